"""How well the day of infection is recovered where it is known."""

import numpy as np
import pandas as pd
from scipy.stats import binom

from bayescov.cohort import Cohort
from bayescov.evaluation.conventions import FALSE_ALARM
from bayescov.evaluation.folds import (
    fit_without,
    folds_by_person,
    from_first_positive,
    mean_by_swab,
    reliability,
)
from bayescov.model.choosing import choose_settings
from bayescov.model.files import ModelChoice
from bayescov.model.settings import HierarchicalSettings
from bayescov.ode import SCHUH, System
from bayescov.prediction.newcomers import given_swabs
from bayescov.report.findings import INTERVAL, LOWER, UPPER, Finding, Status
from bayescov.report.intervals import interval
from bayescov.run.run import pooled_draws
from bayescov.sampler.posterior import sample_posterior
from bayescov.sampler.sampling import Sampling
from bayescov.solver import Floats
from bayescov.support.errors import InputError
from bayescov.support.jobs import Arrays, Jobs


def settings_for(cohort: Cohort, model: ModelChoice, system: System | None) -> HierarchicalSettings:
    """Those for hidden days; but a model with a delay learns it from the known days of others."""
    if cohort.origin != "infection":
        raise InputError(
            f"{cohort.name} counts time from {cohort.origin}, so its days of infection are not "
            "known. Use a challenge study, such as wagstaffe2024."
        )
    hidden = choose_settings(HierarchicalSettings, model, from_first_positive(cohort), system)
    hidden.require_whole_infection("validate onset")
    learns = hidden.infection_day is not None and hidden.infection_day.unless_known
    return choose_settings(HierarchicalSettings, model, cohort, system) if learns else hidden


def _fold(
    cohort: Cohort, settings: HierarchicalSettings, ids: list[str], draws: int | None, seed: int
) -> Arrays:
    population, r_hat = fit_without(cohort, settings, ids, draws, seed)
    hidden = from_first_positive(cohort.select(ids))
    people = given_swabs(population, hidden, np.random.default_rng(seed))
    days = people.infections["infection_day"].T
    return {"id": hidden.ids, "days": days, "r_hat": r_hat, "effective": people.effective_draws}


def _hidden_days(
    cohort: Cohort, settings: HierarchicalSettings, sampling: Sampling, folds: int, jobs: Jobs
) -> tuple[Floats, bool, str]:
    """Draws (draw, person) of the day of infection, whether to trust them, and why."""
    if settings.infection_day is not None:
        samples = sample_posterior(from_first_positive(cohort), settings, sampling, jobs)
        days = pooled_draws(samples.posterior[["infection_day"]])["infection_day"].values
        return days, samples.verdict.converged, samples.verdict.sentence
    work = {
        f"fold-{i}": (cohort, settings, ids, sampling.draws, sampling.seed + i)
        for i, ids in enumerate(folds_by_person(cohort, folds, sampling.seed))
    }
    results = jobs.map(_fold, work, "Fitting folds")
    by_id = {id: days for r in results for id, days in zip(r["id"], r["days"], strict=True)}
    mixed, remark = reliability(results)
    how = f"The delay was learnt from the known days of the other {folds - 1} of {folds} folds."
    return np.column_stack([by_id[id] for id in cohort.ids]), mixed, f"{how} {remark}"


def onset_recovery(
    cohort: Cohort, settings: HierarchicalSettings, sampling: Sampling, folds: int, jobs: Jobs
) -> Finding:
    """`cohort` counts time from a known infection; a person's own is never seen."""
    days, converged, remark = _hidden_days(cohort, settings, sampling, folds, jobs)
    table = pd.DataFrame(
        {"id": cohort.ids, "true day": -cohort.first_positive_time, **interval(days)}
    )
    table["error"] = table["median"] - table["true day"]
    table["covered"] = table["true day"].between(table[LOWER], table[UPPER])

    covered, people, error = int(table["covered"].sum()), len(table), table["error"]
    calibrated = binom.cdf(covered, people, INTERVAL) >= FALSE_ALARM
    others = (table["true day"].sum() - table["true day"]) / max(people - 1, 1)
    guess, guess_error = mean_by_swab((others - table["true day"]).abs() - error.abs(), table["id"])
    sentence = (
        f"{INTERVAL:.0%} intervals hold the true day of infection for {covered} of {people} people"
        f"{'' if calibrated else ', which is too few'}. The median is on average "
        f"{abs(error.mean()):.2f} days too {'late' if error.mean() > 0 else 'early'} (SD "
        f"{error.std():.2f}), and "
        f"{error.abs().mean():.2f} days from the truth. Guessing the others' mean gap before the "
        f"first positive is {abs(guess):.2f} ± {guess_error:.2f} days "
        f"{'worse' if guess > 0 else 'better'}.\n"
        f"Days are counted from each first positive swab. {remark}"
    )
    if not calibrated and settings.system == SCHUH:
        sentence += " These equations have no silent phase; --model extended has one."
    status: Status = "pass" if calibrated and converged else "warn"
    return Finding(
        "onset_recovery", "Recovering a hidden day of infection", status, sentence, table
    )
