"""Every state of a batch of infections, through time."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bayescov.model.curves import INFECTION_DAY
from bayescov.model.infections import Infections
from bayescov.ode import System
from bayescov.solver import Floats, solve

type Flags = NDArray[np.bool_]

GRID_STEP = 0.1


@dataclass(frozen=True)
class Course:
    """`curves[name]` has the shape (infection, time). Ignore the rows that `failed`."""

    infections: Infections
    times: Floats
    curves: dict[str, Floats]
    failed: Flags

    def __getitem__(self, name: str) -> Floats:
        return self.curves[name]

    @property
    def system(self) -> System:
        return self.infections.ode.system

    @property
    def load(self) -> Floats:
        """What swabs measure."""
        first, *others = (self[name] for name in self.system.measured)
        return sum(others, first)

    def at(self, column: int) -> dict[str, Floats]:
        return {name: curve[:, column] for name, curve in self.curves.items()}


def knows(system: System, name: str) -> bool:
    return name in (*system.states, *system.parameters, *system.definitions)


def follow(infections: Infections, days: Floats, derived: Mapping[str, str] = {}) -> Course:
    """Every state of `flattened` infections, on ascending days since each one's infection.

    `derived` names further expressions. On the day of an event, curves show what holds after it.
    """
    system = infections.ode.system
    parameters = {name: infections[name] for name in system.parameters}
    delay = infections[system.delay]
    events = infections.events.counted_from(infections[INFECTION_DAY] + delay)
    solution = solve(system, days - delay[:, None], parameters, events=events)

    curves = {name: solution.states[name] for name in system.states}
    known = {name: value[:, None] for name, value in parameters.items()} | solution.states
    for name, text in derived.items():
        curves[name] = np.broadcast_to(system.value_of(text, known), curves["V"].shape)
    return Course(infections, days, curves, solution.failed)


def even_grid(first: float, last: float, step: float = GRID_STEP) -> Floats:
    """Evenly spaced days, at most `step` apart, from which features are measured."""
    return np.linspace(first, last, max(int(np.ceil((last - first) / step - 1e-9)), 2) + 1)


def drawing_grid(first: float, last: float) -> Floats:
    """Days for a figure: close together through the acute phase, and a bounded number after it."""
    turn = min(first + 30, last)
    later = np.linspace(turn, last, 121 if last > turn else 1)[1:]
    return np.append(even_grid(first, turn, 0.2), later)
