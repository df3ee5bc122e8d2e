"""Small Gaussians, one for each person, who uses only their first `sizes[person]` coordinates.

A *root* is the lower Cholesky factor of a precision, and a *whitener* the inverse of that of a
covariance. A population's `mean` and `whitener` have one row a person, or one for everyone.
"""

import numpy as np

from bayescov.solver import Floats, Integers
from bayescov.support.compiling import compiled, internal


@internal
def colour(root: Floats, vector: Floats, size: int) -> None:
    """Turn standard normal coordinates into a deviation from the mean, in place."""
    for i in range(size - 1, -1, -1):
        for j in range(i + 1, size):
            vector[i] -= root[j, i] * vector[j]
        vector[i] /= root[i, i]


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


@compiled
def log_densities(states: Floats, mean: Floats, whitener: Floats, sizes: Integers) -> Floats:
    """Of `states` (candidate, person, size)."""
    result, height = np.empty(states.shape[:2]), 0.0
    for p, size in enumerate(sizes):
        centre, white = mean[p % len(mean)], whitener[p % len(whitener)]
        if p == 0 or len(whitener) > 1 or size != sizes[p - 1]:
            height = 0.0
            for i in range(size):
                height += np.log(white[i, i] / np.sqrt(2 * np.pi))
        for c in range(len(states)):
            total = 0.0
            for i in range(size):
                z = 0.0
                for j in range(i + 1):
                    z += white[i, j] * (states[c, p, j] - centre[j])
                total += z * z
            result[c, p] = height - total / 2
    return result


@compiled
def pool_slopes(
    states: Floats, shares: Floats, mean: Floats, whitener: Floats, sizes: Integers
) -> tuple[Floats, Floats]:
    """Of Σ share × log Normal(state), by the mean and by the covariance."""
    by_mean, by_covariance = np.zeros(mean.shape), np.zeros(whitener.shape)
    precision, score = np.empty(whitener.shape[1:]), np.empty(mean.shape[1])
    for p, size in enumerate(sizes):
        m, w = p % len(mean), p % len(whitener)
        if p == 0 or len(whitener) > 1 or size != sizes[p - 1]:
            fill_precision(whitener[w], size, precision)
        for c in range(len(states)):
            share = shares[c, p]
            if share < 1e-4:
                continue
            for i in range(size):
                total = 0.0
                for j in range(size):
                    total += precision[i, j] * (states[c, p, j] - mean[m, j])
                score[i] = total
            for i in range(size):
                by_mean[m, i] += share * score[i]
                for j in range(size):
                    by_covariance[w, i, j] += share * (score[i] * score[j] - precision[i, j]) / 2
    return by_mean, by_covariance


@compiled
def condition(
    curvature: Floats, pull: Floats, weight: float, mean: Floats, whitener: Floats, sizes: Integers
) -> tuple[Floats, Floats]:
    """Means and roots of the population × exp(weight × (pull·x − x·curvature·x / 2))."""
    means, roots = np.zeros(pull.shape), np.zeros(curvature.shape)
    precision = np.empty(whitener.shape[1:])
    for p, size in enumerate(sizes):
        if p == 0 or len(whitener) > 1 or size != sizes[p - 1]:
            fill_precision(whitener[p % len(whitener)], size, precision)
        centre, root, own = mean[p % len(mean)], roots[p], means[p]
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
    x: Floats, old: tuple[Floats, Floats], new: tuple[Floats, Floats], sizes: Integers
) -> tuple[Floats, float]:
    """Each person at the same place in their new Gaussian as in their old, and the log Jacobian."""
    (means, roots), (new_means, new_roots), moved, log_jacobian = old, new, x.copy(), 0.0
    for p, size in enumerate(sizes):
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
    x: Floats, means: Floats, roots: Floats, sizes: Integers, renewed: Floats, noise: Floats
) -> Floats:
    """Move `x` in place, reversibly for these Gaussians; return the log Hastings ratios."""
    ratios = np.zeros(len(x))
    for p, size in enumerate(sizes):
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
