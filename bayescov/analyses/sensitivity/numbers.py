"""Which conclusions rest on the prior, by power-scaling (Kallioinen et al. 2023, through ArviZ)."""

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from arviz_stats.base import array_stats

from bayescov.evaluation.conventions import named
from bayescov.model.hierarchical import hierarchical_model
from bayescov.model.population import new_people
from bayescov.ode import Formula
from bayescov.prediction.exposure import PAPER_VARIANTS, Variant, missing_for_reinfection, outcomes
from bayescov.prediction.features import HORIZON, curve_features, key_features
from bayescov.prediction.people import NEW, People
from bayescov.report.findings import Finding, Status
from bayescov.run import HierarchicalRun, Run
from bayescov.run.run import pooled_draws
from bayescov.sampler.convergence import scalar_draws
from bayescov.solver import Floats
from bayescov.support.errors import InputError

THRESHOLD = 0.05
POWERS = (0.5, 2.0)
_NUDGE, _MOST_DRAWS, _FEWEST_DRAWS, _PEOPLE_A_DRAW = 1.01, 2000, 100, 12
# The paper's variants reinfect nearly everyone; it takes a mild one for waning to matter.
_VARIANTS = {**PAPER_VARIANTS, "mild": Variant(infectivity=1.1)}


def _conclusions(run: HierarchicalRun, population: xr.Dataset, seed: int) -> dict[str, Floats]:
    """What each draw of the population implies for new people, as a mean over a few of them."""
    count, assay = population.sizes["draw"], run.cohort.assay
    repeated = population.isel(draw=np.arange(count).repeat(_PEOPLE_A_DRAW))
    drawn = new_people(run.cohort, run.settings, repeated, np.random.default_rng(seed))
    people = People.from_draws(run.settings, drawn, NEW, "")

    def by_draw(table: pd.DataFrame, values: pd.Series) -> Floats:
        return values.astype(float).mask(table["failed"]).groupby(table["draw"]).mean().to_numpy()

    if isinstance(run.settings.system, Formula):
        first = curve_features(run.settings, people.rows, assay, 0.25).assign(
            draw=people.rows["draw"]
        )
    else:
        first = people.measure(HORIZON, lambda start: [key_features(start, assay)])
    labels = {
        "log10_peak": "log10 peak load",
        "infectious_days": "Infectious days",
        "cleared": f"P(cleared by day {HORIZON:g})",
    }
    conclusions = {text: by_draw(first, first[n]) for n, text in labels.items() if n in first}
    if not missing_for_reinfection(run.settings.system):
        second = people.measure(HORIZON, lambda start: outcomes(start, HORIZON, _VARIANTS, assay))
        for scenario, rows in second.groupby("scenario", sort=False):
            conclusions[f"P(reinfection), {_VARIANTS[scenario]}"] = by_draw(
                rows, rows["detectable"]
            )
            log_ratio = np.log10(rows["peak_ratio"].clip(1e-12))
            conclusions[f"log10 reinfection peak ratio, {_VARIANTS[scenario]}"] = by_draw(
                rows, log_ratio
            )
    return conclusions


def _log_prior(run: HierarchicalRun, population: xr.Dataset) -> Floats:
    """The population's own priors. People's distribution is the model, and is not scaled."""
    model = hierarchical_model(run.cohort, run.settings)
    terms = [
        pm.logp(rv, population[rv.name].values) for rv in model.free_RVs if rv.name in population
    ]
    count = population.sizes["draw"]
    return np.sum(
        [t.eval(mode="FAST_COMPILE").reshape(count, -1).sum(axis=1) for t in terms], axis=0
    )


def _weights(log_density: Floats, power: float) -> Floats:
    weights = np.exp(array_stats.power_scale_lw(log_density, alpha=power))
    return weights / weights.sum()


def power_scaling(values: pd.DataFrame, log_prior: Floats, log_likelihood: Floats) -> pd.DataFrame:
    """A row for each column of draws: its mean under other priors, and its sensitivities."""
    table = pd.DataFrame({"quantity": values.columns, "mean": values.mean().to_numpy()})
    for power in POWERS:
        table[f"mean, prior^{power:g}"] = _weights(log_prior, power) @ values.to_numpy()
    varies, powers = values.nunique().to_numpy() > 1, (1 / _NUDGE, _NUDGE)
    for name, log_density in (("prior", log_prior), ("likelihood", log_likelihood)):
        weights = [_weights(log_density, power)[None] for power in powers]
        table[f"{name} sensitivity"] = [
            float(array_stats.power_scale_sense(column[None], *weights, *powers)) if moves else 0.0
            for column, moves in zip(values.to_numpy().T, varies, strict=True)
        ]
    prior, likelihood = (
        table[f"{name} sensitivity"] >= THRESHOLD for name in ("prior", "likelihood")
    )
    table["diagnosis"] = np.select(
        [prior & likelihood, prior], ["prior and data pull apart", "rests on the prior"], ""
    )
    return table


def prior_sensitivity(run: Run, seed: int) -> Finding:
    if not isinstance(run, HierarchicalRun):
        raise InputError("Only a run of fit-hierarchical has priors.")
    total = run.tree["log_likelihood"]["swabs"].astype(float).sum("swab")
    kept = run.posterior.drop_dims("individual").sel(draw=total["draw"]).assign(total=total)
    population = pooled_draws(kept, _MOST_DRAWS)
    if population.sizes["draw"] < _FEWEST_DRAWS:
        raise InputError(
            f"Power-scaling needs {_FEWEST_DRAWS} draws or more; fit again with more --draws."
        )
    log_likelihood, population = population["total"].values, population.drop_vars("total")
    labels, draws = scalar_draws(population.expand_dims("chain"))
    conclusions = _conclusions(run, population, seed)
    values = pd.DataFrame(conclusions | dict(zip(labels["parameter"], draws[:, 0], strict=True)))
    table = power_scaling(values.fillna(values.mean()), _log_prior(run, population), log_likelihood)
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
