"""New people drawn from a fitted population.

A person's *traits* are their log10 rates, their ln sigma and, if the model has one, the day of
their infection or peak, in that order. Given the population they are jointly normal.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import expit

from bayescov.cohort import Cohort
from bayescov.model.covariates import Term, covariate_terms, design_matrix, rate_matrix
from bayescov.model.inheritance import (
    FACTORS,
    Links,
    conditions,
    effective,
    hosts_of,
    starting_states,
)
from bayescov.model.outputs import new_levels
from bayescov.model.settings import MECHANISMS, HierarchicalSettings
from bayescov.model.treatment import arm_values
from bayescov.solver import Floats

NEW_PERSON = "(new person)"


def trait_means(settings: HierarchicalSettings, draws: xr.Dataset) -> Floats:
    """One row a draw, at the covariates' reference levels and means."""
    others = [draws[f"{name}_mean"].values for name in ("noise", settings.timing) if name]
    return np.column_stack([draws["pop_mean"].values, *others])


def trait_shifts(
    settings: HierarchicalSettings, draws: xr.Dataset, terms: list[Term], design: Floats
) -> Any:
    """What covariates add to those. `design` has one row, or one row a draw."""
    names = [*settings.individual, "noise", *filter(None, [settings.timing])]
    return design * draws["effect"].values @ rate_matrix(terms, names) if terms else 0.0


def trait_factors(settings: HierarchicalSettings, draws: xr.Dataset) -> Floats:
    """For each draw, the Cholesky factor of the traits' covariance."""
    others = [draws[f"{name}_sd"].values for name in ("noise", settings.timing) if name]
    sd, rates = np.column_stack([draws["pop_sd"].values, *others]), len(settings.individual)
    correlation = np.tile(np.eye(sd.shape[1]), (len(sd), 1, 1))
    correlation[:, :rates, :rates] = draws["pop_corr"].values
    if "peak_day_corr" in draws:
        correlation[:, -1, :rates] = correlation[:, :rates, -1] = draws["peak_day_corr"].values
    return sd[..., None] * np.linalg.cholesky(correlation)


def natural_values(
    settings: HierarchicalSettings, traits: Floats, shared: Mapping[str, Any]
) -> dict[str, Any]:
    """The rates, sigma and any infection day. `shared` broadcasts against the leading axes."""
    rates = len(settings.individual)
    values = {name: 10 ** traits[..., i] for i, name in enumerate(settings.individual)}
    values["sigma"] = np.exp(traits[..., rates])
    for name, text in settings.derived.items():
        values[name] = settings.value_of(text, {**values, **shared})
    if traits.shape[-1] > rates + 1:
        lead = settings.value_of(settings.days_to_peak or "0", {**values, **shared})
        values["infection_day"] = traits[..., -1] - lead
    return values


def new_people(
    cohort: Cohort,
    settings: HierarchicalSettings,
    draws: xr.Dataset,
    rng: np.random.Generator,
    covariates: pd.DataFrame | None = None,
    normals: Floats | None = None,
) -> xr.Dataset:
    """One new person for each of `draws`, laid out like it with the single individual NEW_PERSON.

    Without `covariates`, each takes those of a fitted person picked at random.
    """
    count, factor = draws.sizes["draw"], trait_factors(settings, draws)
    if normals is None:
        normals = np.roll(rng.standard_normal((count, len(settings.individual) + 2)), -2, axis=1)
    if covariates is None:
        covariates = cohort.covariates.iloc[rng.integers(len(cohort.ids), size=count)]
    terms = covariate_terms(settings, cohort)
    traits = trait_means(settings, draws)
    traits += trait_shifts(settings, draws, terms, design_matrix(terms, covariates))
    traits += np.matvec(factor, normals[:, : traits.shape[1]])
    own = natural_values(settings, traits, {name: draws[name].values for name in settings.shared})
    own |= {f"{output}_level": new_levels(draws, output, rng) for output in settings.outputs}
    common = [*settings.shared, *(f"{output}_effect" for output in settings.outputs)]
    return xr.Dataset(
        {name: (("draw", "individual"), values[:, None]) for name, values in own.items()}
        | {name: draws[name] for name in [*common, *MECHANISMS * bool(settings.reinfection)]},
        {"draw": draws["draw"], "individual": [NEW_PERSON]},
    )


