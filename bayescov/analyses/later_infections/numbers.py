"""The log predictive density of held-out people's later infections."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayescov.analyses.later_infections.knowing import log_evidence_knowing
from bayescov.cohort import Cohort
from bayescov.evaluation.folds import (
    PEER,
    fit_without,
    folds_by_person,
    mean_by_swab,
    piecewise_peer,
    reliability,
    with_fitted_timing,
)
from bayescov.evaluation.scores import outcome_of
from bayescov.model.model import Model
from bayescov.model.parts.reinfection import Links, Reinfection
from bayescov.model.settings import HierarchicalSettings
from bayescov.prediction.newcomers import Population, given_swabs
from bayescov.report.findings import Finding, Status
from bayescov.support.errors import InputError
from bayescov.support.jobs import Arrays, Jobs

FITTED, KNOWING, BY_ORDER = "fitted", "fitted, knowing the earlier one", f"{PEER}, with order"
_IMPOSED = {
    "as a first infection": {"escape": 1.0, "recall": 1.0, "infectivity": 1.0},
    "the paper's 2× infectivity": {"escape": 0.0, "recall": 1.0, "infectivity": 2.0},
    "the paper's 50% escape": {"escape": 0.5, "recall": 1.0, "infectivity": 1.0},
}


def _imposed(population: Population, values: dict[str, float]) -> Population:
    """With these mechanisms for everyone, whatever their covariates."""
    fixed = {f"log10_{name}": np.log10(values[name]) for name in ("recall", "infectivity")}
    fixed |= {"escape": values["escape"], "later_effect": 0.0}
    draws = population.draws
    return replace(
        population,
        draws=draws.assign({n: 0 * draws[n] + x for n, x in fixed.items() if n in draws}),
    )


def _fold(
    cohort: Cohort, settings: HierarchicalSettings, ids: list[str], draws: int | None, seed: int
) -> Arrays:
    population, r_hat = fit_without(cohort, settings, ids, draws, seed)
    held_out, rng = cohort.select(ids), np.random.default_rng(seed)
    held_out = replace(held_out, measurements=pd.DataFrame())  # the peer can score only swabs
    links, names = Links.of(held_out), np.array(held_out.ids)
    later = held_out.select(names[links.later])
    found = given_swabs(population, later, rng)
    result: Arrays = {"id": np.array(later.ids), "r_hat": r_hat, "effective": found.effective_draws}
    if population.model.part(Reinfection) is None:
        return result | {BY_ORDER: found.log_evidence}
    result |= {FITTED: found.log_evidence, KNOWING: np.full(len(later.ids), np.nan)}
    for name, values in _IMPOSED.items():
        result[name] = given_swabs(_imposed(population, values), later, rng).log_evidence
    before = links.earlier[links.later]
    if (before >= 0).any():
        firsts = held_out.select(names[before[before >= 0]])
        earlier = given_swabs(population, firsts, rng)
    for i in np.flatnonzero(before >= 0):
        pair, j = (
            held_out.select([later.ids[i], names[before[i]]]),
            firsts.ids.index(names[before[i]]),
        )
        known = earlier.traits[:, j], earlier.sources[:, j]
        result[KNOWING][i] = log_evidence_knowing(population, pair, known, found.traits[:, i], rng)
    return result


def held_out_later(
    cohort: Cohort,
    settings: HierarchicalSettings,
    folds: int,
    draws: int | None,
    seed: int,
    jobs: Jobs,
) -> Finding:
    if Model.of(cohort, settings).part(Reinfection) is None:
        raise InputError(f"The model {settings.name} has no [reinfection]. Use --model general.")
    later = set(cohort.infections.query("number > 1")["id"])
    groups = [ids for ids in folds_by_person(cohort, folds, seed) if later & set(ids)]
    if len(groups) < 2:
        raise InputError("Too few people have a later infection to hold any of them out.")
    settings = with_fitted_timing(settings)
    cohort, peer = piecewise_peer(cohort, settings)
    work = {
        f"{label}-{i}": (cohort, model, ids, draws, seed + i)
        for label, model in (("model", settings), ("peer", peer))
        for i, ids in enumerate(groups)
    }
    results = jobs.map(_fold, work, "Fitting and scoring folds")
    mixed, remark = reliability(results)
    scores = pd.concat(map(pd.DataFrame, results)).groupby("id", sort=False).first()
    rows = []
    for rival in scores.columns.drop(FITTED):
        if len(gaps := (scores[FITTED] - scores[rival]).dropna()):
            mean, error = mean_by_swab(gaps, cohort.owners[gaps.index])
            rows.append((rival, len(gaps), mean * len(gaps), error * len(gaps)))
    table = pd.DataFrame(rows, columns=["against", "infections", "gain", "SE"]).sort_values("gain")

    rivals, knowing = table[table["against"] != KNOWING], table[table["against"] == KNOWING]
    (closest, _, gain, error), *others = rivals.itertuples(index=False)
    outcome = outcome_of(gain, error)
    lines = [
        f"On {len(scores):,} later infections the model {outcome} its closest rival, {closest}: it "
        f"gains {gain:+.1f} ± {error:.1f} in log predictive density. Against the others: "
        + "; ".join(f"{name}, {gain:+.0f} ± {error:.0f}" for name, _, gain, error in others)
        + "."
    ]
    for _, count, loss, error in knowing.itertuples(index=False):
        helps = "improves" if outcome_of(-loss, error) == "beats" else "does not clearly improve"
        lines.append(
            f"Knowing a person's earlier infection {helps} the forecast of their later one: "
            f"{-loss:+.1f} ± {error:.1f} over {count:,} pairs."
        )
    lines.append(
        f"{folds} folds by person, timed in {cohort.time_label.lower()}; standard errors are "
        "paired, over people. The assumed mechanisms act on the same fitted population, and "
        f"{PEER} has a fit of its own. {remark}"
    )
    status: Status = "pass" if mixed and outcome != "loses to" else "warn"
    title, details = "Held-out later infections", {"infections": scores.reset_index()}
    return Finding("later", title, status, "\n".join(lines), table, details)
