"""Bounded BFGS for hundreds of small problems in lockstep.

SciPy's optimisers take one point at a time, which would leave all SIMD lanes but one idle.
"""

from collections.abc import Callable

import numpy as np

from bayescov.solver import Floats, Integers

_MOST_ITERATIONS = 300
_LONGEST_STEP = 0.5
_SMALLEST_GAIN, _WORTH_A_RESTART = 1e-7, 1e-4


def descend(
    objective: Callable[[Integers, Floats], tuple[Floats, Floats]],
    problems: Integers,
    starts: Floats,
    lower: Floats,
    upper: Floats,
) -> tuple[Floats, Floats]:
    """A local minimum from each start, and its value. Equal bounds hold a coordinate still."""
    x = np.clip(starts, lower, upper)
    value, gradient = objective(problems, x)
    identity = np.eye(x.shape[1])
    hessian = identity * np.maximum(10 * np.abs(gradient), 1.0)[:, None, :]
    reach, at_restart = np.full(len(x), _LONGEST_STEP), np.full(len(x), np.inf)
    active = np.flatnonzero(np.isfinite(value))

    for _ in range(_MOST_ITERATIONS):
        if not len(active):
            break
        here, slope, curvature = x[active], gradient[active], hessian[active]
        low, high = lower[active], upper[active]
        free = ~(((here <= low) & (slope >= 0)) | ((here >= high) & (slope <= 0)))
        reduced = np.where(free[:, :, None] & free[:, None, :], curvature, identity)
        step = -np.linalg.solve(reduced * (1 + 1e-10 * identity), (slope * free)[..., None])[..., 0]
        promised = -(step * slope).sum(axis=1)
        step *= np.minimum(1, reach[active] / (np.abs(step).max(axis=1) + 1e-300))[:, None]
        trial = np.clip(here + step, low, high)
        step = trial - here

        new_value, new_slope = objective(problems[active], trial)
        change = (new_slope - slope) * free
        hessian[active] = _update(curvature, step, change, np.isfinite(new_value))
        better, length = new_value < value[active], np.abs(step).max(axis=1)
        moved = active[better]
        x[moved], value[moved], gradient[moved] = (
            trial[better],
            new_value[better],
            new_slope[better],
        )
        reach[active] = np.where(better, np.minimum(3 * reach[active], _LONGEST_STEP), length / 2)

        # A stale Hessian, or a kink such as the floor's, can fake convergence. So a problem starts
        # afresh until that gains nothing.
        stalled = (promised < _SMALLEST_GAIN) | (reach[active] < 1e-8)
        gaining = value[active] < at_restart[active] - _WORTH_A_RESTART
        again, active = active[stalled & gaining], active[~stalled | gaining]
        hessian[again], reach[again], at_restart[again] = identity, 0.02, value[again]
    return x, value


def _update(hessian: Floats, step: Floats, change: Floats, usable: np.ndarray) -> Floats:
    """BFGS with Powell's damping, which stays positive definite without a line search."""
    pushed = (hessian @ step[..., None])[..., 0]
    modelled, seen = (step * pushed).sum(axis=1), (step * change).sum(axis=1)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        blend = np.where(seen < 0.2 * modelled, 0.8 * modelled / (modelled - seen), 1)[:, None]
        change = blend * change + (1 - blend) * pushed
        gained = (
            change[:, :, None] * change[:, None, :] / (step * change).sum(axis=1)[:, None, None]
        )
        updated = (
            hessian + gained - pushed[:, :, None] * pushed[:, None, :] / modelled[:, None, None]
        )
    sound = np.isfinite(updated).all(axis=(1, 2)) & (np.diagonal(updated, 0, 1, 2) > 0).all(axis=1)
    return np.where((usable & sound & (modelled > 0))[:, None, None], updated, hessian)
