"""What a later infection takes over from the one before.

It starts from the states that the earlier one left after the interval, less the share `escape` of
its immunity, with its rates changed by `recall` and `infectivity`. Without a known interval,
immunity has settled and the other states have recovered. Where the earlier infection was not
observed, a first infection with the later one's own rates stands in.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from bayescov.cohort import Cohort
from bayescov.model.arrays import Array
from bayescov.model.curves import INFECTION_DAY, Curve, OdeCurve, Values, Visits
from bayescov.model.gaussians import Pooling
from bayescov.model.infections import Infections
from bayescov.model.parts.covariates import Effects, Regression
from bayescov.model.parts.hosts import Hosts
from bayescov.model.parts.part import PartSettings
from bayescov.model.priors import Beta, Normal
from bayescov.model.variables import INDIVIDUAL, Variables
from bayescov.ode import System
from bayescov.ode.algebra import Algebra, Expression
from bayescov.solver import NO_EVENTS, Event, Events, Floats, Integers
from bayescov.support.errors import InputError
from bayescov.support.settings_file import Section

if TYPE_CHECKING:
    from bayescov.model.settings import HierarchicalSettings

MECHANISMS = ("escape", "recall", "infectivity")
# On these days a millionth of a virion is taken for none, and the solver can stride on.
_FADING_DAYS = (25.0, 32.0, 40.0, 50.0, 70.0, 100.0, 150.0)
_TRACE = 1e-6


def _start_of(state: str) -> str:
    return f"{state}_start"


class Immunity(Section):
    """Where in the equations the mechanisms act. The defaults are the paper's names."""

    escape_on: str = "B"
    threshold: Expression = "B_thres"  # the level at which that state settles
    recall_on: str = "p_B"
    recall_shortens: str | None = None  # a time, which recall divides
    infectivity_on: str = "beta_0"

    @property
    def scaled(self) -> dict[str, str]:
        """The parameter that each of two mechanisms multiplies."""
        return {"recall": self.recall_on, "infectivity": self.infectivity_on}

    @property
    def powers(self) -> dict[str, tuple[str, int]]:
        """For each parameter that a later infection changes, the mechanism and its power."""
        times = {self.recall_shortens: ("recall", -1)} if self.recall_shortens else {}
        return {rate: (name, 1) for name, rate in self.scaled.items()} | times

    def has_threshold(self, system: Algebra) -> bool:
        if not isinstance(system, System) or self.escape_on not in system.states:
            return False
        return system.sources(self.threshold) <= {*system.parameters, *system.states}

    def missing_from(self, system: Algebra) -> list[str]:
        """What the equations lack for any reinfection."""
        if not isinstance(system, System):
            return ["differential equations"]
        needs = {
            f"a state {self.escape_on} with a threshold {self.threshold}": self.has_threshold(
                system
            ),
            f"a parameter {self.infectivity_on}": self.infectivity_on in system.parameters,
            "a list of `infected` states": bool(system.infected),
        }
        return [need for need, met in needs.items() if not met]

    def restartable(self, curve: OdeCurve) -> OdeCurve:
        """With a parameter for the start of each carried state."""
        starts = {state: _start_of(state) for state in curve.system.carried}
        scaled = [name for name in self.powers if name in curve.system.parameters]
        return curve.extended(*scaled, *starts.values(), initial=starts)

    def settled(self, first_curve: Curve, earlier: Infections) -> dict[str, Array]:
        """What is left of an infection long ago. `first_curve` has the naive initial values."""
        xp = earlier.xp
        states = earlier.ode.system.carried
        left = {s: earlier.for_each(first_curve.value_of(s, earlier.values, xp)) for s in states}
        return left | {self.escape_on: earlier[f"max({self.threshold}, 0)"]}

    def starts(self, left: Values, escape: Array | float) -> dict[str, Array]:
        """The values of `restartable`'s parameters, from the states that were `left`."""
        kept = {**left, self.escape_on: left[self.escape_on] * (1 - escape)}
        return {_start_of(state): value for state, value in kept.items()}


