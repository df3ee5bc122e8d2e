"""Forecasts for people whom the fit has not seen."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayescov.analyses.held_out.measurement_findings import with_measurements
from bayescov.analyses.held_out.measurements import score_measurements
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
from bayescov.evaluation.scores import SCORES, outcome_of, score_swabs
from bayescov.mle import estimate
from bayescov.mle.counterpart import each_person_alone, paper_counterpart
from bayescov.mle.objective import parameter_names
from bayescov.model.infections import Infections
from bayescov.model.model import Model
from bayescov.model.outputs.rna import SWABS
from bayescov.model.settings import HierarchicalSettings, MleSettings
from bayescov.prediction.coming import coming_results
from bayescov.prediction.measurements import measurements_of
from bayescov.prediction.newcomers import Population, before_swabs, given_swabs
from bayescov.report.findings import INTERVAL, Finding, Status
from bayescov.support.errors import InputError
from bayescov.support.jobs import Arrays, Jobs

GIVEN = (2, 4, 6)
HIERARCHICAL, POPULATION, MLE = "hierarchical", "population alone", "MLE"
# With a few swabs the MLE's own sigma collapses, so its curve is also tried with a sensible one.
MLE_POOLED = "MLE, population's noise"
COVERAGE_TARGET = (0.85, 0.95)


def _simpler_forecasts(
    population: Population, seen: Cohort, seed: int, rng: np.random.Generator
) -> Iterator[tuple[str, Model, Infections]]:
    settings = population.model.settings
    assert isinstance(settings, HierarchicalSettings)
    yield POPULATION, population.model, before_swabs(population, seen, rng)
    # With a day of peak, arms or earlier infections, a person alone could not inform the model.
    if len(settings.correlated) > len(settings.individual) or population.model.scope():
        return
    shared = {name: float(population.draws[name].median()) for name in settings.shared}
    alone = Model.of(seen, paper_counterpart(settings) or each_person_alone(settings, shared))
    assert isinstance(alone.settings, MleSettings)
    estimates = estimate(seen, alone.settings, seed, 10, Jobs(), profiles=False).estimates
    columns = estimates.set_index("id")[parameter_names(alone.settings)]
    best = alone.infections(seen, columns.rename_axis("individual").to_xarray().expand_dims("draw"))
    yield MLE, alone, best
    typical = float(np.exp(population.draws["noise_mean"].mean()))
    yield MLE_POOLED, alone, best.with_values({"sigma": typical})


def _known_with(cohort: Cohort, swabs: pd.DataFrame) -> Cohort:
    """These swabs, and the further measurements that had been taken by each person's last."""
    measurements = cohort.measurements
    today = measurements["id"].map(swabs.groupby("id")["time"].max())
    return replace(cohort, swabs=swabs, measurements=measurements[measurements["time"] <= today])


def forecast_fold(
    cohort: Cohort,
    settings: HierarchicalSettings,
    held_out: list[str],
    draws: int | None,
    seed: int,
    label: str,
) -> Arrays:
    population, r_hat = fit_without(cohort, settings, held_out, draws, seed)
    swabs = cohort.swabs[cohort.swabs["id"].isin(held_out) & (cohort.swabs["time"] >= 0)]
    order, rng, tables = swabs.groupby("id").cumcount(), np.random.default_rng(seed), []
    effective: list[float] = []
    for given in GIVEN:
        if not (order >= given).any():
            continue
        rest = replace(cohort, swabs=swabs[order >= given])
        seen = _known_with(cohort, swabs[order < given]).select(rest.ids)
        found = given_swabs(population, seen, rng)
        effective.extend(found.effective_draws)
        simpler = () if label == PEER else _simpler_forecasts(population, seen, seed, rng)
        for method, model, people in ((label, population.model, found.infections), *simpler):
            coming = model.rna.observed(rest)
            if method == POPULATION:
                law = model.swab_law(people, rest)
            else:
                law = coming_results(model, model.rna, people, seen, coming, rng)
            scores = score_swabs(law, coming["value"], rng)
            scored = rest.swabs[["id", "time", "value", "censored"]]
            tables.append(
                scored.assign(given=given, method=method, **scores, limit=rest.swabs["limit"])
            )
    further, behind = score_measurements(population, cohort, held_out, rng)
    whole = replace(cohort.select(held_out), measurements=pd.DataFrame())
    courses = given_swabs(population, whole, rng)
    effective += [*behind, *courses.effective_draws]
    tables = [table.assign(output=SWABS) for table in tables] + further
    table = pd.concat(tables) if tables else pd.DataFrame()
    checks = {"r_hat": r_hat, "effective": np.array(effective)}
    checks |= {"course_id": np.array(whole.ids), "course_density": courses.log_evidence}
    return {name: np.array(column.tolist()) for name, column in table.items()} | checks


