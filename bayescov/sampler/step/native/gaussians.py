"""Small Gaussians, one for each person, who uses only their first few coordinates.

A *root* is the lower Cholesky factor of a precision, and a *whitener* the inverse of that of a
covariance. A population's `mean` and `whitener` have one row a person, or one for everyone.
"""

from typing import Any

import numpy as np

from bayescov.sampler.step.native.sizes import Sizes, size_of
from bayescov.solver import Floats, Integers
from bayescov.support.compiling import compiled, internal


@internal
def colour(root: Floats, vector: Floats, size: int) -> None:
    """Turn standard normal coordinates into a deviation from the mean, in place."""
    for i in range(size - 1, -1, -1):
        rest = vector[i]
        for j in range(i + 1, size):
            rest -= root[j, i] * vector[j]
        vector[i] = rest * (1 / root[i, i])  # a division that need not wait for the sum


@internal
def factorise(matrix: Floats, size: int) -> None:
    """Cholesky, in place on the lower triangle. Where it fails, NaN leads to a rejection."""
    for i in range(size):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= matrix[i, k] * matrix[j, k]
            matrix[i, j] = np.sqrt(rest) if i == j else rest / matrix[j, j]


@internal
def fill_precision(whitener: Floats, size: int, precision: Floats) -> None:
    for i in range(size):
        for j in range(i + 1):
            total = 0.0
            for k in range(i, size):
                total += whitener[k, i] * whitener[k, j]
            precision[i, j] = precision[j, i] = total


@compiled
def whiteners(covariances: Floats) -> Floats:
    result, size = covariances.copy(), covariances.shape[1]
    for matrix in result:
        factorise(matrix, size)
        for j in range(size):
            matrix[j, j] = 1 / matrix[j, j]
            for i in range(j + 1, size):
                total = 0.0
                for k in range(j, i):
                    total -= matrix[i, k] * matrix[k, j]
                matrix[i, j], matrix[j, i] = total / matrix[i, i], 0.0
    return result


@internal
def _height(whitener: Floats, size: int) -> float:
    product = 1.0
    for i in range(size):
        product *= whitener[i, i] / np.sqrt(2 * np.pi)
    return np.log(product)


@internal
def _squared_distance(x: Floats, centre: Floats, whitener: Floats, size: int) -> float:
    total = 0.0
    for i in range(size):
        z = 0.0
        for j in range(i + 1):
            z += whitener[i, j] * (x[j] - centre[j])
        total += z * z
    return total


@internal
def _add_log_densities(
    states: Floats, mean: Floats, whitener: Floats, sizes: Sizes, result: Floats
) -> None:
    height = 0.0
    for p in range(len(sizes[0])):
        size = size_of(sizes, p)
        centre, white = mean[min(p, len(mean) - 1)], whitener[min(p, len(whitener) - 1)]
        if p == 0 or len(whitener) > 1 or size != size_of(sizes, p - 1):
            height = _height(white, size)
        for c in range(len(states)):
            result[c, p] += height - _squared_distance(states[c, p], centre, white, size) / 2


@compiled
def log_density(x: Floats, fit: Floats, mean: Floats, whitener: Floats, sizes: Sizes) -> float:
    """Of everyone's `x`, with their log-likelihoods `fit`."""
    result, total = fit.copy(), 0.0
    _add_log_densities(x[None], mean, whitener, sizes, result[None])
    for value in result:
        total += value
    return total


@compiled
def collapse(
    states: Floats, pool: Floats, power: float, mean: Floats, whitener: Floats, sizes: Sizes
) -> tuple[float, Floats]:
    """Σ over people of log Σ over candidates of (Normal × weight)^power; and each one's share.

    `states` has the shape (candidate, person, size), and `pool` holds their log weights.
    """
    log_weights, found, product = pool.copy(), 0.0, 1.0
    _add_log_densities(states, mean, whitener, sizes, log_weights)
    for p in range(log_weights.shape[1]):
        peak, total = log_weights[0, p], 0.0
        for c in range(1, len(log_weights)):
            peak = max(peak, log_weights[c, p])
        for c in range(len(log_weights)):
            gap = power * (log_weights[c, p] - peak)
            log_weights[c, p] = 0.0 if gap < -37 else 1.0 if gap == 0 else np.exp(gap)
            total += log_weights[c, p]
        for c in range(len(log_weights)):
            log_weights[c, p] /= total
        found, product = found + power * peak, product * total
        if product > 1e200:
            found, product = found + np.log(product), 1.0
    return found + np.log(product), log_weights


