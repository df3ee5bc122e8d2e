"""Trajectories with labelled axes."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayescov.ode import System, find_system
from bayescov.solver.layout import LONGEST_DAYS
from bayescov.solver.solve import solve
from bayescov.support.errors import InputError


def _numbers(name: str, value: Any) -> xr.DataArray:
    try:
        array = value if isinstance(value, xr.DataArray) else np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number or an array of numbers.") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite.")
    if isinstance(array, xr.DataArray):
        return array
    if array.ndim > 1:
        raise InputError(f"{name} has {array.ndim} axes; name them by passing an xarray.DataArray.")
    return xr.DataArray(array, dims=["individual"] * array.ndim)


def simulate(times: ArrayLike, *, system: str | System = "schuh", **parameters: Any) -> xr.Dataset:
    """Each state at `times`, in days since infection: `simulate(t, p_V=200, p_B=1e-8, d_B=0.01)`.

    Any constant of the system can be given too. Lists of values add the axis `individual`, and
    DataArrays keep their own axes. Raises SolverError if the equations cannot be integrated.
    """
    system = find_system(system)
    days = np.atleast_1d(_numbers("times", times).values)
    if days.size == 0 or days.max() > LONGEST_DAYS:
        raise InputError(f"times needs at least one day, and none after day {LONGEST_DAYS:,.0f}.")
    arrays = {name: _numbers(name, value) for name, value in system.complete(parameters).items()}
    if negative := [name for name in parameters if (arrays[name] < 0).any()]:
        raise InputError(f"{negative[0]} must not be negative; give rates, not their logarithms.")
    try:
        broadcast = xr.broadcast(*arrays.values())
    except ValueError:
        raise InputError("Lists of parameter values must all have the same length.") from None

    order = np.argsort(days)
    flat = {name: array.values.ravel() for name, array in zip(arrays, broadcast, strict=True)}
    solution = solve(
        system, days[order] - np.reshape(system.value_of(system.delay, flat), (-1, 1)), flat
    )
    solution.raise_on_failure()
    batch = broadcast[0]
    states = {
        name: ((*batch.dims, "time"), state[:, np.argsort(order)].reshape(*batch.shape, -1))
        for name, state in solution.states.items()
    }
    return xr.Dataset(states, coords={**batch.coords, "time": ("time", days, {"units": "days"})})
