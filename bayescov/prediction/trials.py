"""What `trial`, `plan` and `treat` share: an arm's efficacy, and clearance as trials measure it."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayescov.cohort import Cohort
from bayescov.model.predictive import curve_for, curve_parameters
from bayescov.model.treatment import treatment_events
from bayescov.run import HierarchicalRun, Run
from bayescov.solver import Floats, solve
from bayescov.support.errors import InputError

CLEARANCE_DAYS = 7
_POINTS, _ROUNDS = 200, 25


def trial_run(run: Run, command: str) -> HierarchicalRun:
    if not (isinstance(run, HierarchicalRun) and run.settings.treatment):
        raise InputError(
            f"{command} needs a run of a trial, and this one is of the model {run.settings.name}. "
            "Fit one with --model trial, to platcov2024 or with --arm and --control."
        )
    return run


def under_arm(cohort: Cohort, arm: str) -> Cohort:
    """As if everyone had had the treatment of that arm's middle person."""
    own = cohort.arms[cohort.arms["arm"] == arm]
    own = own.dropna() if own["start"].count() else own
    middle = own.iloc[[(own["end"] - own["start"]).to_numpy().argsort()[len(own) // 2]]]
    doses = cohort.doses[cohort.doses["id"].isin(middle["id"])]
    ids = pd.DataFrame({"id": cohort.ids})
    arms, doses = (ids.merge(t.drop(columns="id"), how="cross") for t in (middle, doses))
    return replace(cohort, arms=arms, doses=doses)


def efficacy_of(run: HierarchicalRun, arm: str) -> Floats:
    """The share of production blocked, on average over the course, for every posterior draw."""
    assert run.settings.treatment is not None
    person = under_arm(run.cohort.select(run.cohort.arms.query("arm == @arm")["id"]), arm)
    person, draws = person.select(person.ids[:1]), run.draws().sel(individual=person.ids[:1])
    start, end = person.arms[["start", "end"]].iloc[0]
    if np.isnan(start):
        return np.zeros(draws.sizes["draw"])
    curve: Any = curve_for(person, run.settings)[0]
    own = curve_parameters(person, run.settings, draws)
    values: dict[str, Any] = run.settings.constants | {
        name: own[name][:, 0] for name in curve.varying
    }
    events = [
        event._replace(when=day - start, amount=amount, who=None)
        for event in treatment_events(run.settings, person.arms, person.doses)
        for day, amount in np.broadcast(event.when, event.amount)
    ]
    times = (np.arange(_POINTS) + 0.5) / _POINTS * (end - start)
    states = solve(curve.system, times, values, events=events, tolerance=1e-5).states
    known = {name: np.reshape(value, (-1, 1)) for name, value in values.items()} | states
    blocked = curve.system.value_of(run.settings.treatment.efficacy, known)
    return np.broadcast_to(blocked, states["V"].shape).mean(axis=1)


def clearance_rates(days: Floats, loads: Floats, negative: Any) -> Floats:
    """The fall a day of a censored least-squares line through log10 `loads`, along the last axis.

    A negative swab is at its limit, and holds the line down only. NaN marks a swab not taken.
    """
    taken = np.isfinite(loads)
    days, count = np.where(taken, days, 0), taken.sum(axis=-1, keepdims=True)
    centred = (days - days.sum(axis=-1, keepdims=True) / count) * taken
    loads, spread = np.where(taken, loads, 0), (centred**2).sum(axis=-1, keepdims=True)
    filled, negative = loads, negative & taken
    with np.errstate(invalid="ignore", divide="ignore"):
        for _ in range(_ROUNDS):
            slope = np.vecdot(centred, filled)[..., None] / spread
            line = filled.sum(axis=-1, keepdims=True) / count + slope * centred
            filled = np.where(negative, np.minimum(line, loads), loads)
    return -slope[..., 0]
