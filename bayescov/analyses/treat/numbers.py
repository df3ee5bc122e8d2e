"""An antiviral course, against the same draws untreated."""

from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from bayescov.analyses.treat.measurements import Arms, measurement_finding, with_measurements
from bayescov.model.curves import INFECTION_DAY
from bayescov.model.drawing import untreated
from bayescov.model.infections import Infections
from bayescov.model.model import Model
from bayescov.model.parts import treatment
from bayescov.prediction import summary
from bayescov.prediction.checks import require_between, require_sampling
from bayescov.prediction.course import GRID_STEP, Course, even_grid, follow
from bayescov.prediction.features import log10_limit
from bayescov.prediction.infectiousness import culture_chance, infectious_days, infectiousness_note
from bayescov.prediction.measurements import measurements_of
from bayescov.prediction.measures import first_rise, log10_load
from bayescov.prediction.people import FITTED, Outcomes, People, choose_people
from bayescov.prediction.summary import interval_text, percent, solved
from bayescov.prediction.trials import efficacy_of, trial_run
from bayescov.report.findings import Finding
from bayescov.run import Run
from bayescov.solver import Floats
from bayescov.support.displayed import Displayed
from bayescov.support.errors import InputError

FOLLOW_UP = 30.0
# When the drug stops, surviving cells at once make virus at the full rate. That is not regrowth.
_WASHOUT = 1.0
_REBOUND_LOG10 = 1.0
_REBOUND = (
    "Rebound is a tenfold rise of V, to above the detection limit, from its lowest point since one "
    "day after the course ended."
)
_OUTCOMES = {
    "log10_fall": "Fall in V at the end of the course (log10)",
    "days_to_negative": "Days from the start to a negative test, treated",
    "days_to_negative_untreated": "Days from the start to a negative test, untreated",
    "infectious_days": "Infectious days, treated",
    "infectious_days_untreated": "Infectious days, untreated",
    "infectious_days_averted": "Infectious days averted",
}
_EFFICACY = "fitted efficacy"
_EVENTS = ["rebound", "rebound_untreated"]


@dataclass(frozen=True)
class Regimen:
    """Virus production is multiplied by 1 − `efficacy` for `days` days from day `start`."""

    efficacy: float
    start: float
    days: float
    # A trial's arm and its efficacy in each posterior draw, of which `efficacy` is the median.
    arm: str | None = None
    fitted: Floats | None = field(default=None, compare=False, repr=False)

    @classmethod
    def of_arm(cls, run: Run, arm: str | None, start: float, days: float) -> Self:
        """By default the most effective."""
        trial, arms = trial_run(run, "--arm"), run.cohort.treated_arms
        if not (chosen := [a for a in arms if arm is None or a.casefold() == arm.casefold()]):
            raise InputError(f"--arm {arm} is not a treated arm; choose from {', '.join(arms)}.")
        fitted = {name: efficacy_of(trial, name) for name in chosen}
        best = max(fitted, key=lambda name: np.median(fitted[name]))
        return cls(float(np.median(fitted[best])), start, days, best, fitted[best])

    @property
    def end(self) -> float:
        return self.start + self.days

    def __str__(self) -> str:
        what = f"{self.efficacy * 100:g}% efficacy" if self.arm is None else self.arm
        return f"{what} from day {self.start:g} to day {self.end:g}"

    def given_to(self, people: Infections) -> Arms:
        efficacy = people.values.get(_EFFICACY, self.efficacy)
        treated = treatment.blocked(people, people[INFECTION_DAY] + self.start, self.days, efficacy)
        return {"untreated": people, "treated": treated}

    def arms(self, people: Infections, step: float = GRID_STEP) -> dict[str, Course]:
        marks = sorted({0.0, self.start, self.end, self.end + _WASHOUT, self.end + FOLLOW_UP})
        times = np.unique(np.hstack([even_grid(a, b, step) for a, b in pairwise(marks)]))
        return {arm: follow(own, times) for arm, own in self.given_to(people).items()}


