"""Finding the directions in which a large cohort can slide: move rigidly, unnoticed by its swabs.

Where swabs only cap a rate, its mean can fall while its SD grows. Moves that hold people still
creep along such a ridge, and a rigid move fails unless it is aimed very exactly.
"""

import numpy as np

from bayescov.sampler.step.densities import Densities
from bayescov.solver import Floats

_NUDGE = 0.05
# A direction is kept if the swabs resist a slide at most this much as the pool resists a glide.
_MOST_RESISTANCE, _LEAST_RESISTANCE, _MOST_DIRECTIONS = 0.5, 0.01, 2
_STEP = 2.0  # conditional SDs


def resistance(densities: Densities, common: Floats, own: Floats, glide_axes: Floats) -> Floats:
    """The likelihood's Fisher information for rigid moves along the axes."""

    def root(point: Floats) -> tuple[Floats, Floats]:
        _, mean, covariance = densities.population(point, own)
        return mean, np.linalg.cholesky(np.linalg.inv(covariance))

    mean, factor = root(common)
    standard, (here,), slopes = (own - mean) @ factor, densities.likelihood(common, own), []
    for point in common + _NUDGE * glide_axes:
        mean, factor = root(point)
        (there,) = densities.likelihood(point, mean + standard @ np.linalg.inv(factor))
        slopes.append(np.nan_to_num((there - here) / _NUDGE, posinf=0, neginf=0))
    return np.array(slopes) @ np.array(slopes).T


def slide_axes(information: Floats, axes: Floats) -> Floats:
    """Steps, as rows, from the `resistance` along `axes`, for which a glide's is the identity."""
    strengths, directions = np.linalg.eigh(information)
    kept = np.flatnonzero(strengths < _MOST_RESISTANCE)[:_MOST_DIRECTIONS]
    return _STEP * (directions[:, kept] / np.sqrt(strengths[kept] + _LEAST_RESISTANCE)).T @ axes
