"""A trial's arms: their own parameters, and their courses and doses as events."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeFloat, PositiveFloat

from bayescov.cohort import Cohort
from bayescov.model.arrays import Array
from bayescov.model.curves import Curve, OdeCurve
from bayescov.model.infections import Infections
from bayescov.model.parts.part import Part, PartSettings
from bayescov.model.priors import Normal
from bayescov.model.variables import Variables
from bayescov.ode import System
from bayescov.ode.algebra import Expression
from bayescov.solver import Event, Floats
from bayescov.support.errors import InputError

if TYPE_CHECKING:
    from bayescov.model.settings import HierarchicalSettings

# The parameter that blocks a share of virus production, and the factors by which it falls.
BLOCKED = "epsilon"
REDUCTION = "reduction"
PERIOD = "period"
_COURSE = {"start": {BLOCKED: f"1 - 1 / {REDUCTION}"}, "stop": {BLOCKED: BLOCKED}}


def _has_own_events(system: System) -> bool:
    return bool({"dose", "start"} & system.events.keys())


class TreatmentSettings(PartSettings):
    # Priors on the log10 of parameters that are 1 in controls, or of factors on people's own rates.
    by_arm: dict[str, Normal] = Field(min_length=1)
    efficacy: Expression = BLOCKED
    # The rate in `by_arm` that is the fall in log10 a day. Without one, that is read off the curve.
    clearance_rate: str | None = None
    # What a course stands for, if the equations take doses and the data list none.
    dose: PositiveFloat = 1.0
    dose_every: float = Field(1.0, ge=0.04)
    # The prior on log10 of a fall in production that all arms share, while the courses last.
    period: Normal | None = None
    # Individual rates that become the same in everyone, unless time counts from infection. Other
    # trials miss the rise, and a population of such a rate then has several explanations.
    shared_if_rise_unseen: tuple[str, ...] = ()
    # Values that constants then take, unless the model sets or estimates them.
    constants_if_rise_unseen: dict[str, NonNegativeFloat] = Field(default_factory=dict)
    optional: bool = False  # left out where the data have no arms

    def check(self, settings: "HierarchicalSettings") -> None:
        if twice := self.by_arm.keys() & {*settings.shared, *settings.derived}:
            raise ValueError(f"{min(twice)} is listed twice; it is by arm, or shared or derived")
        if self.clearance_rate not in {None, *(self.by_arm.keys() & settings.individual.keys())}:
            raise ValueError("clearance_rate must name an individual rate that is in by_arm")
        if unknown := set(self.shared_if_rise_unseen) - {*settings.individual, *settings.shared}:
            raise ValueError(f"shared_if_rise_unseen names {min(unknown)}, which is not estimated")
        if self.by_arm.keys() <= settings.individual.keys() and self.period is None:
            return
        system = settings.ode("[treatment]")
        if BLOCKED not in system.parameters and (self.period or not _has_own_events(system)):
            raise ValueError(
                f"[treatment] needs the parameter {BLOCKED}, or an event dose or start"
            )

    def adapt(self, settings: "HierarchicalSettings", cohort: Cohort) -> "HierarchicalSettings":
        if cohort.treated_arms and cohort.arms["control"].any():
            return settings if cohort.origin == "infection" else self._with_rise_unseen(settings)
        if self.optional:
            return settings.without("treatment")
        raise InputError(
            f"The model {settings.name} needs a treated arm and a control, and {cohort.name} lacks "
            "one. Give --arm and --control, or use --model general."
        )

    def _with_rise_unseen(self, settings: "HierarchicalSettings") -> "HierarchicalSettings":
        """A rate that a covariate or an arm acts on stays each person's own."""
        acted_on = {*self.by_arm, *(name for one in settings.covariates for name in one.on)}
        individual, shared = dict(settings.individual), dict(settings.shared)
        for name in self.shared_if_rise_unseen:
            if name in individual and name not in acted_on:
                shared[name] = individual.pop(name).pop_mean
        unset = settings.left_at_default
        constants = {n: x for n, x in self.constants_if_rise_unseen.items() if n in unset}
        return settings.changed(
            individual=individual, shared=shared, constants=settings.constants | constants
        )

    def read_off_the_fall(self, settings: "HierarchicalSettings") -> list[str]:
        return [name for name in self.shared_if_rise_unseen if name in settings.shared]