class ReinfectionSettings(Immunity, PartSettings):
    escape: Normal  # on the logit scale
    recall: Normal  # these two in log10
    infectivity: Normal
    # The prior on the correlation between a person's rates in two infections.
    repeatability: Beta = (2.0, 2.0)
    # Where intervals are known, `waning_on` is estimated, with this prior on its log10.
    waning: Normal | None = None
    waning_on: str = "d_B"
    # Constants that are estimated along with it, since waning would make up for a wrong one.
    with_waning: dict[str, Normal] = Field(default_factory=dict)
    optional: bool = False  # left out where the data have no later infections

    def check(self, settings: "HierarchicalSettings") -> None:
        system = settings.ode("[reinfection]")
        lacking = [need for need in self.missing_from(system) if "infected" not in need]
        if self.recall_on not in system.parameters:
            lacking.append(f"a parameter {self.recall_on}")
        if self.waning and self.waning_on not in system.parameters:
            lacking.append(f"a parameter {self.waning_on}")
        if lacking:
            raise ValueError(f"[reinfection] needs equations with {' and '.join(lacking)}")

    def adapt(self, settings: "HierarchicalSettings", cohort: Cohort) -> "HierarchicalSettings":
        links = Links.of(cohort)
        # Not in `check`: other equations inherit this key, which matters only to later infections.
        if links.later.any() and self.recall_shortens not in (None, *settings.system.parameters):
            raise InputError(
                f"[reinfection] recall_shortens names {self.recall_shortens}, which the equations "
                'lack. Name another time, or add without = ["reinfection.recall_shortens"].'
            )
        assumed = self.waning_on not in (*settings.varying, *settings.constants)
        if self.waning and assumed and np.isfinite(links.interval[links.later]).any():
            # Also within infections, or other rates would make up for it and move the threshold.
            unset = settings.left_at_default
            freed = {name: prior for name, prior in self.with_waning.items() if name in unset}
            return settings.changed(shared=settings.shared | freed | {self.waning_on: self.waning})
        if links.later.any():
            return settings
        if self.optional:
            return settings.without("reinfection", *MECHANISMS)
        raise InputError(
            f"The model {settings.name} needs later infections, and {cohort.name} has none. Give "
            "--infection, or use --model general."
        )


@dataclass(frozen=True)
class Links:
    """For each infection: whether it is a later one, the row of the one before or -1, and when."""

    later: NDArray[np.bool_]
    earlier: Integers
    interval: Floats

    @classmethod
    def of(cls, cohort: Cohort) -> Self:
        table = cohort.infections
        if table.empty:
            count = len(cohort.ids)
            return cls(np.zeros(count, bool), np.full(count, -1), np.full(count, np.nan))
        keys = list(zip(table["person"], table["number"], strict=True))
        rows = {key: row for row, key in enumerate(keys)}
        earlier = np.array([rows.get((person, number - 1), -1) for person, number in keys])
        return cls(table["number"].to_numpy() > 1, earlier, table["interval"].to_numpy())

    def groups(self) -> list[Integers]:
        """Later infections that are alike in what is known, each after the one that it follows."""
        done = ~self.later
        kind = 2 * (self.earlier >= 0) + np.isfinite(self.interval)
        found = []
        while len(rows := np.flatnonzero(~done & ((self.earlier < 0) | done[self.earlier]))):
            found += [rows[kind[rows] == one] for one in np.unique(kind[rows])]
            done[rows] = True
        return found


def unlinked(cohort: Cohort) -> Cohort:
    """As if every infection were another person's."""
    return replace(cohort, infections=cohort.infections.assign(person=cohort.infections["id"]))


