"""Which conclusions rest on the prior, by power-scaling (Kallioinen et al. 2023, through ArviZ)."""

import numpy as np
import pandas as pd
import xarray as xr
from arviz_stats.base import array_stats

from bayescov.evaluation.conventions import named
from bayescov.evaluation.power_scaling import (
    FEWEST_DRAWS,
    THRESHOLD,
    scalable,
    sensitivities,
    with_densities,
)
from bayescov.model.drawing import population_only
from bayescov.ode import Formula
from bayescov.prediction.exposure import PAPER_VARIANTS, Variant, missing_for_reinfection, outcomes
from bayescov.prediction.features import HORIZON, curve_features, key_features
from bayescov.prediction.people import People
from bayescov.report.findings import Finding, Status
from bayescov.run import HierarchicalRun, Run
from bayescov.run.run import model_of
from bayescov.sampler.convergence import scalar_draws
from bayescov.solver import Floats
from bayescov.support.errors import InputError

POWERS = (0.5, 2.0)
_PEOPLE_A_DRAW = 12
# The paper's variants reinfect nearly everyone; it takes a mild one for waning to matter.
_VARIANTS = {**PAPER_VARIANTS, "mild": Variant(infectivity=1.1)}


def _conclusions(run: HierarchicalRun, population: xr.Dataset, seed: int) -> dict[str, Floats]:
    """What each draw of the population implies for new people, as a mean over a few of them."""
    if run.settings.starts_at_first_dose:  # all that such a model concludes is each arm's effect
        effects = {name: x for name, x in population.items() if "arm" in x.dims}
        return {
            f"{name}[{arm}]": effect.sel(arm=arm).values
            for name, effect in effects.items()
            for arm in run.cohort.treated_arms
        }
    model = model_of(run)
    repeated = population.isel(draw=np.arange(population.sizes["draw"]).repeat(_PEOPLE_A_DRAW))
    people = People.new(model, repeated, seed)

    def by_draw(table: pd.DataFrame, values: pd.Series) -> Floats:
        return values.astype(float).mask(table["failed"]).groupby(table["draw"]).mean().to_numpy()

    if isinstance(run.settings.system, Formula):
        first = curve_features(model, people.infections, 0.25).assign(draw=people.rows["draw"])
    else:
        first = people.measure(HORIZON, lambda some: [key_features(model, some)])
    labels = {
        "log10_peak": "log10 peak load",
        "infectious_days": "Infectious days",
        "cleared": f"P(cleared by day {HORIZON:g})",
    }
    conclusions = {text: by_draw(first, first[n]) for n, text in labels.items() if n in first}
    if not missing_for_reinfection(model):
        second = people.measure(HORIZON, lambda some: outcomes(model, some, HORIZON, _VARIANTS))
        for scenario, rows in second.groupby("scenario", sort=False):
            conclusions[f"P(reinfection), {_VARIANTS[scenario]}"] = by_draw(
                rows, rows["detectable"]
            )
            log_ratio = np.log10(rows["peak_ratio"].clip(1e-12))
            conclusions[f"log10 reinfection peak ratio, {_VARIANTS[scenario]}"] = by_draw(
                rows, log_ratio
            )
    return conclusions


def _weights(log_density: Floats, power: float) -> Floats:
    weights = np.exp(array_stats.power_scale_lw(log_density, alpha=power))
    return weights / weights.sum()


def power_scaling(values: pd.DataFrame, log_prior: Floats, log_likelihood: Floats) -> pd.DataFrame:
    """A row for each column of draws: its mean under other priors, and its sensitivities."""
    table = pd.DataFrame({"quantity": values.columns, "mean": values.mean().to_numpy()})
    for power in POWERS:
        table[f"mean, prior^{power:g}"] = _weights(log_prior, power) @ values.to_numpy()
    return table.merge(sensitivities(scalable(values, log_prior, log_likelihood)), on="quantity")


def prior_sensitivity(run: Run, seed: int) -> Finding:
    if not isinstance(run, HierarchicalRun):
        raise InputError("Only a run of fit-hierarchical has priors.")
    population, log_prior, log_likelihood = with_densities(run, population_only(run.posterior))
    if population.sizes["draw"] < FEWEST_DRAWS:
        raise InputError(
            f"Power-scaling needs {FEWEST_DRAWS} draws or more; fit again with more --draws."
        )
    labels, draws = scalar_draws(population.expand_dims("chain"))
    conclusions = _conclusions(run, population, seed)
    values = pd.DataFrame(conclusions | dict(zip(labels["parameter"], draws[:, 0], strict=True)))
    table = power_scaling(values.fillna(values.mean()), log_prior, log_likelihood)
    table["shift in SDs"] = (
        table["mean, prior^2"] - table["mean, prior^0.5"]
    ) / values.std().replace(0, np.inf).to_numpy()

    flagged = table.loc[table["diagnosis"] != "", "quantity"]
    sentence = (
        f"Sensitive to the prior: {named(flagged, 12)}."
        if len(flagged)
        else f"No quantity's prior sensitivity reaches {THRESHOLD}."
    )
    reinfection = table[table["quantity"].str.startswith("P(reinfection)")]
    if len(reinfection):
        moves = (
            f"{row['quantity'].partition(', ')[2]}, {row['mean, prior^0.5']:.1%} to "
            f"{row['mean, prior^2']:.1%}"
            for _, row in reinfection.iterrows()
        )
        sentence += (
            "\nFrom half to twice the prior's strength, the probability of reinfection on day "
            f"{HORIZON:g} moves as follows: {'; '.join(moves)}. This tests the priors only: those "
            "probabilities also rest on the form of waning, which weeks of swabs cannot check."
        )
    if not run.converged:
        sentence += "\nThe fit had not converged, so these figures are unreliable."
    status: Status = "warn" if len(flagged) or not run.converged else "pass"
    return Finding("prior_sensitivity", "Prior sensitivity", status, sentence, table)
