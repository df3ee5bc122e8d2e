"""An implicit method for the rare parameters at which the kernel gives up."""

from typing import Any

import numpy as np
import sympy
from scipy.integrate import solve_ivp

from bayescov.ode.symbolic import dynamics, symbol
from bayescov.solver.driver import Floats, Integers
from bayescov.solver.events import NO_EVENTS, Events
from bayescov.solver.solve import LoadSolver
from bayescov.support.errors import SolverError


def _implicitly(solver: LoadSolver, parameters: Floats, times: Floats, events: Floats) -> Floats:
    system = solver.system
    fixed = [name for name in system.parameters if name not in solver.varying]
    values = dict(zip((*solver.varying, *fixed), (*parameters, *solver.fixed), strict=True))
    states, initial, slopes, uninfected, jumps = dynamics(system, len(events) > 0)

    def function(terms: Any) -> Any:
        numeric = sympy.Matrix(terms).xreplace({symbol(name): x for name, x in values.items()})
        return sympy.lambdify([states, symbol(system.amount)], numeric)

    slope, jacobian = function(slopes), function(sympy.Matrix(slopes).jacobian(states))
    now = onset = float(system.value_of(system.delay, values))
    if len(events) and events[0, 0] < onset:
        now = events[0, 0]
        initial = uninfected
        events = np.insert(events, events[:, 0].searchsorted(onset), [onset, len(jumps), 0], 0)
    state = function(initial)(np.zeros(len(states)), 0).ravel()
    load = np.zeros(len(times))
    measured = [system.states.index(name) for name in system.measured]
    for until, kind, amount in [*events[events[:, 0] <= times[-1]], (times[-1] + 1e-9, 0, 0)]:
        if until > now:
            solution = solve_ivp(
                lambda _, y: slope(y, 0).ravel(),
                (0, until - now),  # the first steps are too short to add to a later day
                state.astype(float),
                "LSODA",
                dense_output=True,
                jac=lambda _, y: jacobian(y, 0),
                rtol=1e-6,
                # An implicit method steps over the growth of a state that it takes for zero.
                atol=1e-40,
                first_step=1e-12,
            )
            if not solution.success:
                raise SolverError(f"The equations {system.name} cannot be solved at {values}.")
            loads = solution.sol(times.clip(now, until) - now)[measured].sum(axis=0)
            load = np.where(times < max(now, onset), load, loads)
            state = solution.y[:, -1]
            now = until
        if kind:
            state = function(jumps[int(kind) - 1])(state, amount).ravel()
    return load


def loads_at_any_cost(
    solver: LoadSolver, parameters: Floats, times: Floats, edges: Integers, *given: Any
) -> Floats:
    """The load at each swab, as from `solver`, but for stiff parameters too."""
    events = Events(*given or NO_EVENTS)
    load = solver(parameters, times, edges, events=events)[:, 0]
    for person in np.unique(edges.searchsorted(np.flatnonzero(np.isinf(load)), "right") - 1):
        rows = slice(edges[person], edges[person + 1])
        own = events.rows[slice(*events.edges[person : person + 2])] if given else events.rows
        load[rows] = _implicitly(solver, parameters[person], times[rows], own)
    return load
