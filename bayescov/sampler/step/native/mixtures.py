"""Mixtures of multivariate t distributions, one for each person.

States have the axes (point, person, size).
"""

from typing import NamedTuple

import numpy as np

from bayescov.sampler.step.native.blocks import BLOCK, at_least, block_of, filled, set_block
from bayescov.sampler.step.native.gaussians import colour, factorise, fill_precision
from bayescov.sampler.step.native.sizes import Sizes, size_of
from bayescov.solver import Floats
from bayescov.support.compiling import compiled, internal

FREEDOM = 6  # or one more, if that makes the density a whole power, which is quick to compute


class Components(NamedTuple):
    """Those with blocks are padded to whole blocks."""

    weights: Floats  # (person, component), which add up to 1
    heights: Floats  # the weighted densities at the means: (person, block, component)
    means: Floats
    roots: Floats
    # 1 + distance² / freedom, by products of pairs: (person, block, pair and component).
    forms: Floats


@internal
def _choose(weights: Floats, mark: float) -> int:
    """Where their running sum passes the mark. Counted, since a branch would be mispredicted."""
    total, chosen = 0.0, 0
    for c in range(len(weights) - 1):
        total += weights[c]
        chosen += total < mark
    return chosen


@internal
def _density(mixture: Components, p: int, size: int, x: Floats, parts: Floats) -> float:
    """Also fills `parts`, which has a block to spare, with each component's share of it."""
    centre, one, totals = mixture.means[p, 0], filled(1.0), filled(0.0)
    for block in range(mixture.forms.shape[1]):
        forms, base = mixture.forms[p, block], filled(0.0)
        for i in range(size + 1):
            row = block_of(forms, i * (i + 1) // 2)
            for j in range(i):
                row = row + filled(x[j] - centre[j]) * block_of(forms, i * (i + 1) // 2 + j + 1)
            base = base + (filled(x[i - 1] - centre[i - 1]) if i else one) * row
        base, power = at_least(base, one), one
        for _ in range((FREEDOM + size + 1) // 2):
            power = power * base
        shares = block_of(mixture.heights[p], block) / power
        set_block(parts, block, shares)
        totals = totals + shares
    set_block(parts, mixture.forms.shape[1], totals)
    total = 0.0
    for c in range(BLOCK):
        total += parts[mixture.forms.shape[1] * BLOCK + c]
    return total


@compiled
def densities(mixture: Components, sizes: Sizes, states: Floats) -> Floats:
    result, parts = np.empty(states.shape[:2]), np.empty((mixture.heights.shape[1] + 1) * BLOCK)
    for p in range(states.shape[1]):
        for point in range(len(states)):
            result[point, p] = _density(mixture, p, size_of(sizes, p), states[point, p], parts)
    return result


@compiled
def scatter(mixture: Components, sizes: Sizes, uniforms: Floats, odd: Floats, z: Floats) -> None:
    """Turn standard normals `z` into draws from the mixture, in place.

    A draw's first uniform picks its component. Each other gives a chi-squared two degrees of
    freedom, and the normal in `odd` any last one.
    """
    for p in range(len(sizes[0])):
        size = size_of(sizes, p)
        for point in range(len(z)):
            c, product = _choose(mixture.weights[p], uniforms[point, p, 0]), 1.0
            for i in range(FREEDOM // 2):
                product *= 1 - uniforms[point, p, 1 + i]
            squares = -2 * np.log(product) + (odd[point, p] ** 2 if size % 2 else 0.0)
            stretch = np.sqrt((FREEDOM + size % 2) / squares)
            colour(mixture.roots[p, c], z[point, p], size)
            for i in range(z.shape[2]):
                z[point, p, i] = (
                    stretch * z[point, p, i] + mixture.means[p, c, i] if i < size else 0
                )


@compiled
def stray(
    mixture: Components, sizes: Sizes, whitener: Floats, states: Floats, uniforms: Floats, z: Floats
) -> Floats:
    """Turn standard steps `z` into new states, in place; return the log Hastings ratios.

    A step's precision is that of a nearby component, plus that of the population.
    """
    ratios, parts = np.empty(z.shape[:2]), np.empty((mixture.heights.shape[1] + 1) * BLOCK)
    root, precision = np.empty(whitener.shape[1:]), np.empty(whitener.shape[1:])
    for p in range(len(sizes[0])):
        size = size_of(sizes, p)
        fill_precision(whitener[min(p, len(whitener) - 1)], size, precision)
        for point in range(len(z)):
            here = _density(mixture, p, size, states[point, p], parts)
            c = _choose(parts[: mixture.weights.shape[1]], here * uniforms[point, p])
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
            there = _density(mixture, p, size, z[point, p], parts)
            ratios[point, p] = np.log(parts[c] / there / forth)
    return ratios


@compiled
def confine(states: Floats, lowest: Floats, highest: Floats) -> Floats:
    """Log weights: -inf for later points that are outside the box, or whose first point is.

    Those are replaced by the first, in place, so that they are quick to solve.
    """
    log_weights = np.zeros(states.shape[:2])
    for p in range(states.shape[1]):
        started_inside = True
        for point in range(len(states)):
            inside = started_inside
            for i in range(states.shape[2]):
                value = states[point, p, i]
                inside &= (lowest[p, i] <= value) & (value <= highest[p, i])
            if not point:
                started_inside = inside
            elif not inside:
                log_weights[point, p] = -np.inf
                for i in range(states.shape[2]):
                    states[point, p, i] = states[0, p, i]
    return log_weights
