"""Held-out cultures and antigen tests, beside the simple ways to predict them."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from bayescov.cohort import NEGATIVE, Cohort, Data, read_cohort
from bayescov.cohort.description import bundled_studies
from bayescov.evaluation.folds import fit_without, folds_by_person, mean_by_swab, reliability
from bayescov.evaluation.scores import outcome_of
from bayescov.model.choosing import choose_settings
from bayescov.model.files import ModelChoice
from bayescov.model.outputs.binary import ANTIGEN, CULTURE, Chance
from bayescov.model.settings import HierarchicalSettings
from bayescov.prediction.infectiousness import culture_probability
from bayescov.prediction.late_cultures import late_sentence, late_table, observed_and_simulated
from bayescov.prediction.newcomers import given_swabs
from bayescov.report.findings import Finding, Status
from bayescov.solver import Floats
from bayescov.support.errors import InputError
from bayescov.support.jobs import Arrays, Jobs

METHODS = {
    "probability": "the model",
    "regression": "regression on load and day",
    "fixed_curve": "the fixed curve",
}
POSITIVE = "PCR-positive"
_BINS = np.array([0.05, 0.2, 0.4, 0.6, 0.8, 0.95])


def read_with_outputs(data: Data, model: ModelChoice) -> tuple[Cohort, HierarchicalSettings]:
    """A bundled study stands for its version with cultures."""
    cohort = read_cohort(data)
    if cohort.outputs.empty and (name := f"{cohort.name}-cultures") in bundled_studies():
        fuller = read_cohort(name)
        cohort = fuller if fuller.fingerprint() == cohort.fingerprint() else cohort
    if cohort.outputs.empty:
        raise InputError(f"{cohort.name} has no such results. Give --culture or --antigen.")
    settings = choose_settings(HierarchicalSettings, model or "extended", cohort)
    if not settings.outputs:
        raise InputError(f"The model {settings.name} has no [outputs]. Use --model general.")
    return cohort, settings


def logistic_regression(features: Floats, positive: Any) -> Floats:
    """By Newton's method, with a ridge that only keeps separable data finite."""
    weights, ridge = np.zeros(features.shape[1]), 1e-3 * np.eye(features.shape[1])
    for _ in range(30):
        chance = expit(features @ weights)
        curvature = features.T * chance * (1 - chance) @ features + ridge
        weights += np.linalg.solve(curvature, features.T @ (positive - chance) - ridge @ weights)
    return weights


def _load_and_day(cohort: Cohort, results: pd.DataFrame) -> Floats:
    load = cohort.assay.log10_load(results["value"])
    return np.column_stack([np.ones(len(results)), load - 6, results["time"]])


def _fold(
    cohort: Cohort, settings: HierarchicalSettings, ids: list[str], draws: int | None, seed: int
) -> Arrays:
    population, r_hat = fit_without(cohort, settings, ids, draws, seed)
    new, rng, tables = cohort.select(ids), np.random.default_rng(seed), []
    found = given_swabs(population, new, rng)
    checks: Arrays = {"r_hat": r_hat, "effective": found.effective_draws}
    model = population.model
    for output, law in model.laws(found.infections, model.observed(new)).items():
        if not isinstance(law, Chance):
            continue
        results = new.results_of(output)
        seen = model.cohort.results_of(output)
        weights = logistic_regression(_load_and_day(cohort, seen), seen["positive"].to_numpy())
        fixed = culture_probability(10 ** cohort.assay.log10_load(results["value"]))
        table = results[["id", "day", "output", "positive"]].assign(
            probability=np.nanmean(expit(law.log_odds), axis=0),
            regression=expit(_load_and_day(cohort, results) @ weights),
            fixed_curve=fixed if output == CULTURE else np.nan,
            pcr_positive=results["censored"] != NEGATIVE,
        )
        tables.append(table.rename(columns={"day": "time"}))
    if model.output(CULTURE):
        checks["late"] = observed_and_simulated(population, new, rng)
    return {name: np.array(x.tolist()) for name, x in pd.concat(tables).items()} | checks


def _scores(swabs: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for output, own in swabs.groupby("output", sort=False):
        for which, kept in {POSITIVE: own[own["pcr_positive"]], "all": own}.items():
            errors = kept[list(METHODS)].sub(kept["positive"], axis=0).dropna(axis=1) ** 2
            for method, error in errors.items():
                score = mean_by_swab(error, kept["id"])
                gap = mean_by_swab(error - errors["probability"], kept["id"])
                rows.append((output, which, len(kept), METHODS[str(method)], *score, *gap))
    names = ["output", "swabs", "tests", "method", "Brier", "SE", "over the model's", "paired SE"]
    return pd.DataFrame(rows, columns=names)


def _calibration(swabs: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for output, own in swabs[swabs["pcr_positive"]].groupby("output", sort=False):
        for method, chances in own[list(METHODS)].dropna(axis=1).items():
            for _, alike in own.groupby(np.digitize(chances, _BINS)):
                share = mean_by_swab(alike["positive"].astype(float), alike["id"])
                rows.append(
                    (output, METHODS[str(method)], len(alike), alike[method].mean(), *share)
                )
    return pd.DataFrame(rows, columns=["output", "method", "tests", "predicted", "observed", "se"])


def held_out_outputs(
    cohort: Cohort,
    settings: HierarchicalSettings,
    folds: int,
    draws: int | None,
    seed: int,
    jobs: Jobs,
) -> Finding:
    groups = folds_by_person(cohort, folds, seed)
    for output in settings.outputs.keys() & {CULTURE, ANTIGEN}:
        if any(set(cohort.results_of(output)["id"]) <= set(ids) for ids in groups):
            raise InputError(f"Too few people have {output} results to hold any of them out.")
    work = {f"fold-{i}": (cohort, settings, ids, draws, seed + i) for i, ids in enumerate(groups)}
    results = jobs.map(_fold, work, "Fitting and predicting folds")
    mixed, remark = reliability(results)
    late_folds = [result.pop("late") for result in results if "late" in result]
    swabs = pd.concat(map(pd.DataFrame, results), ignore_index=True)
    table, lines, loses = _scores(swabs), [], False
    for output, rows in table[table["swabs"] == POSITIVE].groupby("output", sort=False):
        ours, rival = rows.iloc[0], rows.iloc[1:].sort_values("Brier").iloc[0]
        gap, error = rival["over the model's"], rival["paired SE"]
        outcome = outcome_of(gap, error)
        loses |= outcome == "loses to"
        lines.append(
            f"On {ours['tests']:,} {output} results of PCR-positive swabs, the model {outcome} "
            f"{rival['method']}: Brier score {ours['Brier']:.3f} against {rival['Brier']:.3f} "
            f"(difference {-gap:+.3f} ± {error:.3f}; lower is better)."
        )
    method = (
        f"{folds} folds by person. The model sees all of a held-out person's PCR swabs and none of "
        "their other results; the rivals see the one swab. Standard errors are over people."
    )
    details = {"swabs": swabs, "calibration": _calibration(swabs)}
    agrees = True
    if late_folds:
        details["late"] = late_table(np.sum(late_folds, axis=0))
        lines.append(late_sentence(details["late"], "Held-out people"))
        agrees = details["late"]["within"].all()
    status: Status = "pass" if mixed and agrees and not loses else "warn"
    sentence = f"{' '.join(lines)}\n{method} {remark}"
    return Finding("infectiousness", "Held-out infectiousness", status, sentence, table, details)
