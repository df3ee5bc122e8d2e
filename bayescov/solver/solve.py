"""The solver's two verbs: viral load at swabs, for fitting, and whole trajectories."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from bayescov.ode import System
from bayescov.solver import layout
from bayescov.solver.driver import Floats, Integers, driver
from bayescov.solver.events import NO_EVENTS, Event, Events
from bayescov.solver.kernel import Kernel, load_kernel
from bayescov.solver.layout import KernelSpec
from bayescov.support.errors import SolverError

FIT_TOLERANCE = 3e-4
SIMULATION_TOLERANCE = 1e-7
# A fit gives up early on absurd proposals; a simulation has been asked for, so it persists.
FIT_STEPS_PER_DAY = 500.0
_SIMULATION_STEPS_PER_DAY = 100_000.0

_FAILURES = {
    layout.TOO_MANY_STEPS: "the equations are too stiff there. Check that rates are per day",
    layout.NOT_FINITE: "the equations give infinity or NaN there. Check the parameters",
    layout.BAD_TIMES: f"times must ascend and be at most {layout.LONGEST_DAYS:,.0f} days",
}


@dataclass(frozen=True)
class LoadSolver:
    """Viral load at each person's swab times, as a function of the `varying` parameters."""

    system: System
    varying: tuple[str, ...]
    fixed: tuple[float, ...]
    tolerance: float = FIT_TOLERANCE

    @classmethod
    def of(
        cls,
        system: System,
        varying: tuple[str, ...],
        constants: Mapping[str, float] | None = None,
        tolerance: float = FIT_TOLERANCE,
    ) -> Self:
        values = system.complete({**(constants or {}), **dict.fromkeys(varying)})
        fixed = tuple(float(values[name]) for name in KernelSpec(system, varying, "value").fixed)
        return cls(system, varying, fixed, tolerance)

    def kernel(self, gradient: bool, eventful: bool = False) -> Kernel:
        mode: Any = "gradient" if gradient else "value"
        return load_kernel(KernelSpec(self.system, self.varying, mode, eventful))

    def __call__(
        self,
        parameters: Floats,
        times: Floats,
        edges: Integers,
        gradient: bool = False,
        events: Events = NO_EVENTS,
    ) -> Floats:
        """One row a swab: the load, and with `gradient` its derivatives by parameters and time.

        `parameters` has one row a person. The load is infinite for a person whose solve failed.
        """
        if np.shape(parameters)[1] != len(self.varying):
            raise ValueError(f"parameters need one column for each of {self.varying}")
        return driver(False)(
            self.kernel(gradient, events.present).handle,
            np.ascontiguousarray(parameters, dtype=float),
            np.array(self.fixed, dtype=float),
            np.ascontiguousarray(times, dtype=float),
            np.ascontiguousarray(edges, dtype=np.int64),
            np.ascontiguousarray(events.rows, dtype=float),
            np.ascontiguousarray(events.edges, dtype=np.int64),
            self.tolerance,
            FIT_STEPS_PER_DAY,
        )[0]


@dataclass(frozen=True)
class Trajectories:
    """`states[name]` has the shape (batch, time). Rows of a failed solve hold NaN."""

    states: dict[str, Floats]
    status: Integers

    @property
    def failed(self) -> Any:
        return self.status != layout.SOLVED

    def raise_on_failure(self) -> None:
        if self.failed.any():
            reason = _FAILURES[int(self.status[self.failed][0])]
            count = f"{self.failed.sum()} of {len(self.status)}"
            raise SolverError(f"The solver failed for {count} parameter sets: {reason}.")


def solve(
    system: System,
    times: ArrayLike,
    parameters: Mapping[str, ArrayLike],
    initial: Mapping[str, ArrayLike] | None = None,
    events: Sequence[Event] | Events = (),
    tolerance: float = SIMULATION_TOLERANCE,
) -> Trajectories:
    """Every state for a batch of parameter sets, each a number or a vector along the batch.

    `times` ascend, and are shared, or have the shape (batch, time). `initial` replaces the
    system's own initial value of the states that it names. The solve starts at time 0, without the
    system's delay; before that the infected states are zero and the others keep their initial
    value. With `events`, the parameters that they change are returned too, and the time of an
    event shows what holds after it.
    """
    values = system.complete(parameters)
    start = system.initial_state(values) | dict(initial or {})
    grid = np.atleast_2d(np.asarray(times, dtype=float))
    columns = [values[name] for name in system.parameters] + [start[s] for s in system.states]
    *columns, _ = np.broadcast_arrays(*columns, np.empty(len(grid)))
    varying = np.stack(columns, axis=1, dtype=float)
    grid = np.broadcast_to(grid, (len(varying), grid.shape[1]))
    if not isinstance(events, Events):
        events = Events.of(system, len(varying), events) if events else NO_EVENTS

    out, status = driver(False)(
        load_kernel(KernelSpec(system, system.parameters, "states", events.present)).handle,
        varying,
        np.empty(0),
        np.ascontiguousarray(grid).ravel(),
        np.arange(len(varying) + 1, dtype=np.int64) * grid.shape[1],
        *events,
        tolerance,
        _SIMULATION_STEPS_PER_DAY,
    )
    out = out.reshape(*grid.shape, -1)
    out[status != layout.SOLVED] = np.nan
    names = system.states + system.held * events.present
    states = {name: out[..., i] for i, name in enumerate(names)}
    if (grid < 0).any():
        for name in set(names) - set(system.seeded):
            states[name] = np.where(
                grid < 0, np.reshape((values | start)[name], (-1, 1)), states[name]
            )
    return Trajectories(states, status)