@dataclass(frozen=True)
class Reinfection(Regression):
    settings: ReinfectionSettings
    first_curve: OdeCurve

    @classmethod
    def of(cls, cohort: Cohort, settings: "HierarchicalSettings") -> "Reinfection":
        priors, curve = settings.reinfection, settings.curve()
        assert priors is not None
        assert isinstance(curve, OdeCurve)
        sds = {name: getattr(priors, name).sd / 2 for name in MECHANISMS}
        effects = Effects.of(cohort, settings.covariates, sds, {"escape": "logit"}, "later_")
        return cls(settings=priors, effects=effects, first_curve=curve)

    def curve(self, curve: Curve) -> Curve:
        assert isinstance(curve, OdeCurve)
        return self.settings.restartable(curve)

    def pooling(self, pooling: Pooling) -> Pooling:
        return Hosts(self.settings.repeatability)

    def _mechanisms(self, variables: Variables, cohort: Cohort) -> dict[str, Array]:
        """The logit of escape, and log10 of the others, for a later infection of each."""
        xp = variables.xp
        # The curves are nearly linear in the share itself, so that is what the sampler moves.
        share = xp.clip(variables.logit_normal("escape", self.settings.escape), 1e-12, 1 - 1e-12)
        typical = {"escape": variables.record("logit_escape", xp.log(share / (1 - share)))}
        for name in self.settings.scaled:
            prior = getattr(self.settings, name)
            variables.log10_normal(name, prior)
            typical[name] = variables.normal(f"log10_{name}", prior.mean, prior.sd)
        shifts = self.effects.shifts(variables, cohort)
        return {name: value[..., None] + shifts.get(name, 0.0) for name, value in typical.items()}

    def log10_factors(self, variables: Variables, cohort: Cohort) -> dict[str, Array]:
        mechanisms = self._mechanisms(variables, cohort)
        later = Links.of(cohort).later.astype(float)
        powers = self.settings.powers.items()
        return {rate: later * power * mechanisms[name] for rate, (name, power) in powers}

    @cached_property
    def _fading_curve(self) -> OdeCurve:
        curve = self.settings.restartable(self.first_curve)
        system = curve.system
        fading = {s: f"max({s} - {_TRACE}, 0)" for s in {*system.seeded, *system.measured}}
        return curve.extended(events={"fade": dict(sorted(fading.items()))})

    def left_by(self, earlier: Infections, interval: Floats | None) -> dict[str, Array]:
        """The carried states, so many days after these infections; without treatment."""
        if interval is None:
            return self.settings.settled(self.first_curve, earlier)
        curve = self._fading_curve
        fading = Events.of(curve.system, earlier.count, [Event("fade", t) for t in _FADING_DAYS])
        values = earlier.with_values({INFECTION_DAY: 0.0}).values
        visits = Visits.of(np.arange(earlier.count), interval, earlier.count)
        return {s: curve.state(s, earlier.xp, values, visits, fading) for s in curve.system.carried}

    def as_first(self, infections: Infections) -> Infections:
        """The same people, with their own rates."""
        own = replace(infections, values={**infections.values, **infections.own}, events=NO_EVENTS)
        rates = self.settings.powers
        return own.with_values({r: self.first_curve.value_of(r, own.own, own.xp) for r in rates})

    def act(self, variables: Variables, cohort: Cohort, infections: Infections) -> Infections:
        xp = variables.xp
        links = Links.of(cohort)
        states = self.first_curve.system.carried
        mechanisms = self._mechanisms(variables, cohort)
        natural = {name: xp.exp10(mechanisms[name]) for name in self.settings.scaled}
        natural["escape"] = xp.sigmoid(mechanisms["escape"])
        naive = {_start_of(s): self.first_curve.value_of(s, infections.own, xp) for s in states}
        infections = infections.with_values(natural | naive)

        stand_ins = self.as_first(infections)
        for rows in links.groups():
            before = links.earlier[rows]
            earlier = infections.of_people(before) if before[0] >= 0 else stand_ins.of_people(rows)
            interval = links.interval[rows]
            left = self.left_by(earlier, interval if np.isfinite(interval[0]) else None)
            starts = self.settings.starts(left, infections["escape"][..., rows])
            replaced = {name: xp.replaced(infections[name], rows, x) for name, x in starts.items()}
            infections = infections.with_values(replaced)

        columns = [infections[_start_of(state)] for state in states]
        columns += [xp.where(links.later, infections[name], 1.0) for name in self.settings.scaled]
        dims = INDIVIDUAL + variables.dim("condition", [*states, *self.settings.scaled])
        variables.record("inherited", xp.stack(columns, axis=-1), dims)
        return infections

    def start(self, cohort: Cohort, rng: np.random.Generator) -> dict[str, Array]:
        # With little escape no later infection takes off, and the swabs then pull nowhere.
        return {"escape": np.array(rng.uniform(0.55, 0.85))}

    def caveats(self, cohort: Cohort) -> list[str]:
        links = Links.of(cohort)
        timed = links.earlier[(links.earlier >= 0) & np.isfinite(links.interval)]
        caveats = super().caveats(cohort)
        if len(cohort.arms) and cohort.arms["start"].iloc[timed].count():
            caveats.append(
                "A treated infection is taken to leave the immunity of an untreated one."
            )
        return caveats

    def described(self) -> list[str]:
        return ["later infections"]

    def scope(self) -> list[str]:
        return [
            "New people have a first infection, and a fitted later infection starts from what the "
            "earlier one left."
        ]
