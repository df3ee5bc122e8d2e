"""Profile likelihoods: the best fit with one parameter held at each value of a grid."""

import numpy as np
from scipy import special

from bayescov.mle.descent import descend
from bayescov.mle.objective import Objective
from bayescov.solver import Floats

PROBABILITY = 0.95
THRESHOLD = float(special.chdtri(1, 1 - PROBABILITY)) / 2

# The grid, in fractions of the bounds: even across them, and fine around the estimate.
_EVEN = np.linspace(0, 1, 11)
_NEAR = np.array([-0.08, -0.04, -0.018, -0.007, 0, 0.007, 0.018, 0.04, 0.08])


def profile(objective: Objective, best: Floats) -> tuple[Floats, Floats]:
    """Points (person, parameter, grid, size) and their values, for every parameter but sigma."""
    people, size = best.shape
    low, high = objective.lower[:, :-1, None], objective.upper[:, :-1, None]
    near = np.clip(best[:, :-1, None] + _NEAR * (high - low), low, high)
    grid = np.sort(np.concatenate([low + _EVEN * (high - low), near], axis=2))
    held, shape = np.eye(size, dtype=bool)[None, :-1, None, :], (*grid.shape, size)
    lower = np.where(held, grid[..., None], objective.lower[:, None, None])
    upper = np.where(held, grid[..., None], objective.upper[:, None, None])
    owner = np.broadcast_to(np.arange(people)[:, None, None], grid.shape)
    points, values = np.broadcast_to(best[:, None, None], shape).copy(), np.full(grid.shape, np.inf)

    def improve(starts: Floats, where: np.ndarray) -> None:
        found, value = descend(objective, owner[where], starts[where], lower[where], upper[where])
        better = value < values[where]
        points[where] = np.where(better[:, None], found, points[where])
        values[where] = np.where(better, value, values[where])

    improve(points, np.ones(grid.shape, dtype=bool))
    # A point well above a neighbour that lies inside the interval may have missed the valley.
    for shift in (1, -1):
        neighbour = np.clip(np.arange(grid.shape[2]) + shift, 0, grid.shape[2] - 1)
        inside = values[:, :, neighbour] < values.min(axis=(1, 2), keepdims=True) + 2 * THRESHOLD
        improve(points[:, :, neighbour], inside & (values > values[:, :, neighbour] + 0.1))
    return points, values


def interval(grid: Floats, excess: Floats) -> tuple[float, float]:
    """The outermost values within the threshold; a bound itself where the profile stays below."""
    root, limit = np.sqrt(np.clip(excess, 0, 1e6)), np.sqrt(THRESHOLD)
    inside = np.flatnonzero(root <= max(limit, root.min()))

    def crossing(last: int, beyond: int) -> float:
        if not 0 <= beyond < len(grid):
            return float(grid[last])
        return float(np.interp(limit, root[[last, beyond]], grid[[last, beyond]]))

    return crossing(inside[0], inside[0] - 1), crossing(inside[-1], inside[-1] + 1)
