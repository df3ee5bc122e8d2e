"""The log predictive density of held-out people's later infections."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import logsumexp

from bayescov.cohort import Cohort
from bayescov.evaluation.folds import (
    PEER,
    fit_without,
    fold_remark,
    folds_by_person,
    mean_by_swab,
    piecewise_peer,
)
from bayescov.model.covariates import covariate_terms, design_matrix
from bayescov.model.inheritance import Links
from bayescov.model.noise import SwabNoise
from bayescov.model.population import trait_factors, trait_means, trait_shifts, with_inheritance
from bayescov.model.predictive import expected_values
from bayescov.model.settings import HierarchicalSettings
from bayescov.prediction.newcomers import DRAWS, Population, given_swabs
from bayescov.report.findings import Finding, Status
from bayescov.solver import Floats
from bayescov.support.errors import InputError
from bayescov.support.jobs import Arrays, Jobs

FITTED, KNOWING, BY_ORDER = "fitted", "fitted, knowing the earlier one", f"{PEER}, with order"
_IMPOSED = {
    "as a first infection": {"escape": 1.0, "recall": 1.0, "infectivity": 1.0},
    "the paper's 2× infectivity": {"escape": 0.0, "recall": 1.0, "infectivity": 2.0},
    "the paper's 50% escape": {"escape": 0.5, "recall": 1.0, "infectivity": 1.0},
}
_PAIRINGS, _CLEAR = 12, 2.0


def _standardised(population: Population, pair: Cohort, people: xr.Dataset, row: int) -> Floats:
    """One infection's log10 rates as standard normals, each under its own population draw."""
    settings, own = population.settings, people.isel(individual=row)
    draws, size = population.draws.isel(draw=own["source"].values), len(settings.individual)
    terms = covariate_terms(settings, population.cohort)
    shifts = trait_shifts(settings, draws, terms, design_matrix(terms, pair.covariates)[row])
    rates = np.log10([own[name].values for name in settings.individual]).T
    whitener = np.linalg.inv(trait_factors(settings, draws)[:, :size, :size])
    return np.matvec(whitener, rates - (trait_means(settings, draws) + shifts)[:, :size])


def _gain_from_earlier(
    population: Population, pair: Cohort, people: xr.Dataset, rng: np.random.Generator
) -> float:
    """log p(later | earlier) − log p(later), by reweighting draws that were made for each alone."""
    settings, links = population.settings, Links.of(pair)
    later = int(links.earlier.argmax())
    z, z_earlier = (_standardised(population, pair, people, row) for row in (later, 1 - later))
    share = population.draws["repeatability"].values[people["source"].values[:, [later]]]

    def log_likelihood(both: xr.Dataset) -> Floats:
        expected, sigma = (
            expected_values(pair, settings, both),
            both["sigma"].values[:, pair.person],
        )
        by_swab = SwabNoise.of(pair, settings).log_likelihood(pair.swabs, expected, sigma)
        return by_swab[:, pair.person == later].sum(axis=1)

    alone, weights = log_likelihood(people), []
    for _ in range(_PAIRINGS):
        rows = np.tile(np.arange(DRAWS)[:, None], 2)
        rows[:, 1 - later] = rng.permutation(DRAWS)
        both = people.map(lambda x, rows=rows: x.copy(data=x.values[rows, [0, 1]]))
        both["sigma"].values[:, later] = both["sigma"].values[:, 1 - later]
        z_before = z_earlier[rows[:, 1 - later]]
        prior = z**2 - (z - share * z_before) ** 2 / (1 - share**2) - np.log1p(-(share**2))
        linked = log_likelihood(with_inheritance(settings, both, links))
        weights.append(prior.sum(axis=1) / 2 + linked - alone)
    return float(logsumexp(weights) - np.log(_PAIRINGS * DRAWS))


