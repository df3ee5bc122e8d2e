"""The likelihood of residuals that are an Ornstein–Uhlenbeck process plus noise of their own.

Residuals are in units of sigma, and positive where there is more virus. The process has the
variance `share`, and keeps the fraction `kept` of its value from the row before, which is 0 at a
person's first. The rest of the variance is the row's own noise, a mixture of normals.

The filter is exact for normal noise without censoring. Otherwise the process's distribution after
each row is replaced by the normal with the same mean and variance (assumed-density filtering).
"""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayescov.cohort import MEASURED, NEGATIVE, SATURATED
from bayescov.solver import Floats, Integers
from bayescov.support.compiling import compiled, internal

UNSEEN = -1  # the code of a row that has no result
_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2
_ROOT_HALF = math.sqrt(0.5)
_CERTAIN = 8.5  # SDs, beyond which a chance rounds to 1
_NUDGE = 1e-6


class Filtered(NamedTuple):
    """Each with the shape (draw, row)."""

    log_density: Floats  # given the person's earlier rows
    mean: Floats  # of the process, given those and this one
    variance: Floats


@cache
def normal_mixture(degrees_of_freedom: float | None) -> Floats:
    """Rows of a variance and a log weight: Student's t, by the trapezoid rule in log precision."""
    if degrees_of_freedom is None:
        return np.array([[1.0, 0.0]])
    half = degrees_of_freedom / 2
    log_precisions = np.arange(-60, 20) * min(0.9, 1.2 / math.sqrt(half))
    log_weights = half * (log_precisions - np.exp(log_precisions) + 1)
    kept = log_weights > -13
    log_weights = log_weights[kept] - np.log(np.exp(log_weights[kept]).sum())
    return np.column_stack([np.exp(-log_precisions[kept]), log_weights])


@internal
def _below(bound: float) -> tuple[float, float]:
    """The log of a standard normal's chance to be below `bound`, and its density over that."""
    if bound > _CERTAIN:
        return 0.0, 0.0
    if bound > -30:
        chance = math.erfc(-bound * _ROOT_HALF) / 2
        return math.log(chance), math.exp(-bound * bound / 2 - _LOG_ROOT_TWO_PI) / chance
    t = 1 / (bound * bound)
    hazard = -bound / (1 - t * (1 - 3 * t * (1 - 5 * t)))
    return -bound * bound / 2 - _LOG_ROOT_TWO_PI - math.log(hazard), hazard


@internal
def _evidence(code: int, z: float, z_limit: float, variance: float) -> tuple[float, float, float]:
    """A row's log density under a centred normal, and its first two derivatives by the centre."""
    if code == MEASURED:
        slope = z / variance
        return -(z * slope + math.log(variance)) / 2 - _LOG_ROOT_TWO_PI, slope, -1 / variance
    sd = math.sqrt(variance)
    # Mirrored into the lower tail, where chances keep their digits.
    mirrored = code == SATURATED or (code != NEGATIVE and z + z_limit > 0)
    near = (z if not mirrored else -z if code == SATURATED else -z_limit) / sd
    log_chance, hazard = _below(near)
    mean = -hazard
    moment = -near * hazard
    if code not in (NEGATIVE, SATURATED):
        far = (-z if mirrored else z_limit) / sd
        log_far, far_hazard = _below(far)
        ratio = math.exp(log_far - log_chance)
        log_chance += math.log1p(-ratio)
        mean = (mean + ratio * far_hazard) / (1 - ratio)
        moment = (moment + ratio * far * far_hazard) / (1 - ratio)
    return log_chance, (-mean if mirrored else mean) / sd, (moment - mean * mean) / variance


