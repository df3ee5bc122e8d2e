"""Finding the directions in which a large cohort can move rigidly, unnoticed by its swabs.

Where swabs only cap a rate, its mean can fall while its SD grows. Moves that hold people still
creep along such a ridge, and a wholly non-centred one fails unless it is aimed very exactly.
"""

import numpy as np

from bayescov.sampler.step.moves import Chain
from bayescov.sampler.step.native.gaussians import transport
from bayescov.solver import Floats

_NUDGE = 0.05
# A direction is kept if the swabs resist it at most this much as the pool resists HMC.
_MOST_RESISTANCE, _LEAST_RESISTANCE, _MOST_DIRECTIONS = 0.5, 0.01, 2
_STEP = 2.0  # conditional SDs


def resistance(chain: Chain, axes: Floats) -> Floats:
    """The likelihood's Fisher information for wholly non-centred moves along the axes."""
    before, slopes = chain.approximate(chain.common, chain.population, 0.0), []
    likelihood = chain.densities.data.in_double
    (here,) = likelihood(chain.common[None], chain.own[None])[0]
    for common in chain.common + _NUDGE * axes:
        after = chain.approximate(common, chain.densities.population(common), 0.0)
        own, _ = transport(chain.own, before, after, chain.densities.sizes)
        change = likelihood(common[None], own[None])[0][0] - here
        slopes.append(np.nan_to_num(change / _NUDGE, posinf=0, neginf=0))
    return np.array(slopes) @ np.array(slopes).T


def ridge_axes(information: Floats, axes: Floats) -> Floats:
    """Steps, as rows, from the `resistance` along `axes`, for which that of HMC is the identity."""
    strengths, directions = np.linalg.eigh(information)
    kept = np.flatnonzero(strengths < _MOST_RESISTANCE)[:_MOST_DIRECTIONS]
    return _STEP * (directions[:, kept] / np.sqrt(strengths[kept] + _LEAST_RESISTANCE)).T @ axes