def _fold(
    cohort: Cohort, settings: HierarchicalSettings, ids: list[str], draws: int | None, seed: int
) -> Arrays:
    population, r_hat = fit_without(cohort, settings, ids, draws, seed)
    held_out, rng = cohort.select(ids), np.random.default_rng(seed)
    links, names = Links.of(held_out), np.array(held_out.ids)
    later = held_out.select(names[links.later])
    found = given_swabs(population, later, rng)
    result: Arrays = {"id": np.array(later.ids), "r_hat": r_hat}
    if not settings.reinfection:
        return result | {BY_ORDER: found.log_evidence}
    result |= {FITTED: found.log_evidence, KNOWING: np.full(len(later.ids), np.nan)}
    for name, values in _IMPOSED.items():
        result[name] = given_swabs(replace(population, imposed=values), later, rng).log_evidence
    before = links.earlier[links.later]
    if (before >= 0).any():
        earlier = given_swabs(population, held_out.select(names[before[before >= 0]]), rng).draws
    for i in np.flatnonzero(before >= 0):
        own = found.draws.isel(individual=[i]), earlier.sel(individual=[names[before[i]]])
        pair = held_out.select([later.ids[i], names[before[i]]])
        people = xr.concat(own, "individual").sel(individual=pair.ids)
        result[KNOWING][i] = found.log_evidence[i] + _gain_from_earlier(
            population, pair, people, rng
        )
    return result


def held_out_later(
    cohort: Cohort,
    settings: HierarchicalSettings,
    folds: int,
    draws: int | None,
    seed: int,
    jobs: Jobs,
) -> Finding:
    if not settings.reinfection:
        raise InputError(
            f"The model {settings.name} has no [reinfection]. Use --model reinfection."
        )
    later = set(cohort.infections.query("number > 1")["id"])
    groups = [ids for ids in folds_by_person(cohort, folds, seed) if later & set(ids)]
    if len(groups) < 2:
        raise InputError("Too few people have a later infection to hold any of them out.")
    cohort, peer = piecewise_peer(cohort, settings)
    work = {
        f"{label}-{i}": (cohort, model, ids, draws, seed + i)
        for label, model in (("model", settings), ("peer", peer))
        for i, ids in enumerate(groups)
    }
    results = jobs.map(_fold, work, "Fitting and scoring folds")
    mixed, remark = fold_remark([result.pop("r_hat") for result in results])
    scores = pd.concat(map(pd.DataFrame, results)).groupby("id", sort=False).first()
    rows = []
    for rival in scores.columns.drop(FITTED):
        if len(gaps := (scores[FITTED] - scores[rival]).dropna()):
            mean, error = mean_by_swab(gaps, cohort.owners[gaps.index])
            rows.append((rival, len(gaps), mean * len(gaps), error * len(gaps)))
    table = pd.DataFrame(rows, columns=["against", "infections", "gain", "SE"]).sort_values("gain")

    rivals, knowing = table[table["against"] != KNOWING], table[table["against"] == KNOWING]
    (closest, _, gain, error), *others = rivals.itertuples(index=False)
    outcome = "ties with" if abs(gain) <= _CLEAR * error else "beats" if gain > 0 else "loses to"
    lines = [
        f"On {len(scores):,} later infections the model {outcome} its closest rival, {closest}: it "
        f"gains {gain:+.1f} ± {error:.1f} in log predictive density. Against the others: "
        + "; ".join(f"{name}, {gain:+.0f} ± {error:.0f}" for name, _, gain, error in others)
        + "."
    ]
    for _, count, loss, error in knowing.itertuples(index=False):
        helps = "improves" if -loss > _CLEAR * error else "does not clearly improve"
        lines.append(
            f"Knowing a person's earlier infection {helps} the forecast of their later one: "
            f"{-loss:+.1f} ± {error:.1f} over {count:,} pairs."
        )
    lines.append(
        f"{folds} folds by person; standard errors are paired, over people. The assumed mechanisms "
        f"act on the same fitted population, and {PEER} has a fit of its own. {remark}"
    )
    status: Status = "pass" if mixed and outcome != "loses to" else "warn"
    title, details = "Held-out later infections", {"infections": scores.reset_index()}
    return Finding("later", title, status, "\n".join(lines), table, details)