@dataclass(frozen=True, eq=False, repr=False)
class Treatment(Displayed):
    """`draws` is treatment.csv; infinity marks a negative test that was not reached.

    `bands` (arm, quantile, time) and `probabilities` (arm, time) describe the first group in
    `draws`, which is `shown`.
    """

    run: Run
    shown: People
    regimen: Regimen
    draws: pd.DataFrame
    bands: xr.Dataset
    probabilities: xr.Dataset
    findings: dict[str, Finding]


def _arm_outcomes(model: Model, course: Course, regimen: Regimen) -> dict[str, Floats]:
    times = course.times
    log_load = log10_load(course.load)
    excess = log_load - log10_limit(model.cohort.assay)
    # A course can start before the virus is detectable, and only a later negative counts.
    positive = first_rise(times, excess)
    negative = first_rise(times, -excess, after=np.maximum(positive + 1e-9, regimen.start))
    late = excess[:, times >= regimen.end + _WASHOUT]
    regrowth = late - np.minimum.accumulate(late, axis=1)
    return {
        "log10_load_at_end": log_load[:, np.searchsorted(times, regimen.end)],
        "days_to_negative": np.where(np.isinf(positive), 0.0, negative - regimen.start),
        "infectious_days": infectious_days(model, course.infections, times, log_load),
        "rebound": ((regrowth >= _REBOUND_LOG10) & (late > 0)).any(axis=1),
    }


def outcomes(model: Model, people: Infections, regimen: Regimen) -> Outcomes:
    arms = regimen.arms(people)
    treated = _arm_outcomes(model, arms["treated"], regimen)
    control = _arm_outcomes(model, arms["untreated"], regimen)
    found: Outcomes = {
        "log10_fall": control["log10_load_at_end"] - treated["log10_load_at_end"],
        **treated,
        **{f"{name}_untreated": values for name, values in control.items()},
        "infectious_days_averted": control["infectious_days"] - treated["infectious_days"],
        "failed": arms["treated"].failed | arms["untreated"].failed,
    }
    return with_measurements(model, regimen.given_to(people), regimen.start, found)


def _with_efficacy(people: People, by_draw: Floats) -> People:
    efficacy = by_draw[people.rows["draw"]]
    return replace(people, infections=people.infections.with_values({_EFFICACY: efficacy}))


def _scope(model: Model) -> list[str]:
    replaced = ["This course takes the place of any treatment that a fitted person had."]
    parts = (replaced if isinstance(p, treatment.Treatment) else p.scope() for p in model.parts)
    return [sentence for scope in parts for sentence in scope]


def predict_treatment(
    run: Run, regimen: Regimen, individual: str | None, draws: int, seed: int
) -> Treatment:
    system = run.settings.ode("treat")
    if treatment.BLOCKED not in system.parameters:
        raise InputError(
            f"The equations {system.name} cannot be treated: they lack the parameter epsilon. "
            "Multiply virus production by (1 - epsilon), with the constant epsilon = 0."
        )
    if regimen.arm is None:
        require_between("efficacy", regimen.efficacy, 0, 1, "the fraction of production blocked")
    require_between("start", regimen.start, 0, 90, "the course's first day, counted from infection")
    require_between("days", regimen.days, 0.1, 90, "the length of the course in days")
    require_sampling(draws, seed)
    groups = choose_people(run, individual, draws, seed, cohort=untreated(run.cohort))
    model = groups[0].model
    if regimen.fitted is not None:
        groups = [_with_efficacy(people, regimen.fitted) for people in groups]
    tables = [
        people.measure(regimen.end + FOLLOW_UP, lambda some: [outcomes(model, some, regimen)])
        for people in groups
    ]
    table = pd.concat(tables, ignore_index=True)
    bands, chances = _curves(groups[0], regimen)
    details = {"bands": summary.long_table(bands), "by_day": summary.long_table(chances)}
    findings = {
        "basis": summary.basis("treatment_basis", run, groups, table, _scope(model)),
        "effect": _effect(groups[0], table, regimen, details),
        "rebound": _rebound(table),
    }
    if measurements_of(model):
        arms = regimen.given_to(groups[0].thinned(summary.BAND_DRAWS).infections)
        findings["measurements"] = measurement_finding(groups[0], arms, table, bands["time"].values)
    if groups[-1].group == FITTED:
        medians, intervals = summary.by_person(tables[-1], ["id"], list(_OUTCOMES), _EVENTS)
        sentence = "Each person's probabilities of rebound, and the median of each outcome."
        findings["people"] = Finding(
            "treatment_people",
            "Each fitted person",
            "info",
            sentence,
            medians,
            {"intervals": intervals},
        )
    return Treatment(run, groups[0], regimen, table, bands, chances, findings)