@compiled
def choose(shares: Floats, uniforms: Floats) -> Integers:
    """One candidate a person, with these chances."""
    chosen = np.zeros(len(uniforms), np.int64)
    for p in range(len(uniforms)):
        total = 0.0
        for c in range(len(shares) - 1):
            total += shares[c, p]
            chosen[p] += total < uniforms[p]
    return chosen


@internal
def _add_covariance_slopes(
    precision: Floats, scatter: Floats, count: int, size: int, slopes: Floats
) -> None:
    """From the lower triangle of `scatter`, which is then cleared."""
    for i in range(size):
        for k in range(size):
            left = 0.0
            for j in range(size):
                left += precision[i, j] * scatter[max(j, k), min(j, k)]
            for j in range(size):
                slopes[i, j] += left * precision[k, j] / 2
            slopes[i, k] -= count * precision[i, k] / 2
    for i in range(size):
        for j in range(i + 1):
            scatter[i, j] = 0.0


@compiled
def pool_slopes(
    states: Floats, shares: Floats, mean: Floats, whitener: Floats, sizes: Sizes
) -> Floats:
    """Of hyperprior + Σ share × log Normal(state): by it, the mean and the covariance, in a row."""
    slopes = np.zeros(1 + mean.size + whitener.size)
    slopes[0], by_mean = 1.0, slopes[1 : 1 + mean.size].reshape(mean.shape)
    by_covariance = slopes[1 + mean.size :].reshape(whitener.shape)
    precision, scatter = np.empty(whitener.shape[1:]), np.zeros(whitener.shape[1:])
    total, count = np.empty(mean.shape[1]), 0
    for p in range(len(sizes[0])):
        size = size_of(sizes, p)
        m, w = min(p, len(mean) - 1), min(p, len(whitener) - 1)
        if not count:
            fill_precision(whitener[w], size, precision)
        for i in range(size):
            total[i] = 0.0
        for c in range(len(states)):
            if shares[c, p] > 1e-3:
                for i in range(size):
                    weighted = shares[c, p] * (states[c, p, i] - mean[m, i])
                    total[i] += weighted
                    for j in range(i + 1):
                        scatter[i, j] += weighted * (states[c, p, j] - mean[m, j])
        for i in range(size):
            for j in range(size):
                by_mean[m, i] += precision[i, j] * total[j]
        count += 1
        # People with the same precision pool their scatter.
        if p + 1 == len(sizes[0]) or len(whitener) > 1 or size != size_of(sizes, p + 1):
            _add_covariance_slopes(precision, scatter, count, size, by_covariance[w])
            count = 0
    return slopes


@compiled
def condition(
    curvature: Floats, pull: Floats, weight: float, mean: Floats, whitener: Floats, sizes: Sizes
) -> tuple[Floats, Floats]:
    """Means and roots of the population × exp(weight × (pull·x − x·curvature·x / 2))."""
    means, roots = np.zeros(pull.shape), np.zeros(curvature.shape)
    precision = np.empty(whitener.shape[1:])
    for p in range(len(sizes[0])):
        size = size_of(sizes, p)
        if p == 0 or len(whitener) > 1 or size != size_of(sizes, p - 1):
            fill_precision(whitener[min(p, len(whitener) - 1)], size, precision)
        centre, root, own = mean[min(p, len(mean) - 1)], roots[p], means[p]
        for i in range(size):
            own[i] = weight * pull[p, i]
            for j in range(size):
                own[i] += precision[i, j] * centre[j]
                root[i, j] = weight * curvature[p, i, j] + precision[i, j]
        factorise(root, size)
        for i in range(size):
            for j in range(i):
                own[i] -= root[i, j] * own[j]
            own[i] /= root[i, i]
        colour(root, own, size)
    return means, roots


@compiled
def transport(
    x: Floats, old: tuple[Floats, Floats], new: tuple[Floats, Floats], sizes: Sizes
) -> tuple[Floats, float]:
    """Each person at the same place in their new Gaussian as in their old, and the log Jacobian."""
    (means, roots), (new_means, new_roots), moved, log_jacobian = old, new, x.copy(), 0.0
    for p in range(len(sizes[0])):
        size = size_of(sizes, p)
        stretch = 1.0
        for i in range(size):
            moved[p, i] = 0.0
            for j in range(i, size):
                moved[p, i] += roots[p, j, i] * (x[p, j] - means[p, j])
            stretch *= roots[p, i, i] / new_roots[p, i, i]
        colour(new_roots[p], moved[p], size)
        for i in range(size):
            moved[p, i] += new_means[p, i]
        log_jacobian += np.log(stretch)
    return moved, log_jacobian


