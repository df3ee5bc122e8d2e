"""A trial's courses and doses as the solver's events.

Events have fixed days on the trial's time axis, so the day of infection becomes a parameter of the
equations, through their delay.
"""

from functools import cache

import numpy as np
import pandas as pd
import xarray as xr

from bayescov.model.curves import OdeCurve
from bayescov.model.settings import HierarchicalSettings
from bayescov.ode import System
from bayescov.solver import Event, Events
from bayescov.support.errors import InputError

INFECTED_ON = "infected_on"
# For equations that say nothing of treatment but epsilon.
_COURSE = {"start": {"epsilon": "1 - 1 / reduction"}, "stop": {"epsilon": "epsilon"}}


@cache
def _on_trial_axis(system: System) -> System:
    events = {} if {"dose", "start"} & {*system.events} else _COURSE
    # Absurd proposals put the infection centuries back, which would take minutes to solve.
    return system.extended(events=events, delay=f"{system.delay} + max({INFECTED_ON}, -200)")


def treated_curve(settings: HierarchicalSettings) -> OdeCurve:
    assert settings.treatment is not None
    names = (*settings.varying, *settings.treatment.by_arm, INFECTED_ON)
    return OdeCurve.of(_on_trial_axis(settings.ode("A trial")), names, settings.constants)


def treatment_events(
    settings: HierarchicalSettings, arms: pd.DataFrame, doses: pd.DataFrame
) -> list[Event]:
    """For the people in `arms`, by position. Controls have none, even if a placebo is listed."""
    system, rule = _on_trial_axis(settings.ode("A trial")), settings.treatment
    assert rule is not None
    treated = arms.assign(who=np.arange(len(arms))).dropna(subset="start")
    who, start, end = (treated[name].to_numpy() for name in ("who", "start", "end"))
    events = [Event("start", start, 0.0, who), Event("stop", end, 0.0, who)]
    if len(doses):
        own = treated.merge(doses, on="id")
        events.append(Event("dose", own["time"], own["amount"], own["who"]))
    else:
        for after in np.arange(0, np.max(end - start, initial=0), rule.dose_every):
            day = np.where(start + after < end - 1e-9, start + after, np.inf)
            events.append(Event("dose", day, rule.dose, who))
    return [event for event in events if event.what in system.events]


def solver_events(
    settings: HierarchicalSettings, arms: pd.DataFrame, doses: pd.DataFrame
) -> Events:
    system = _on_trial_axis(settings.ode("A trial"))
    return Events.of(system, len(arms), treatment_events(settings, arms, doses))


def arm_values(
    settings: HierarchicalSettings, arms: pd.DataFrame, draws: xr.Dataset
) -> dict[str, xr.DataArray]:
    """The parameters that differ by arm, for each draw and each person in `arms`."""
    assert settings.treatment is not None
    fitted = draws["arm"].to_index()
    place = fitted.get_indexer(arms["arm"])
    if len(unknown := arms.loc[(place < 0) & ~arms["control"], "arm"]):
        raise InputError(f"The fit has no arm {unknown.iloc[0]!r}; it has {', '.join(fitted)}.")
    return {
        name: xr.DataArray(
            10 ** draws[f"log10_{name}"].values[:, place], dims=("draw", "individual")
        )
        for name in settings.treatment.by_arm
    }