def _curves(people: People, regimen: Regimen) -> tuple[xr.Dataset, xr.Dataset]:
    model = people.model
    step = (regimen.end + FOLLOW_UP) / 250
    arms = regimen.arms(people.thinned(summary.BAND_DRAWS).infections, step)
    kept = ~(arms["treated"].failed | arms["untreated"].failed)
    bands = []
    chances = []
    for course in arms.values():
        bands.append(summary.bands(course, ("V",), kept))
        load = log10_load(course.load)
        events = {
            "detectable": load > log10_limit(model.cohort.assay),
            "culture_positive": culture_chance(model, course.infections, course.times, load),
        }
        means = {name: ("time", event[kept].mean(axis=0)) for name, event in events.items()}
        chances.append(xr.Dataset(means, {"time": course.times}))
    names = pd.Index(list(arms), name="arm", dtype=object)
    return xr.concat(bands, names), xr.concat(chances, names)


def _effect(
    shown: People,
    table: pd.DataFrame,
    regimen: Regimen,
    details: dict[str, pd.DataFrame],
) -> Finding:
    table = solved(table)
    intervals = summary.intervals_by_group(table, _OUTCOMES)
    first = table[table["group"] == shown.group]
    if regimen.arm is None:
        source = "A scenario, not an estimate: the efficacy is assumed, not fitted."
        caveat = "To use a drug's own efficacy, give a run that was fitted to its trial."
    else:
        source = f"The efficacy is that fitted to {regimen.arm}: {interval_text(regimen.fitted)}."
        caveat = (
            "It is taken to hold for this start and length, which the trial may not have tried."
        )
    sentence = (
        f"{source} In {shown.group}, "
        f"{regimen} lowers V at the end of the course by "
        f"{interval_text(first['log10_fall'], ' log10')}. The days from its start to the first "
        f"negative test are {interval_text(first['days_to_negative'])}, against "
        f"{interval_text(first['days_to_negative_untreated'])} in the same draws untreated.\n"
        f"{caveat} Follow-up ends on day {regimen.end + FOLLOW_UP:g}. "
        + infectiousness_note(shown.model)
    )
    shown_table = summary.readable(intervals)
    return Finding("treatment_effect", "Antiviral scenario", "info", sentence, shown_table, details)


def _rebound(table: pd.DataFrame) -> Finding:
    chances = solved(table).groupby("group", sort=False)[_EVENTS].mean()
    treated, untreated = chances.iloc[0]
    sentence = (
        f"The probability of rebound in {chances.index[0]} is {percent(treated)} with treatment "
        f"and {percent(untreated)} without. {_REBOUND} A drug that spares target cells and holds "
        "back immunity leaves room for it, and the equations never let the virus die out."
    )
    chances.columns = ["probability, treated", "probability, untreated"]
    return Finding("treatment_rebound", "Rebound", "info", sentence, chances.reset_index())