def circumstances(
    fitted: Cohort, settings: HierarchicalSettings, draws: xr.Dataset, new: Cohort
) -> dict[str, Floats]:
    """What arms and earlier infections do to each of `new`, with the shape (draw, individual)."""
    if settings.treatment and len(new.arms):
        return {name: x.values for name, x in arm_values(settings, new.arms, draws).items()}
    if not settings.reinfection:
        return {}
    terms, later, found = (
        covariate_terms(settings, fitted, mechanisms=True),
        Links.of(new).later,
        {},
    )
    for i, name in enumerate(MECHANISMS):
        value = draws[f"{'log10' if name in FACTORS else 'logit'}_{name}"].values[:, None]
        if terms:
            design = (
                design_matrix(terms, new.covariates) * rate_matrix(terms, list(MECHANISMS))[:, i]
            )
            value = value + draws["later_effect"].values @ design.T
        found[name] = 10 ** (later * value) if name in FACTORS else later * expit(value)
    return found


def with_inheritance(
    settings: HierarchicalSettings, people: xr.Dataset, links: Links
) -> xr.Dataset:
    """First infections with their `circumstances`, as later ones where `links` say so.

    Each keeps its day of peak. Variables have the dims draw and individual.
    """
    if not settings.reinfection:
        return people
    shape, earlier = people["sigma"].shape, people.get("inherited")
    values = {str(n): x.values.ravel() for n, x in people.items() if n != "inherited"}
    before = values
    if earlier is not None:
        columns = earlier.values.reshape(-1, earlier.shape[-1]).T
        before = effective(settings, values, dict(zip(conditions(settings), columns, strict=True)))
    inherited = {name: values[name] for name in FACTORS}
    acting = effective(settings, values, inherited)
    inherited |= starting_states(
        settings, links.repeated(shape[0]), values, acting, values["escape"]
    )
    stacked = np.stack([inherited[name].reshape(shape) for name in conditions(settings)], axis=-1)
    people = people.assign(inherited=(("draw", "individual", "condition"), stacked))
    if lead := settings.days_to_peak:
        later = effective(settings, values, inherited)
        gain = settings.value_of(lead, before) - settings.value_of(lead, later)
        people["infection_day"] = people["infection_day"] + gain.reshape(shape)
    return people


def repeat_cohort(
    fitted: Cohort,
    settings: HierarchicalSettings,
    draws: xr.Dataset,
    rng: np.random.Generator,
    design: Cohort | None = None,
) -> xr.Dataset:
    """For each draw, new people with the covariates, arms and infections of `design`'s."""
    design, rates = design or fitted, len(settings.individual)
    count, people = draws.sizes["draw"], len(design.ids)
    normals = np.roll(rng.standard_normal((count, people, rates + 2)), -2, axis=2)
    if settings.reinfection:
        lasting = rng.standard_normal((count, people, rates + 2))[:, hosts_of(design)[0]]
        share = draws["repeatability"].values[:, None, None] * (np.arange(rates + 2) < rates)
        share[..., rates] = 1  # sigma is the person's
        normals = np.sqrt(share) * lasting + np.sqrt(1 - share) * normals
    covariates = design.covariates.iloc[np.tile(np.arange(people), count)]
    each = draws.isel(draw=np.arange(count).repeat(people))
    drawn = new_people(fitted, settings, each, rng, covariates, normals.reshape(-1, rates + 2))
    values: dict[Any, Any] = {
        n: x.values.reshape(count, -1) for n, x in drawn.items() if "predictor" not in x.dims
    }
    values |= circumstances(fitted, settings, draws, design)
    studies = xr.Dataset({name: (("draw", "individual"), x) for name, x in values.items()})
    return with_inheritance(settings, studies, Links.of(design))
