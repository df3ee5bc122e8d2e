"""One compiled kernel with error control, solving a batch of people in SIMD lanes."""

from bayescov.solver.driver import Floats, Integers
from bayescov.solver.events import NO_EVENTS, Event, Events, edges_of
from bayescov.solver.kernel import failed_solves
from bayescov.solver.simulation import simulate
from bayescov.solver.solve import LoadSolver, Trajectories, solve

__all__ = [
    "NO_EVENTS",
    "Event",
    "Events",
    "Floats",
    "Integers",
    "LoadSolver",
    "Trajectories",
    "edges_of",
    "failed_solves",
    "simulate",
    "solve",
]
