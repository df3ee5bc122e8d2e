"""What `trial`, `plan` and `treat` share: an arm's efficacy, and clearance as trials measure it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayescov.cohort import Cohort
from bayescov.model.curves import INFECTION_DAY
from bayescov.model.parts.treatment import Treatment, courses, trial_starts
from bayescov.prediction.course import Flags, follow
from bayescov.prediction.people import infections_of
from bayescov.run import HierarchicalRun, Run
from bayescov.run.run import model_of
from bayescov.solver import Floats
from bayescov.support.errors import InputError

CLEARANCE_DAYS = 7
_POINTS = 200
_ROUNDING = 1e-9


def trial_run(run: Run, command: str) -> HierarchicalRun:
    if not (isinstance(run, HierarchicalRun) and model_of(run).part(Treatment)):
        raise InputError(
            f"{command} needs a run of a trial, and this one is of the model {run.settings.name}. "
            "Fit one with --model trial, to platcov2024 or with --arm and --control."
        )
    return run


def has_fitted_efficacy(run: Run) -> bool:
    part = model_of(run).part(Treatment)
    return part is not None and part.has_events


def under_arm(cohort: Cohort, arm: str) -> Cohort:
    """As if everyone had had that arm's median course, from the day on which their own began."""
    members = cohort.arms[cohort.arms["arm"] == arm]
    taken = courses(cohort).query("arm == @arm")
    everyone = pd.DataFrame({"id": cohort.ids, "began": trial_starts(cohort)})
    arms = everyone.assign(arm=arm, control=members["control"].all(), start=np.nan, end=np.nan)
    if taken.empty:
        return replace(cohort, arms=arms, doses=cohort.doses[:0])
    totals = taken["id"].map(cohort.doses.groupby("id")["amount"].sum())
    ranked = taken.assign(days=taken["end"] - taken["start"], total=totals)
    median = ranked.sort_values(["days", "total"]).iloc[len(ranked) // 2]
    arms = arms.assign(start=arms["began"], end=arms["began"] + median["days"])
    doses = cohort.doses[cohort.doses["id"] == median["id"]].drop(columns="id")
    doses = everyone.merge(doses, how="cross")
    doses["time"] += doses["began"] - median["start"]
    return replace(cohort, arms=arms, doses=doses)


def efficacy_of(run: HierarchicalRun, arm: str) -> Floats:
    """The share of production blocked, on average over the course, for every posterior draw."""
    model = model_of(run)
    part = model.part(Treatment)
    assert part is not None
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