def courses(cohort: Cohort) -> pd.DataFrame:
    """The rows of `cohort.arms` of those who took something, with their positions in `who`."""
    arms = cohort.arms.assign(who=np.arange(len(cohort.arms)))
    largest = cohort.doses.groupby("id")["amount"].max()
    return arms[arms["start"].notna() & ~arms["id"].isin(largest.index[largest <= 0])]


def first_doses(cohort: Cohort) -> Floats:
    """Each person's day of first dose, active or placebo; NaN without one."""
    if cohort.arms.empty:
        return np.full(len(cohort.ids), np.nan)
    listed = cohort.arms["id"].map(cohort.doses.groupby("id")["time"].min())
    return cohort.arms["start"].fillna(listed).to_numpy(float)


def trial_starts(cohort: Cohort) -> Floats:
    """`first_doses`, with their median for whoever has none."""
    starts = pd.Series(first_doses(cohort))
    return starts.fillna(starts.median()).fillna(0.0).to_numpy(float)


def trial_days(cohort: Cohort) -> Floats:
    """Of each swab, counted from `trial_starts`."""
    return cohort.swabs["time"].to_numpy() - trial_starts(cohort)[cohort.person]


@dataclass(frozen=True)
class Treatment(Part):
    settings: TreatmentSettings
    arms: list[str]  # the treated ones
    on_rates: list[str]  # those of `by_arm` that multiply a person's own rate
    # Of the typical course in the fitted trial.
    first_day: float
    days: float

    @classmethod
    def of(cls, cohort: Cohort, settings: "HierarchicalSettings") -> "Treatment":
        assert settings.treatment is not None
        on_rates = [name for name in settings.treatment.by_arm if name in settings.individual]
        first_day = float(np.median(trial_starts(cohort)))
        days = float((cohort.arms["end"] - cohort.arms["start"]).median())
        return cls(settings.treatment, cohort.treated_arms, on_rates, first_day, days)

    @property
    def _parameters(self) -> list[str]:
        return [name for name in self.settings.by_arm if name not in self.on_rates]

    @property
    def has_events(self) -> bool:
        return bool(self._parameters or self.settings.period)

    @property
    def reduces_production(self) -> bool:
        """Whether an arm's effect is one constant factor on production."""
        return REDUCTION in self._parameters

    def starts(self, cohort: Cohort) -> Floats:
        """`first_doses`, with the fitted trial's usual day for whoever has none."""
        return np.nan_to_num(first_doses(cohort), nan=self.first_day)

    def curve(self, curve: Curve) -> Curve:
        if not self.has_events:
            return curve
        assert isinstance(curve, OdeCurve)
        by_course = not _has_own_events(curve.system) and self.reduces_production
        events = dict(_COURSE) if by_course else {}
        if self.settings.period is None:
            return curve.extended(*self._parameters, events=events)
        events |= {
            "neither": {BLOCKED: BLOCKED},
            "period": {BLOCKED: f"1 - 1 / {PERIOD}"},
            "both": {BLOCKED: f"1 - 1 / ({PERIOD} * {REDUCTION if by_course else 1})"},
        }
        return curve.extended(*self._parameters, PERIOD, events=events)

    def _log10_values(self, variables: Variables, cohort: Cohort, name: str) -> Array:
        """Of each individual's arm; 0 for a control, and for someone who is in no arm."""
        member = np.zeros((len(cohort.ids), len(self.arms)))
        if len(cohort.arms):
            member[:] = cohort.arms["arm"].to_numpy()[:, None] == self.arms
            unknown = cohort.arms.loc[~member.any(axis=1) & ~cohort.arms["control"], "arm"]
            if len(unknown):
                fitted = ", ".join(self.arms)
                raise InputError(f"The fit has no arm {unknown.iloc[0]!r}; it has {fitted}.")
        prior = self.settings.by_arm[name]
        dims = variables.dim("arm", self.arms)
        by_arm = variables.normal(f"log10_{name}", prior.mean, prior.sd, dims)
        return (member * by_arm[..., None, :]).sum(axis=-1)

    def log10_factors(self, variables: Variables, cohort: Cohort) -> dict[str, Array]:
        return {name: self._log10_values(variables, cohort, name) for name in self.on_rates}

    def _course_events(self, cohort: Cohort) -> list[Event]:
        """Controls have none, even if a placebo is listed."""
        treated = courses(cohort)
        who, start, end = (treated[name].to_numpy() for name in ("who", "start", "end"))
        events = [Event("start", start, 0.0, who), Event("stop", end, 0.0, who)]
        if len(cohort.doses):
            doses = treated.merge(cohort.doses, on="id")
            return [*events, Event("dose", doses["time"], doses["amount"], doses["who"])]
        for after in np.arange(0, np.max(end - start, initial=0), self.settings.dose_every):
            day = np.where(start + after < end - 1e-9, start + after, np.inf)
            events.append(Event("dose", day, self.settings.dose, who))
        return events

    def _period_events(self, cohort: Cohort) -> list[Event]:
        """Whenever the period or a course begins or ends, what holds from then on."""
        course = courses(cohort).set_index("who").reindex(range(len(cohort.ids)))
        start, end = course["start"].to_numpy(), course["end"].to_numpy()
        opens = self.starts(cohort)
        closes = opens + self.days
        events = []
        for day in (opens, closes, np.where(end < closes, end, np.inf)):
            dosing = (start <= day) & (day < end)
            within = day < closes
            kinds = {"both": within & dosing, "period": within & ~dosing}
            kinds |= {"neither": ~within, "start": ~within & dosing}
            events += [Event(kind, np.where(holds, day, np.inf)) for kind, holds in kinds.items()]
        return events

    def act(self, variables: Variables, cohort: Cohort, infections: Infections) -> Infections:
        xp = variables.xp
        values = {n: xp.exp10(self._log10_values(variables, cohort, n)) for n in self._parameters}
        infections = infections.with_values(values)
        if self.settings.period:
            period = variables.log10_normal(PERIOD, self.settings.period)
            infections = infections.with_shared({PERIOD: period})
        if cohort.arms.empty or not self.has_events:
            return infections
        events = self._course_events(cohort)
        if self.settings.period:
            events += self._period_events(cohort)
        kinds = infections.ode.system.events
        return infections.with_events(event for event in events if event.what in kinds)

    def without_period(self, infections: Infections) -> Infections:
        return infections.with_values({PERIOD: 1.0}) if self.settings.period else infections

    def caveats(self, cohort: Cohort) -> list[str]:
        if cohort.arms.empty:
            return ["No --arm was given, so these people are taken to be untreated."]
        return []

    def described(self) -> list[str]:
        return ["treatment", *(["a period effect in all arms"] if self.settings.period else [])]

    def scope(self) -> list[str]:
        return ["New people are untreated, and each fitted person has their own arm's treatment."]


def blocked(
    infections: Infections, start: Floats | float, days: float, efficacy: Floats | float
) -> Infections:
    """With a share of production blocked for so many days, from `start` on the study's axis."""
    curve = infections.ode
    curve = curve.extended(events={"block": {BLOCKED: curve.system.amount}})
    course = [Event("block", start, efficacy), Event("block", start + days, infections[BLOCKED])]
    return replace(infections, curve=curve).with_events(course)
