"""The course of an infection through the solver's events.

Reinfection and treatment are both a fit's own equations under further events.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from bayescov.ode import System
from bayescov.solver import Event, Floats, solve

type Flags = NDArray[np.bool_]

GRID_STEP = 0.1


class Change(NamedTuple):
    """On `day`, states or parameters take the values of expressions, as in `System.events`.

    `day` and `amount` are numbers, or vectors along the batch.
    """

    day: Any
    values: Mapping[str, str]
    amount: Any = 0.0


def infection_of(system: System) -> dict[str, str]:
    """What a new infection sets."""
    return {name: system.initial.get(name, "0") for name in (*system.infected, "V")}


@dataclass(frozen=True)
class Moment:
    """A batch of infections on one day. `values` holds every parameter and state, as vectors."""

    system: System
    day: float
    values: dict[str, Floats]
    starts_on: Any = np.inf  # the day on which an infection that is still delayed will start
    about: Mapping[str, Floats] = field(default_factory=dict)  # what else the fit says of each

    @classmethod
    def of_infection(cls, system: System, parameters: Mapping[str, Any]) -> Self:
        values = system.complete(parameters)
        values |= system.initial_state(values) | dict.fromkeys(infection_of(system), 0.0)
        vectors = np.broadcast_arrays(*map(np.atleast_1d, values.values()))
        delay = system.value_of(system.delay, values)
        return cls(system, 0.0, dict(zip(values, vectors, strict=True)), delay)

    def __len__(self) -> int:
        return len(self.values["V"])

    def __getitem__(self, name: str) -> Floats:
        """A parameter, state or definition, or any expression in them."""
        return np.broadcast_to(self.system.value_of(name, self.values), len(self))


@dataclass(frozen=True)
class Course:
    """`curves[name]` has the shape (batch, time). Ignore the rows that `failed`."""

    times: Floats
    curves: dict[str, Floats]
    failed: Flags
    start: Moment
    end: Moment

    def __getitem__(self, name: str) -> Floats:
        return self.curves[name]

    @property
    def load(self) -> Floats:
        """What swabs measure."""
        first, *others = (self[name] for name in self.start.system.measured)
        return sum(others, first)


def knows(system: System, name: str) -> bool:
    return name in (*system.states, *system.parameters, *system.definitions)


@cache
def _with_events(system: System, kinds: tuple[tuple[tuple[str, str], ...], ...]) -> System:
    return system.extended(events={str(i): dict(kind) for i, kind in enumerate(kinds)})


def follow(
    start: Moment, times: Floats, changes: Iterable[Change] = (), derived: tuple[str, ...] = ()
) -> Course:
    """Every state, and the definitions in `derived`, at ascending `times` in days since infection.

    On the day of a change the curves show what holds after it.
    """
    system = start.system
    changes = [*changes, Change(start.starts_on, infection_of(system))]
    kinds = tuple(dict.fromkeys(tuple(change.values.items()) for change in changes))
    events = [
        Event(str(kinds.index(tuple(values.items()))), np.subtract(day, start.day), amount)
        for day, values, amount in changes
    ]
    parameters, initial = (
        {n: start.values[n] for n in ns} for ns in (system.parameters, system.states)
    )
    solution = solve(_with_events(system, kinds), times - start.day, parameters, initial, events)

    known = {name: value[:, None] for name, value in parameters.items()} | solution.states
    curves = {name: known[name] for name in system.states}
    curves |= {n: np.broadcast_to(system.value_of(n, known), known["V"].shape) for n in derived}
    last = {name: curve[:, -1].copy() for name, curve in known.items()}
    pending = np.where(start.starts_on > times[-1], start.starts_on, np.inf)
    end = Moment(system, times[-1], last, pending, start.about)
    return Course(times, curves, solution.failed, start, end)


def even_grid(first: float, last: float, step: float = GRID_STEP) -> Floats:
    """Evenly spaced days, at most `step` apart, from which features are measured."""
    return np.linspace(first, last, max(int(np.ceil((last - first) / step - 1e-9)), 2) + 1)


def drawing_grid(first: float, last: float) -> Floats:
    """Days for a figure: close together through the acute phase, and a bounded number after it."""
    turn = min(first + 30, last)
    later = np.linspace(turn, last, 121 if last > turn else 1)[1:]
    return np.append(even_grid(first, turn, 0.2), later)