@internal
def _step(
    code: int,
    z: float,
    z_limit: float,
    share: float,
    kept: float,
    mean: float,
    variance: float,
    mixture: Floats,
) -> tuple[float, float, float]:
    """A row's log density, and the process's moments after it, from those after the row before."""
    mean *= kept
    variance = share + kept * kept * (variance - share)
    if code == UNSEEN:
        return 0.0, mean, variance
    if not abs(z) < np.inf:
        return -np.inf, mean, variance
    if len(mixture) == 1:
        log_density, slope, bend = _evidence(code, z - mean, z_limit - mean, variance + 1 - share)
    else:
        largest, total, slope, bend = -np.inf, 0.0, 0.0, 0.0
        for i in range(len(mixture)):
            spread = variance + (1 - share) * mixture[i, 0]
            term, first, second = _evidence(code, z - mean, z_limit - mean, spread)
            term += mixture[i, 1]
            weight = math.exp(-abs(term - largest))
            old, new = (weight, 1.0) if term > largest else (1.0, weight)
            largest = max(largest, term)
            total = old * total + new
            slope = old * slope + new * first
            bend = old * bend + new * (second + first * first)
        log_density = largest + math.log(total)
        slope /= total
        bend = bend / total - slope * slope
    if not log_density > -np.inf:
        return -np.inf, mean, variance
    return log_density, mean + variance * slope, max(variance * (1 + variance * bend), 1e-12)


@compiled
def run_filter(
    z: Floats, z_limit: Floats, share: Floats, kept: Floats, codes: Integers, mixture: Floats
) -> Floats:
    """The fields of `Filtered`, stacked. The first four arguments have the shape (draw, row)."""
    out = np.empty((3, *z.shape))
    for d in range(len(z)):
        mean = variance = 0.0
        for i in range(len(codes)):
            out[0, d, i], mean, variance = _step(
                codes[i], z[d, i], z_limit[d, i], share[d, i], kept[d, i], mean, variance, mixture
            )
            out[1, d, i] = mean
            out[2, d, i] = variance
    return out


@compiled
def run_backwards(
    inputs: Floats, states: Floats, weights: Floats, codes: Integers, mixture: Floats
) -> Floats:
    """The gradient of Σ weight × log density by `inputs`, one draw of those of `run_filter`.

    `states` is what that returned. Each row's own derivatives are central differences.
    """
    gradient = np.zeros(inputs.shape)
    x = np.zeros(6)  # a row's inputs, and the moments before it
    slopes = np.zeros(6)
    for i in range(len(codes) - 1, -1, -1):
        by_mean, by_variance = slopes[4], slopes[5]
        for j in range(4):
            x[j] = inputs[j, i]
        x[4] = states[1, i - 1] if i else 0.0
        x[5] = states[2, i - 1] if i else 0.0
        for j in range(6):
            slopes[j] = 0.0
            centre = x[j]
            for side in (1, -1):
                x[j] = centre + side * _NUDGE
                term, mean, variance = _step(codes[i], x[0], x[1], x[2], x[3], x[4], x[5], mixture)
                change = weights[i] * term + by_mean * mean + by_variance * variance
                slopes[j] += side * change / (2 * _NUDGE)
            x[j] = centre
        for j in range(4):
            gradient[j, i] = slopes[j]
    return gradient


def filtered(degrees_of_freedom: float | None, *rows: NDArray[Any]) -> Filtered:
    """`rows` are z, z_limit, share, kept and codes, which broadcast along their leading axes."""
    *numbers, codes = rows
    mixture = normal_mixture(degrees_of_freedom)
    inputs = np.broadcast_arrays(*numbers)
    shape = inputs[0].shape
    draws = int(np.prod(shape[:-1]))
    plain = (np.array(x, dtype=float, order="C").reshape(draws, shape[-1]) for x in inputs)
    return Filtered(*run_filter(*plain, np.array(codes, np.int64), mixture).reshape(3, *shape))


def log_densities(*inputs: Floats, codes: Integers, mixture: Floats) -> Floats:
    """The same for arrays that are already as `run_filter` takes them."""
    return run_filter(*inputs, codes, mixture)[0]
