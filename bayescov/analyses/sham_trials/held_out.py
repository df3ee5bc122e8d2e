"""The first week of people whom the fit has not seen, from their baseline swabs and their arm."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayescov.analyses.sham_trials.regression import regression_forecast
from bayescov.cohort import Cohort
from bayescov.evaluation.folds import fit_without, mean_by_swab, reliability
from bayescov.evaluation.scores import SCORES, outcome_of, score_swabs
from bayescov.model.parts.treatment import trial_days
from bayescov.model.settings import HierarchicalSettings
from bayescov.prediction.coming import coming_results
from bayescov.prediction.course import Flags
from bayescov.prediction.endpoints import TrialVisits
from bayescov.prediction.newcomers import given_swabs
from bayescov.prediction.trials import CLEARANCE_DAYS
from bayescov.report.findings import INTERVAL, Finding
from bayescov.support.errors import InputError
from bayescov.support.jobs import Arrays, Jobs

MODEL, REGRESSION = "model", "regression"
_SCORES = {name: SCORES[name] for name in ("crps", "log_score", "covered")}
_COVERAGE = (0.85, 0.95)


def _scored_swabs(trial: Cohort) -> Flags:
    days = trial_days(trial)
    has_baseline = TrialVisits.observed(trial).is_baseline().any(axis=1)
    return (days >= 0.5) & (days < CLEARANCE_DAYS + 0.5) & has_baseline[trial.person]


def score_fold(
    trial: Cohort, settings: HierarchicalSettings, ids: list[str], draws: int | None, seed: int
) -> Arrays:
    population, r_hat = fit_without(trial, settings, ids, draws, seed)
    model = population.model
    rng = np.random.default_rng(seed)
    days = trial_days(trial)
    scored = _scored_swabs(trial)
    later = replace(trial, swabs=trial.swabs[scored])
    held_out = later.swabs["id"].isin(ids).to_numpy()

    theirs = later.select(ids)
    seen = replace(trial, swabs=trial.swabs[days < 0.5]).select(theirs.ids)
    found = given_swabs(population, seen, rng)
    coming = model.rna.observed(theirs)
    baseline = TrialVisits.observed(trial).baseline()[0, trial.person[scored]]
    laws = {
        MODEL: coming_results(model, model.rna, found.infections, seen, coming, rng),
        REGRESSION: regression_forecast(model, later, days[scored], baseline, held_out),
    }
    swabs = theirs.swabs[["id", "value", "censored"]].assign(day=days[scored][held_out])
    table = pd.concat(
        swabs.assign(method=method, **score_swabs(law, coming["value"], rng))
        for method, law in laws.items()
    )
    columns = {str(name): np.array(column.tolist()) for name, column in table.items()}
    return columns | {"r_hat": r_hat, "effective": found.effective_draws}


def _means(swabs: pd.DataFrame) -> dict[str, float]:
    row = {}
    for score, label in _SCORES.items():
        row[label], row[f"{label} SE"] = mean_by_swab(swabs[score], swabs["id"])
    return row


def held_out_people(
    trial: Cohort,
    settings: HierarchicalSettings,
    groups: list[list[str]],
    draws: int | None,
    seed: int,
    jobs: Jobs,
) -> Finding:
    people = set(trial.swabs.loc[_scored_swabs(trial), "id"])
    groups = [ids for ids in groups if people & set(ids)]
    if len(groups) < 2:
        raise InputError(
            f"Too few people of {trial.name} have both a baseline swab and one on days 1 to "
            f"{CLEARANCE_DAYS}. Give --folds 0 for the sham trials only."
        )
    for ids in groups:
        if lost := set(trial.arms["arm"]) - set(trial.arms.loc[~trial.arms["id"].isin(ids), "arm"]):
            raise InputError(
                f"One fold holds everyone in the arm {min(lost)}. Give more --folds, or --folds 0."
            )
    work = {f"fold-{i}": (trial, settings, ids, draws, seed + i) for i, ids in enumerate(groups)}
    results = jobs.map(score_fold, work, "Fitting and scoring folds")
    mixed, remark = reliability(results)
    swabs = pd.concat(map(pd.DataFrame, results), ignore_index=True)

    ours, theirs = (swabs[swabs["method"] == m].reset_index(drop=True) for m in (MODEL, REGRESSION))
    paired = _means(ours.assign(**{score: ours[score] - theirs[score] for score in _SCORES}))
    rows = {MODEL: _means(ours), REGRESSION: _means(theirs), "difference": paired}
    table = pd.DataFrame({"method": method, **row} for method, row in rows.items())
    by_day = pd.DataFrame(
        {"method": method, "day": day, **_means(own)}
        for (method, day), own in swabs.groupby(["method", swabs["day"].round()])
    )

    outcome = outcome_of(-paired["CRPS"], paired["CRPS SE"])
    coverage = ours["covered"].mean()
    sentence = (
        f"The model {settings.name} {outcome} a regression: its CRPS differs by "
        f"{paired['CRPS']:+.3f} ± {paired['CRPS SE']:.3f} {trial.assay.unit} (lower is better), "
        f"and its log score by {paired['log score']:+.3f} ± {paired['log score SE']:.3f} (higher "
        f"is better). Its {INTERVAL:.0%} intervals cover {coverage:.1%} of the swabs.\n"
        f"In {len(groups)} folds, the {len(ours):,} swabs of {len(people):,} people on days 1 to "
        f"{CLEARANCE_DAYS} are predicted from their baseline swabs and their arm. The regression "
        "is censored, has terms for each day and arm, and is given the model's covariates and "
        "control gene. CRPS is the continuous ranked probability score. Standard errors are over "
        f"people, and paired in differences. {remark}"
    )
    passed = mixed and outcome != "loses to" and _COVERAGE[0] <= coverage <= _COVERAGE[1]
    return Finding(
        "trial_held_out",
        "Held-out people",
        "pass" if passed else "warn",
        sentence,
        table,
        {"by_day": by_day, "swabs": swabs},
    )
