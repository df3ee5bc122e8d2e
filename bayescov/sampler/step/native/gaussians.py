"""Small Gaussians, one for each person.

A Gaussian is its mean and the lower Cholesky factor of its precision, called its root.
"""

import numpy as np

from bayescov.solver import Floats
from bayescov.support.compiling import internal


@internal
def colour(root: Floats, vector: Floats) -> None:
    """Turn standard normal coordinates into a deviation from the mean, in place."""
    for i in range(len(vector) - 1, -1, -1):
        for j in range(i + 1, len(vector)):
            vector[i] -= root[j, i] * vector[j]
        vector[i] /= root[i, i]


@internal
def factorise(matrix: Floats) -> None:
    """Cholesky, in place on the lower triangle. Where it fails, NaN leads to a rejection."""
    for i in range(len(matrix)):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= matrix[i, k] * matrix[j, k]
            matrix[i, j] = np.sqrt(rest) if i == j else rest / matrix[j, j]


@internal
def inverse(covariance: Floats) -> Floats:
    """By the sweep operator. A singular matrix gives NaN, not an exception."""
    size = len(covariance)
    swept = np.empty((size, size))
    for i in range(size):
        for j in range(size):
            swept[i, j] = covariance[i, j]
    for k in range(size):
        pivot, swept[k, k] = swept[k, k], 1.0
        for j in range(size):
            swept[k, j] /= pivot
        for i in range(size):
            if i != k:
                factor, swept[i, k] = swept[i, k], 0.0
                for j in range(size):
                    swept[i, j] -= factor * swept[k, j]
    return swept


@internal
def condition(
    curvature: Floats, pull: Floats, weight: float, mean: Floats, covariance: Floats
) -> tuple[Floats, Floats]:
    """Normal(mean, covariance) × exp(weight × (pull·x − x·curvature·x / 2)), for each person."""
    people, size = pull.shape
    precision = inverse(covariance)
    means, roots = np.empty((people, size)), np.empty((people, size, size))
    for p in range(people):
        for i in range(size):
            means[p, i] = weight * pull[p, i]
            for j in range(size):
                means[p, i] += precision[i, j] * mean[p, j]
                roots[p, i, j] = weight * curvature[p, i, j] + precision[i, j]
        factorise(roots[p])
        for i in range(size):
            for j in range(i):
                means[p, i] -= roots[p, i, j] * means[p, j]
            means[p, i] /= roots[p, i, i]
        colour(roots[p], means[p])
    return means, roots


@internal
def transport(
    x: Floats, old: tuple[Floats, Floats], new: tuple[Floats, Floats], moved: Floats
) -> float:
    """Carry each person to the same place in their new Gaussian; return the log Jacobian."""
    (means, roots), (new_means, new_roots), log_jacobian = old, new, 0.0
    people, size = x.shape
    for p in range(people):
        stretch = 1.0
        for i in range(size):
            moved[p, i] = 0.0
            for j in range(i, size):
                moved[p, i] += roots[p, j, i] * (x[p, j] - means[p, j])
            stretch *= roots[p, i, i] / new_roots[p, i, i]
        colour(new_roots[p], moved[p])
        for i in range(size):
            moved[p, i] += new_means[p, i]
        log_jacobian += np.log(stretch)
    return log_jacobian
