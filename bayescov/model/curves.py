"""What maps a person's parameters, events and times to viral load: an ODE, or a formula."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple, Self

import numpy as np

from bayescov.model.arrays import LN_10, NUMPY, Array, Arrays
from bayescov.ode import Formula, System
from bayescov.ode.algebra import Algebra
from bayescov.ode.formula import DAYS
from bayescov.solver import Events, Floats, Integers, LoadSolver, edges_of
from bayescov.solver.solve import FIT_TOLERANCE

type Values = Mapping[str, Array]

# Not a floor in any practical sense: it only keeps log V finite before infection.
SMALLEST_LOAD = 1e-300
INFECTION_DAY = "infection_day"
_INFECTED_ON = "infected_on"  # the same, as a parameter of the equations
_NUDGE = 1e-6


class Visits(NamedTuple):
    """Times on the study's axis, grouped by infection and ascending within each."""

    person: Array
    time: Array
    edges: Array

    @classmethod
    def of(cls, person: Integers, time: Array, people: int) -> Self:
        return cls(person, time, edges_of(person, people))


@dataclass(frozen=True)
class Curve(ABC):
    system: Algebra
    varying: tuple[str, ...]
    constants: dict[str, float]

    def value_of(self, text: str, values: Values, xp: Arrays = NUMPY) -> Array:
        """An expression in `values` and the constants. A state defaults to its initial value."""
        known = {**self.system.constants, **self.constants, **values}
        initial = getattr(self.system, "initial", {})

        def lookup(name: str) -> Array:
            if name in known:
                return known[name]
            return self.value_of(initial.get(name, "0"), values, xp)

        return self.system.resolve(text, lookup, functions=xp.functions)

    @abstractmethod
    def log10_loads(self, xp: Arrays, values: Values, visits: Visits, events: Events) -> Array:
        """With the shape (..., visit); infinite where a solve failed."""

    @abstractmethod
    def __call__(
        self, parameters: Floats, days: Floats, edges: Integers, gradient: bool = False
    ) -> Floats:
        """For a search. A row a swab: the load, then its slopes by each parameter and by day."""


@lru_cache(maxsize=64)
def _on_study_axis(system: System) -> System:
    # Absurd proposals put the infection centuries back, which would take minutes to solve.
    return system.extended(delay=f"{system.delay} + max({_INFECTED_ON}, -200)")


@dataclass(frozen=True)
class OdeCurve(Curve):
    system: System
    tolerance: float = FIT_TOLERANCE

    def extended(self, *varying: str, **more: object) -> Self:
        """With further varying parameters, and `more` as in `System.extended`."""
        names = tuple(dict.fromkeys([*self.varying, *varying]))
        return replace(self, system=self.system.extended(**more), varying=names)

    @cached_property
    def _solver(self) -> LoadSolver:
        return LoadSolver.of(self.system, self.varying, self.constants, self.tolerance)

    @cached_property
    def _eventful_solver(self) -> LoadSolver:
        """Events have fixed days on the study's axis, so the day of infection joins the delay."""
        names = (*self.varying, _INFECTED_ON)
        return LoadSolver.of(_on_study_axis(self.system), names, self.constants, self.tolerance)

    def loads(self, xp: Arrays, values: Values, visits: Visits, events: Events) -> Array:
        """The sum of the measured states; zero before the infection starts."""
        columns = [values[name] for name in self.varying]
        if events.present:
            parameters = xp.stack([*columns, values[INFECTION_DAY]], axis=-1)
            return xp.solve(self._eventful_solver, parameters, visits.time, visits.edges, events)
        days = visits.time - values[INFECTION_DAY][..., visits.person]
        return xp.solve(self._solver, xp.stack(columns, axis=-1), days, visits.edges, events)

    def log10_loads(self, xp: Arrays, values: Values, visits: Visits, events: Events) -> Array:
        return xp.log(xp.maximum(self.loads(xp, values, visits, events), SMALLEST_LOAD)) / LN_10

    @cached_property
    def _by_state(self) -> dict[str, Self]:
        return {name: self.extended(measured=(name,)) for name in self.system.states}

    def state(self, name: str, xp: Arrays, values: Values, visits: Visits, events: Events) -> Array:
        solved = self._by_state[name].loads(xp, values, visits, events)
        if name in self.system.seeded:
            return solved
        onset = values[INFECTION_DAY] + self.value_of(self.system.delay, values, xp)
        initial = xp.zeros_like(onset) + self.value_of(name, values, xp)
        waiting = visits.time < onset[..., visits.person] + _NUDGE
        return xp.where(waiting, initial[..., visits.person], solved)

    def __call__(
        self, parameters: Floats, days: Floats, edges: Integers, gradient: bool = False
    ) -> Floats:
        return self._solver(parameters, days, edges, gradient)


@dataclass(frozen=True)
class FormulaCurve(Curve):
    system: Formula

    def _at(self, columns: list[Array], xp: Arrays = NUMPY) -> Array:
        values = dict(zip((*self.varying, DAYS), columns, strict=True))
        return self.value_of(self.system.log10_load, values, xp)

    def log10_loads(self, xp: Arrays, values: Values, visits: Visits, events: Events) -> Array:
        columns = [values[name][..., visits.person] for name in self.varying]
        days = visits.time - values[INFECTION_DAY][..., visits.person]
        return self._at([*columns, days], xp)

    def __call__(
        self, parameters: Floats, days: Floats, edges: Integers, gradient: bool = False
    ) -> Floats:
        columns = [*parameters.T.repeat(np.diff(edges), axis=1), days]
        with np.errstate(all="ignore"):
            load = 10 ** self._at(columns)
            out = [np.where(np.isnan(load), np.inf, load)]
            # A formula is exact to rounding, so differences lose nothing that a search needs.
            for i, column in enumerate(columns if gradient else ()):
                nudge = _NUDGE * (column if i < len(self.varying) else 1)
                ahead = self._at([*columns[:i], column + nudge, *columns[i + 1 :]])
                behind = self._at([*columns[:i], column - nudge, *columns[i + 1 :]])
                out.append(load * LN_10 * (ahead - behind) / (2 * nudge))
        return np.column_stack(out)
