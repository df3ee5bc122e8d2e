"""Mixtures of multivariate t distributions, one for each person.

States have the axes (point, person, size).
"""

from typing import NamedTuple

import numpy as np

from bayescov.sampler.step.native.gaussians import colour, factorise, fill_precision
from bayescov.solver import Floats, Integers
from bayescov.support.compiling import compiled, internal


class Components(NamedTuple):
    weights: Floats  # (person, component)
    heights: Floats  # the weighted densities at the means
    means: Floats
    roots: Floats
    # 1 + distance² / freedom, as coefficients of products of pairs: (person, pair, component).
    forms: Floats
    sizes: Integers
    powers: Integers  # of that sum's reciprocal


@internal
def _choose(weights: Floats, uniform: float) -> int:
    total = 0.0
    for c in range(len(weights)):
        total += weights[c]
    rest, chosen = uniform * total - weights[0], 0
    while rest > 0 and chosen < len(weights) - 1:
        chosen += 1
        rest -= weights[chosen]
    return chosen


@internal
def _density(mixture: Components, p: int, x: Floats, parts: Floats, nearness: Floats) -> float:
    """Also fills `parts` with each component's share of it. The inner loops are over components."""
    forms, pair = mixture.forms[p], 0
    for c in range(len(parts)):
        nearness[c] = 0.0
    for i in range(mixture.sizes[p] + 1):
        first = x[i - 1] - mixture.means[p, 0, i - 1] if i else 1.0
        for j in range(i + 1):
            product = first * (x[j - 1] - mixture.means[p, 0, j - 1] if j else 1.0)
            for c in range(len(parts)):
                nearness[c] += product * forms[pair, c]
            pair += 1
    for c in range(len(parts)):
        nearness[c], parts[c] = 1 / (1.0 if nearness[c] < 1 else nearness[c]), mixture.heights[p, c]
    for _ in range(mixture.powers[p]):
        for c in range(len(parts)):
            parts[c] *= nearness[c]
    total = 0.0
    for c in range(len(parts)):
        total += parts[c]
    return total


@compiled
def densities(mixture: Components, states: Floats) -> Floats:
    result, scratch = np.empty(states.shape[:2]), np.empty((2, mixture.heights.shape[1]))
    parts, nearness = scratch[0], scratch[1]
    for p in range(states.shape[1]):
        for point in range(len(states)):
            result[point, p] = _density(mixture, p, states[point, p], parts, nearness)
    return result


@compiled
def scatter(mixture: Components, uniforms: Floats, z: Floats) -> None:
    """Turn standard coordinates `z` into draws from the mixture, in place."""
    for p, size in enumerate(mixture.sizes):
        for point in range(len(z)):
            c = _choose(mixture.weights[p], uniforms[point, p])
            colour(mixture.roots[p, c], z[point, p], size)
            for i in range(z.shape[2]):
                z[point, p, i] = z[point, p, i] + mixture.means[p, c, i] if i < size else 0.0


@compiled
def stray(
    mixture: Components, whitener: Floats, states: Floats, uniforms: Floats, z: Floats
) -> Floats:
    """Turn standard steps `z` into new states, in place; return the log Hastings ratios.

    A step's precision is that of a nearby component, plus that of the population.
    """
    ratios, scratch = np.empty(z.shape[:2]), np.empty((2, mixture.heights.shape[1]))
    root, precision, parts = np.empty(whitener.shape[1:]), np.empty(whitener.shape[1:]), scratch[0]
    for p, size in enumerate(mixture.sizes):
        fill_precision(whitener[min(p, len(whitener) - 1)], size, precision)
        for point in range(len(z)):
            here = _density(mixture, p, states[point, p], parts, scratch[1])
            c = _choose(parts, uniforms[point, p])
            forth = parts[c] / here
            for i in range(size):
                for j in range(i + 1):
                    root[i, j] = precision[i, j]
                    for k in range(j + 1):
                        root[i, j] += mixture.roots[p, c, i, k] * mixture.roots[p, c, j, k]
            factorise(root, size)
            colour(root, z[point, p], size)
            for i in range(z.shape[2]):
                z[point, p, i] = states[point, p, i] + z[point, p, i] * (i < size)
            there = _density(mixture, p, z[point, p], parts, scratch[1])
            ratios[point, p] = np.log(parts[c] / there / forth)
    return ratios
