"""What `trial`, `plan` and `treat` share: an arm's efficacy, and clearance as trials measure it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from bayescov.cohort import Cohort
from bayescov.model.arrays import Array
from bayescov.model.curves import INFECTION_DAY
from bayescov.model.model import Model
from bayescov.model.parts.treatment import Treatment, courses, trial_days, trial_starts
from bayescov.prediction.course import Flags, follow
from bayescov.prediction.people import infections_of
from bayescov.report.intervals import quantiles
from bayescov.run import HierarchicalRun, Run
from bayescov.run.run import model_of
from bayescov.solver import Floats
from bayescov.support.errors import InputError
from bayescov.support.thinning import evenly

CLEARANCE_DAYS = 7
TRIAL_ENDS = {"median": 0.5, "lower": 0.025, "upper": 0.975}  # as trials report them
MOST_PEOPLE = 250
_POINTS = 200
_ROUNDING = 1e-9


def trial_run(run: Run, command: str) -> HierarchicalRun:
    if not (isinstance(run, HierarchicalRun) and model_of(run).part(Treatment)):
        raise InputError(
            f"{command} needs a run of a trial, and this one is of the model {run.settings.name}. "
            "Fit one with --model clearance, --model general or --model trial, to platcov2024 or "
            "with --arm and --control."
        )
    return run


def has_fitted_efficacy(run: Run) -> bool:
    part = model_of(run).part(Treatment)
    return part is not None and part.has_events


def treatment_of(model: Model) -> Treatment:
    part = model.part(Treatment)
    assert part is not None
    return part


def control_arm(cohort: Cohort) -> str:
    return str(cohort.arms.loc[cohort.arms["control"], "arm"].iloc[0])


def trial_interval(draws: Floats) -> dict[str, float]:
    return dict(zip(TRIAL_ENDS, quantiles(draws, TRIAL_ENDS.values()), strict=True))


def last_trial_day(cohort: Cohort) -> int:
    """The last that a quarter of the people reach, so that a few late swabs do not count."""
    lasts = pd.Series(trial_days(cohort)).groupby(cohort.person).max()
    return round(lasts.quantile(0.75))


def enrolled(people: Cohort, began: Floats | float, trial: Cohort, arm: str) -> Cohort:
    """`people` with the median course of that arm of `trial`, from the days `began`."""
    members = trial.arms[trial.arms["arm"] == arm]
    taken = courses(trial).query("arm == @arm")
    everyone = pd.DataFrame({"id": people.ids, "began": began})
    arms = everyone.assign(arm=arm, control=members["control"].all(), start=np.nan, end=np.nan)
    if taken.empty:  # a dose of nothing keeps their day 0
        return replace(people, arms=arms, doses=everyone.assign(time=began, amount=0.0))
    totals = taken["id"].map(trial.doses.groupby("id")["amount"].sum())
    ranked = taken.assign(days=taken["end"] - taken["start"], total=totals)
    median = ranked.sort_values(["days", "total"]).iloc[len(ranked) // 2]
    arms = arms.assign(start=arms["began"], end=arms["began"] + median["days"])
    doses = trial.doses[trial.doses["id"] == median["id"]].drop(columns="id")
    doses = everyone.merge(doses, how="cross")
    doses["time"] += doses["began"] - median["start"]
    return replace(people, arms=arms, doses=doses)


def under_arm(cohort: Cohort, arm: str) -> Cohort:
    """As if everyone had had that arm's median course, from the day on which their own began."""
    return enrolled(cohort, trial_starts(cohort), cohort, arm)


def clearance_days(cohort: Cohort) -> int:
    """The last day of the slope that is read off a curve."""
    return int(np.clip(last_trial_day(cohort), 1, CLEARANCE_DAYS))


def clearance_under(model: Model, draws: xr.Dataset, arm: str) -> Floats:
    """The median rate had everyone been in this arm, so that chance imbalances cancel."""
    cohort = model.cohort
    ids = evenly(cohort.ids, MOST_PEOPLE)
    people = infections_of(model, under_arm(cohort, arm), draws, ids)
    if rate := treatment_of(model).settings.clearance_rate:
        return np.median(people[rate], axis=1)
    days = np.arange(clearance_days(cohort) + 1.0)
    starts = pd.Series(trial_starts(cohort), cohort.ids)[ids].to_numpy()
    loads = people.log10_curves(starts[:, None] + days)
    limit = cohort.assay.log10_load(cohort.assay.limit)
    return np.nanmedian(clearance_rates(days, np.maximum(loads, limit), loads <= limit), axis=1)


def half_life_hours(rate: Array) -> Array:
    """At a fall of `rate` log10 a day; infinite without one."""
    return np.where(rate <= 0, np.inf, 24 * np.log10(2) / np.maximum(rate, 1e-12))


def efficacy_of(run: HierarchicalRun, arm: str) -> Floats:
    """The share of production blocked, on average over the course, for every posterior draw."""
    model = model_of(run)
    part = treatment_of(model)
    if not part.has_events:
        raise InputError(
            f"In the model {run.settings.name} an arm blocks no virus production, so it has no "
            "efficacy. Use a run of the model general."
        )
    cohort = under_arm(run.cohort, arm)
    draws = run.draws()
    # The drug's own effect, in someone whose infection starts with the course.
    first = run.cohort.arms.loc[run.cohort.arms["arm"] == arm, "id"].min()
    start, end = cohort.arms.set_index("id").loc[first, ["start", "end"]]
    if np.isnan(start):
        return np.zeros(draws.sizes["draw"])
    person = part.without_period(infections_of(model, cohort, draws, [first]).flattened())
    delay = person[person.ode.system.delay]
    person = person.with_values({INFECTION_DAY: start - delay})
    days = delay[:, None] + (np.arange(_POINTS) + 0.5) / _POINTS * (end - start)
    return follow(person, days, {"blocked": part.settings.efficacy})["blocked"].mean(axis=1)


def clearance_rates(days: Floats, loads: Floats, negative: Flags) -> Floats:
    """The fall a day of a censored least-squares line through log10 `loads`, along the last axis.

    A negative swab is at its limit, and holds the line down only. NaN marks a swab not taken.
    Where several lines fit equally, as after a single positive, it is the shallowest.
    """
    taken = np.isfinite(loads)
    days = np.where(taken, days, 0)
    loads = np.where(taken, loads, 0)
    # Newton's method: a negative counts only while the line lies above it.
    counted = taken
    with np.errstate(invalid="ignore", divide="ignore"):
        for _ in range(2 * loads.shape[-1]):
            count = counted.sum(axis=-1, keepdims=True)
            centred = days - (days * counted).sum(axis=-1, keepdims=True) / count
            slope = np.vecdot(centred * counted, loads) / np.vecdot(centred * counted, centred)
            line = (loads * counted).sum(axis=-1, keepdims=True) / count + slope[
                ..., None
            ] * centred
            binding = taken & (~negative | (line > loads - _ROUNDING))
            if (binding == counted).all():
                break
            counted = np.where(np.isnan(line), counted, binding)
    return -slope
