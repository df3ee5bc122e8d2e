"""An implicit method for the rare parameters at which the kernel gives up."""

import numpy as np
import sympy
from scipy.integrate import solve_ivp

from bayescov.ode.symbolic import derivatives, symbol
from bayescov.solver.driver import Floats, Integers
from bayescov.solver.solve import LoadSolver
from bayescov.support.errors import SolverError


def _implicitly(solver: LoadSolver, parameters: Floats, times: Floats) -> Floats:
    system = solver.system
    fixed = [name for name in system.parameters if name not in solver.varying]
    values = dict(zip((*solver.varying, *fixed), (*parameters, *solver.fixed), strict=True))
    states = [symbol(name) for name in system.states]
    slopes = sympy.Matrix(derivatives(system)).xreplace({symbol(n): v for n, v in values.items()})
    slope, jacobian = (sympy.lambdify([states], f) for f in (slopes, slopes.jacobian(states)))
    solution = solve_ivp(
        lambda _, y: slope(y).ravel(),
        (0, times[-1]),
        np.array(list(system.initial_state(values).values()), dtype=float),
        "LSODA",
        dense_output=True,
        jac=lambda _, y: jacobian(y),
        rtol=1e-6,
        # An implicit method steps over the growth of a state that it takes for zero.
        atol=1e-40,
        first_step=1e-12,
    )
    if not solution.success:
        raise SolverError(f"The equations {system.name} cannot be solved at {values}.")
    return np.where(times < 0, 0, solution.sol(times.clip(0))[system.states.index("V")])


def loads_at_any_cost(
    solver: LoadSolver, parameters: Floats, times: Floats, edges: Integers
) -> Floats:
    """V at each swab, as from `solver`, but for stiff parameters too."""
    load = solver(parameters, times, edges)[:, 0]
    for person in np.unique(edges.searchsorted(np.flatnonzero(np.isinf(load)), "right") - 1):
        rows = slice(edges[person], edges[person + 1])
        load[rows] = _implicitly(solver, parameters[person], times[rows])
    return load
