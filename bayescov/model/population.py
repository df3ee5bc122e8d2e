"""New people drawn from a fitted population.

A person's *traits* are their log10 rates, their ln sigma and, if the model has one, the day of
their infection or peak, in that order. Given the population they are jointly normal.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayescov.cohort import Cohort
from bayescov.model.covariates import Term, covariate_terms, design_matrix, rate_matrix
from bayescov.model.settings import HierarchicalSettings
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
) -> xr.Dataset:
    """One new person for each of `draws`, laid out like it with the single individual NEW_PERSON.

    Without `covariates`, each takes those of a fitted person picked at random.
    """
    count, factor = draws.sizes["draw"], trait_factors(settings, draws)
    normals = np.roll(rng.standard_normal((count, len(settings.individual) + 2)), -2, axis=1)
    if covariates is None:
        covariates = cohort.covariates.iloc[rng.integers(len(cohort.ids), size=count)]
    terms = covariate_terms(settings, cohort)
    traits = trait_means(settings, draws)
    traits += trait_shifts(settings, draws, terms, design_matrix(terms, covariates))
    traits += np.matvec(factor, normals[:, : traits.shape[1]])
    own = natural_values(settings, traits, {name: draws[name].values for name in settings.shared})
    return xr.Dataset(
        {name: (("draw", "individual"), values[:, None]) for name, values in own.items()}
        | {name: draws[name] for name in settings.shared},
        {"draw": draws["draw"], "individual": [NEW_PERSON]},
    )