@compiled
def autoregress(
    x: Floats, means: Floats, roots: Floats, sizes: Sizes, renewed: Floats, noise: Floats
) -> Floats:
    """Move `x` in place, reversibly for these Gaussians; return the log Hastings ratios."""
    ratios = np.zeros(len(x))
    for p in range(len(sizes[0])):
        size = size_of(sizes, p)
        for i in range(size):
            z = 0.0
            for j in range(i, size):
                z += roots[p, j, i] * (x[p, j] - means[p, j])
            noise[p, i] = np.sqrt(1 - renewed[p] ** 2) * z + renewed[p] * noise[p, i]
            ratios[p] += (noise[p, i] ** 2 - z**2) / 2
        colour(roots[p], noise[p], size)
        for i in range(size):
            x[p, i] = means[p, i] + noise[p, i]
    return ratios


@compiled
def redraw_one(
    x: Floats, mean: Floats, whitener: Floats, sizes: Sizes, uniforms: Floats, noise: Floats
) -> Floats:
    """Draw one coordinate of each `x` given the rest, in place; return the log Hastings ratios."""
    ratios = np.empty(len(x))
    for p in range(len(sizes[0])):
        size = size_of(sizes, p)
        centre, white = mean[min(p, len(mean) - 1)], whitener[min(p, len(whitener) - 1)]
        chosen, precision, slope = int(uniforms[p] * size), 0.0, 0.0
        for i in range(chosen, size):
            precision += white[i, chosen] ** 2
            for j in range(i + 1):
                slope += white[i, chosen] * white[i, j] * (x[p, j] - centre[j])
        x[p, chosen] += (noise[p] * np.sqrt(precision) - slope) / precision
        ratios[p] = (noise[p] ** 2 - slope**2 / precision) / 2
    return ratios


@compiled
def accept_each(
    current: tuple[Floats, Floats],
    proposed: tuple[Floats, Floats],
    margins: Floats,
    mean: Floats,
    whitener: Floats,
    sizes: Sizes,
) -> Any:
    """Who gains more log density than they lack in `margins`. The others get their own back.

    `current` and `proposed` hold states and their log-likelihoods.
    """
    (x, fit), (y, new_fit), accepted = current, proposed, np.empty(len(sizes[0]), np.bool_)
    for p in range(len(sizes[0])):
        size = size_of(sizes, p)
        centre, white = mean[min(p, len(mean) - 1)], whitener[min(p, len(whitener) - 1)]
        before = fit[p] - _squared_distance(x[p], centre, white, size) / 2
        after = new_fit[p] - _squared_distance(y[p], centre, white, size) / 2
        accepted[p] = after - before + margins[p] > 0
        if not accepted[p]:
            new_fit[p] = fit[p]
            for i in range(x.shape[1]):
                y[p, i] = x[p, i]
    return accepted


@compiled
def lattice(
    states: Floats, means: Floats, roots: Floats, sizes: Sizes, column: int, scale: float
) -> Floats:
    """Spread copies of one state along a column, in place; return -log q, but for a constant.

    They are at evenly spaced quantiles of q, which wrap around. It is logistic, with the mean of
    that coordinate given the others, and with `scale` times its SD.
    """
    log_weights = np.empty(states.shape[:2])
    for p in range(len(sizes[0])):
        size, slope, precision = size_of(sizes, p), 0.0, 0.0
        for k in range(column + 1):
            precision += roots[p, column, k] ** 2
            for j in range(k, size):
                slope += roots[p, column, k] * roots[p, j, k] * (states[0, p, j] - means[p, j])
        centre, width = states[0, p, column] - slope / precision, scale / np.sqrt(precision)
        score = slope / precision / width
        log_weights[0, p] = abs(score) + 2 * np.log1p(np.exp(-abs(score)))
        for c in range(1, len(states)):
            quantile = max((1 / (1 + np.exp(-score)) + c / len(states)) % 1, 1e-16)
            states[c, p, column] = centre + width * np.log(quantile / (1 - quantile))
            log_weights[c, p] = -np.log(quantile * (1 - quantile))
    return log_weights