def _summary(swabs: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for (given, method), group in swabs.groupby(["given", "method"], sort=False):
        row: dict[str, Any] = {"swabs given": given, "method": method, "swabs scored": len(group)}
        for score, label in SCORES.items():
            row[label], row[f"{label} SE"] = mean_by_swab(group[score], group["id"])
        rows.append(row)
    return pd.DataFrame(rows).sort_values("swabs given", kind="stable")


def _gain(swabs: pd.DataFrame, rival: str) -> tuple[float, float]:
    """The fraction by which CRPS is below the rival's, and its standard error."""
    ours, theirs = (swabs[swabs["method"] == m].reset_index() for m in (HIERARCHICAL, rival))
    ratio = ours["crps"].mean() / theirs["crps"].mean()
    _, error = mean_by_swab(ours["crps"] - ratio * theirs["crps"], ours["id"])
    return 1 - ratio, error / theirs["crps"].mean()


def _change(gain: float, error: float) -> str:
    return f"{abs(gain):.1%} {'lower' if gain > 0 else 'higher'} (± {error:.1%})"


def _courses(labels: list[str], folds: list[Arrays]) -> pd.DataFrame:
    """Takes the log density of each held-out course out of the folds' results."""
    tables = [
        pd.DataFrame(
            {"id": fold.pop("course_id"), "method": label, "density": fold.pop("course_density")}
        )
        for label, fold in zip(labels, folds, strict=True)
    ]
    return pd.concat(tables).pivot(index="id", columns="method", values="density")


def _on_courses(courses: pd.DataFrame, cohort: Cohort) -> tuple[bool, str]:
    """Whether the model holds its own, and a sentence."""
    text = f"The mean log density of a whole held-out course is {courses[HIERARCHICAL].mean():.2f}"
    if PEER not in courses:
        return True, f"{text}."
    gain, error = mean_by_swab(courses[HIERARCHICAL] - courses[PEER], cohort.owners[courses.index])
    outcome = outcome_of(gain, error)
    return outcome != "loses to", f"{text}, which {outcome} {PEER} ({gain:+.2f} ± {error:.2f})."


def held_out_forecasts(
    cohort: Cohort,
    settings: HierarchicalSettings,
    folds: int,
    draws: int | None,
    seed: int,
    jobs: Jobs,
) -> Finding:
    """`cohort` counts time from the first positive."""
    further = [output.name for output in measurements_of(Model.of(cohort, settings))]
    too_few = GIVEN[0] if further else GIVEN[1]
    if (cohort.swabs["time"] >= 0).groupby(cohort.person).sum().max() <= too_few:
        raise InputError(
            f"Nobody in {cohort.name} has more than {too_few} swabs from the first positive, "
            "so there is too little to forecast."
        )
    settings = with_fitted_timing(settings)
    cohort, peer = piecewise_peer(cohort, settings)
    models = {HIERARCHICAL: settings} | ({} if peer.system == settings.system else {PEER: peer})
    work = {
        f"{label}-{i}": (cohort, model, ids, draws, seed + i, label)
        for label, model in models.items()
        for i, ids in enumerate(folds_by_person(cohort, folds, seed))
    }
    results = jobs.map(forecast_fold, work, "Fitting and forecasting folds")
    mixed, remark = reliability(results)
    courses = _courses([arguments[-1] for arguments in work.values()], results)
    holds, on_courses = _on_courses(courses, cohort)
    scores = pd.concat([pd.DataFrame(result) for result in results if result], ignore_index=True)
    of_swabs = scores["output"] == SWABS
    swabs = scores[of_swabs].drop(columns="output").astype({"given": int}).reset_index(drop=True)
    table, rivals = _summary(swabs), [m for m in swabs["method"].unique() if m != HIERARCHICAL]
    columns = ["against", "crps_reduction", "se"]
    gains = pd.DataFrame(
        [
            (n, rival, *_gain(group, rival))
            for n, group in swabs.groupby("given")
            for rival in rivals
        ],
        columns=["given", *columns],
    )
    overall = pd.DataFrame([(rival, *_gain(swabs, rival)) for rival in rivals], columns=columns)
    overall = overall.sort_values("crps_reduction")

    coverage = table.loc[table["method"] == HIERARCHICAL, SCORES["covered"]]
    covers = coverage.between(*COVERAGE_TARGET).all()
    (closest, gain, error), *others = overall.itertuples(index=False)
    outcome = outcome_of(gain, error)
    sentence = (
        f"The model {settings.name} {outcome} its closest rival, {closest}: its CRPS is "
        f"{_change(gain, error)}. Its {INTERVAL:.0%} intervals cover "
        f"{', '.join(map('{:.1%}'.format, coverage))} of held-out swabs: "
        f"{'within' if covers else 'not all within'} {COVERAGE_TARGET[0]:.0%} to "
        f"{COVERAGE_TARGET[1]:.0%}.\n"
        + "".join(f"Against {rival} it is {_change(*rest)}. " for rival, *rest in others)
        + f"{on_courses} In tables the model is called {HIERARCHICAL}.\n"
        f"{folds} folds by person, timed in {cohort.time_label.lower()}. Scores are means "
        f"over swabs, ± standard errors over people, paired in comparisons; CRPS is in "
        f"{cohort.assay.unit}, and lower is better. {remark}"
    )
    status: Status = "pass" if covers and holds and outcome != "loses to" and mixed else "warn"
    details = {"gains": gains, "overall": overall, "swabs": swabs, "courses": courses.reset_index()}
    finding = Finding("held_out", "Forecasts for held-out people", status, sentence, table, details)
    if not further:
        return finding
    return with_measurements(
        finding, scores[~of_swabs].drop(columns=["given", "limit"]), cohort, further
    )
