"""Pareto-smoothed importance sampling (Vehtari et al. 2024), for many rows of draws at once.

ArviZ gives the same numbers, but takes the rows one by one.
"""

import numpy as np
from scipy import special

from bayescov.solver import Floats

_SHORTEST_TAIL = 5
_PRIOR_SHAPE, _PRIOR_DRAWS = 0.5, 10


def _fit_pareto(excess: Floats) -> tuple[Floats, Floats]:
    """The shape and scale of each ascending row, by Zhang and Stephens' (2009) posterior mean."""
    count = excess.shape[1]
    points, quartile = 30 + int(count**0.5), excess[:, [int(count / 4 + 0.5) - 1]]
    offsets = 1 - np.sqrt(points / (np.arange(points) + 0.5))
    thetas = 1 / excess[:, -1:] + offsets / (3 * quartile)
    shapes = np.column_stack([np.log1p(-x[:, None] * excess).mean(axis=1) for x in thetas.T])
    profile = count * (np.log(-thetas / shapes) - shapes - 1)
    theta = np.vecdot(thetas, special.softmax(profile, axis=1))[:, None]
    shape = np.log1p(-theta * excess).mean(axis=1, keepdims=True)
    shrunk = (count * shape + _PRIOR_DRAWS * _PRIOR_SHAPE) / (count + _PRIOR_DRAWS)
    shrunk = np.where(np.isnan(shrunk), np.inf, shrunk)
    return np.where(quartile > excess[:, :1], shrunk, np.nan), -shape / theta


def smoothed_weights(log_ratios: Floats, efficiency: float) -> tuple[Floats, Floats]:
    """Normalised log weights (row, draw), and Pareto k: NaN if a tail is too short, or flat."""
    draws, k = log_ratios.shape[1], np.full((len(log_ratios), 1), np.nan)
    tail = int(3 * np.sqrt(draws / efficiency) if draws * efficiency > 225 else draws / 5)
    log_weights = log_ratios - log_ratios.max(axis=1, keepdims=True)
    if tail >= _SHORTEST_TAIL:
        rows = np.arange(len(log_weights))[:, None]
        largest = log_weights.argpartition(-tail - 1, axis=1)[:, -tail - 1 :]
        largest = largest[rows, log_weights[rows, largest].argsort(axis=1)]
        cutoff, raw = np.split(log_weights[rows, largest], [1], axis=1)
        with np.errstate(all="ignore"):
            k, scale = _fit_pareto(np.exp(raw) - np.exp(cutoff))
            depths = -np.log1p(-(np.arange(tail) + 0.5) / tail)
            fitted = np.log(np.exp(cutoff) + scale * depths * special.exprel(k * depths))
        log_weights[rows, largest[:, 1:]] = np.where(np.isfinite(k), fitted.clip(max=0), raw)
    return log_weights - np.log(np.exp(log_weights).sum(axis=1, keepdims=True)), k[:, 0]
