"""Solving one cohort again and again, for several sets of parameters at a time."""

from typing import Any

import numpy as np

from bayescov.solver.driver import Floats, Integers, integrate
from bayescov.solver.events import Events
from bayescov.solver.solve import FIT_STEPS_PER_DAY, LoadSolver


class BatchedSolve:
    """`solver`'s loads, from parameters (set, person, parameter) and times (set, swab)."""

    def __init__(self, solver: LoadSolver, edges: Integers, events: Events) -> None:
        self._problem = solver, edges, events
        self._prepared: dict[int, tuple[Any, ...]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return BatchedSolve, self._problem  # a kernel's address holds only in one process

    def _prepare(self, sets: int) -> tuple[Any, ...]:
        solver, edges, events = self._problem
        eventful = len(events.edges) > 0
        rows, event_edges = events.repeated(sets) if eventful else events
        return (
            solver.kernel(False, eventful).handle,
            np.array(solver.fixed, dtype=float),
            np.append(0, np.tile(np.diff(edges), sets).cumsum()).astype(np.int64),
            np.array(rows, dtype=float),
            np.array(event_edges, dtype=np.int64),
            solver.tolerance,
            FIT_STEPS_PER_DAY,
        )

    def __call__(self, parameters: Floats, times: Floats) -> Floats:
        if len(times) not in self._prepared:
            self._prepared[len(times)] = self._prepare(len(times))
        handle, fixed, *rest = self._prepared[len(times)]
        people = parameters.reshape(-1, parameters.shape[2])
        return integrate(handle, people, fixed, times.ravel(), *rest)[0]
