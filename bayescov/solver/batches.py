"""Solving one cohort again and again, for several sets of parameters at a time."""

import re
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from bayescov.ode import System
from bayescov.ode.catalogue import EXTENDED, GENERAL, SCHUH
from bayescov.solver.driver import Floats, Integers, driver
from bayescov.solver.events import Events, rows_of
from bayescov.solver.kernel import load_kernel
from bayescov.solver.layout import KernelSpec
from bayescov.solver.solve import FIT_STEPS_PER_DAY, LoadSolver

# A power, a function, or brackets that hold a difference or further brackets.
_MORE_THAN_GAINS_AND_LOSSES = re.compile(r"\*\*|\^|\w\s*\(|\([^)]*[-(]")


def suits_single_precision(system: System) -> bool:
    """Only equations that are tested in it: others may take a small difference of large numbers.

    They may have further states, such as an antibody, whose slopes are plain gains less losses.
    """
    return any(
        system.definitions == known.definitions
        and system.equations.items() >= known.equations.items()
        and not any(
            _MORE_THAN_GAINS_AND_LOSSES.search(slope)
            for state, slope in system.equations.items()
            if state not in known.equations
        )
        for known in (SCHUH, EXTENDED, GENERAL)
    )


def _repeated(edges: Integers, copies: int) -> Integers:
    return np.append(0, np.tile(np.diff(edges), copies).cumsum())


@dataclass(eq=False)
class BatchedSolve:
    """`solver`'s loads, from parameters (set, person, parameter) and times (set, swab).

    The result has a row for each swab of each set, with the load and then the `further` sums of
    states. With `single` precision twice as many people are solved at once, and rounding stays far
    below the tolerance. Whoever fails in it, or has too little virus for it, is solved again in
    double.
    """

    solver: LoadSolver
    edges: Integers
    events: Events
    single: bool
    further: tuple[tuple[str, ...], ...] = ()

    def __post_init__(self) -> None:
        self.single = self.single and suits_single_precision(self.solver.system)
        self._handles: dict[bool, Integers] = {}
        self._fixed = np.array(self.solver.fixed, dtype=float)
        self._repeats: dict[int, tuple[Integers, Events]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        # A kernel's address holds only in one process.
        return BatchedSolve, tuple(getattr(self, one.name) for one in fields(self))

    def in_double(self) -> "BatchedSolve":
        return replace(self, single=False)

    def _solved(
        self, single: bool, people: Floats, times: Floats, edges: Integers, events: Events
    ) -> tuple[Floats, Integers]:
        """The loads, and who failed."""
        solver = self.solver
        if single not in self._handles:
            kind = self.events.present, single, self.further
            spec = KernelSpec(solver.system, solver.varying, "value", *kind)
            self._handles[single] = load_kernel(spec).handle
        rounded = times.astype(np.float32) if single else times
        effort = solver.tolerance, FIT_STEPS_PER_DAY
        loads, status = driver(single)(
            self._handles[single], people, self._fixed, rounded, edges, *events, *effort
        )
        return loads, status.nonzero()[0]

    def __call__(self, parameters: Floats, times: Floats) -> Floats:
        if (sets := len(times)) not in self._repeats:
            table, event_edges = self.events.repeated(sets)
            events = Events(np.array(table, dtype=float), np.array(event_edges, dtype=np.int64))
            self._repeats[sets] = _repeated(self.edges, sets), events
        edges, events = self._repeats[sets]
        people, times = parameters.reshape(-1, parameters.shape[2]), times.ravel()
        loads, failed = self._solved(self.single, people, times, edges, events)
        if self.single and len(failed):
            rows, edges = rows_of(failed, edges)
            again = people[failed], times[rows], edges, events.of_people(failed)
            loads[rows], failed = self._solved(False, *again)
        if len(failed):
            loads[np.isinf(loads[:, 0])] = np.inf
        return loads
