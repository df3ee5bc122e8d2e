"""Solving one cohort again and again, for several sets of parameters at a time."""

import re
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


class BatchedSolve:
    """`solver`'s loads, from parameters (set, person, parameter) and times (set, swab).

    With `single` precision twice as many people are solved at once, and rounding stays far below
    the tolerance. Whoever fails in it, or has too little virus for it, is solved again in double.
    """

    def __init__(self, solver: LoadSolver, edges: Integers, events: Events, single: bool) -> None:
        self._problem = solver, edges, events, single and suits_single_precision(solver.system)
        self._prepared: dict[int, tuple[Any, ...]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return BatchedSolve, self._problem  # a kernel's address holds only in one process

    def in_double(self) -> "BatchedSolve":
        return BatchedSolve(*self._problem[:3], single=False)

    def _prepare(self, sets: int) -> tuple[Any, ...]:
        solver, edges, events, single = self._problem
        eventful = events.present
        rows, event_edges = events.repeated(sets)
        return (
            load_kernel(
                KernelSpec(solver.system, solver.varying, "value", eventful, single)
            ).handle,
            np.array(solver.fixed, dtype=float),
            _repeated(edges, sets),
            Events(np.array(rows, dtype=float), np.array(event_edges, dtype=np.int64)),
        )

    def __call__(self, parameters: Floats, times: Floats) -> Floats:
        if len(times) not in self._prepared:
            self._prepared[len(times)] = self._prepare(len(times))
        solver, _, _, single = self._problem
        handle, fixed, edges, events = self._prepared[len(times)]
        people, times = parameters.reshape(-1, parameters.shape[2]), times.ravel()
        rounded = times.astype(np.float32) if single else times
        loads, status = driver(single)(
            handle, people, fixed, rounded, edges, *events, solver.tolerance, FIT_STEPS_PER_DAY
        )
        if single and len(again := status.nonzero()[0]):
            rows, edges = rows_of(again, edges)
            loads[rows] = solver(people[again], times[rows], edges, events=events.of_people(again))
        return loads
