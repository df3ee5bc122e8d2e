"""What tuning learns from the states that a chain has visited.

Arrays of visits have the shape (person, visit, size).
"""

import numpy as np

from bayescov.solver import Floats


def standardise(visits: Floats) -> tuple[Floats, Floats, Floats]:
    """Visits in coordinates with zero mean and unit covariance, the mean, and the factor back."""
    mean = visits.mean(axis=1, keepdims=True)
    covariance = (visits - mean).mT @ (visits - mean) / visits.shape[1]
    variances = np.diagonal(covariance, axis1=1, axis2=2)
    factor = np.linalg.cholesky(
        covariance + (1e-6 * variances + 1e-10)[..., None] * np.eye(mean.shape[2])
    )
    return (visits - mean) @ np.linalg.inv(factor).mT, mean, factor


def fit_quadratic(visits: Floats, log_likelihood: Floats) -> tuple[Floats, Floats]:
    """`curvature` and `pull` of the concave pull·x − x·curvature·x / 2 nearest each likelihood."""
    z, mean, factor = standardise(visits)
    size = z.shape[2]
    rows, columns = np.tril_indices(size)
    features = np.concatenate([z, z[..., rows] * z[..., columns], np.ones_like(z[..., :1])], axis=2)
    # A few visits far below the rest, across some cliff, would otherwise decide the fit.
    log_likelihood = np.fmax(log_likelihood, -1e12)
    heights = (log_likelihood - np.median(log_likelihood, axis=1, keepdims=True)).clip(-50, 50)
    weighted = features * (1 / (1 + (heights / 5) ** 2))[..., None]
    gram = weighted.mT @ features + np.eye(features.shape[2])
    fitted = np.linalg.solve(gram, weighted.mT @ heights[..., None])[:, :-1, 0]

    hessian = np.zeros((len(z), size, size))
    hessian[:, rows, columns] = fitted[:, size:]
    strengths, axes = np.linalg.eigh(-(hessian + hessian.mT))
    inverse = np.linalg.inv(factor)
    curvature = inverse.mT @ (axes * strengths.clip(0)[:, None, :]) @ axes.mT @ inverse
    return curvature, (inverse.mT @ fitted[:, :size, None] + curvature @ mean.mT)[..., 0]


def fit_trend(visits: Floats, shared: Floats) -> Floats:
    """The regression of each person's variables on the shared ones, (person, size, shared)."""
    centred = shared - shared.mean(axis=0)
    # Where the shared variables have hardly moved yet, any slope would be noise.
    gram = centred.T @ centred + len(shared) * 0.01**2 * np.eye(shared.shape[1])
    return (np.linalg.solve(gram, centred.T) @ visits).mT


def fit_exchange(slopes: Floats, size: int) -> Floats:
    """Regress the likelihood's slopes by the shared variables on those by the first `size`."""
    slopes = np.nan_to_num(slopes, posinf=0, neginf=0)
    # Weighted so that the rare slope across a cliff counts no more than any other.
    lengths = np.linalg.norm(slopes, axis=2, keepdims=True)
    slopes = slopes / (lengths + np.median(lengths, axis=1, keepdims=True) + 1e-12)
    own, shared = slopes[..., :size], slopes[..., size:]
    return np.linalg.solve(own.mT @ own + 1e-4 * np.eye(size), own.mT @ shared)


def _scaled_power(samples: Floats, power: float) -> Floats:
    """A power of the correlation matrix, shrunk for few samples, with columns scaled to match."""
    count, size = samples.shape
    sd = np.sqrt((samples**2).mean(axis=0)) + 1e-9
    trust = count**2 / (count**2 + 2 * size**2)
    correlation = trust * (samples / sd).T @ (samples / sd) / count + (1 - trust) * np.eye(size)
    strengths, axes = np.linalg.eigh(correlation)
    return (axes * strengths.clip(1e-6) ** power) @ axes.T * sd ** (2 * power)


def directions_from_draws(draws: Floats) -> Floats:
    """Rows along which `draws` are uncorrelated with unit variance, each close to its own axis."""
    return _scaled_power(draws - draws.mean(axis=0), 0.5)


def directions_from_gradients(gradients: Floats) -> Floats:
    """The same from gradients of the log density, whose covariance is its mean curvature."""
    # Those from the neck of a funnel are huge, and would shrink the steps everywhere.
    limit = 5 * np.median(np.abs(gradients), axis=0)
    return _scaled_power(gradients.clip(-limit, limit), -0.5)


def autocorrelation_times(draws: Floats) -> Floats:
    """Rough times for each column of `draws` (chain, draw, column), as if it were autoregressive.

    The longer lag, where there are draws enough, sees a slow drift under quick noise.
    """
    variance, times = draws.var(axis=(0, 1)) + 1e-300, []
    for lag, noise in [(3, 0.0), (15, 0.15)][: 1 + (draws.shape[1] >= 60)]:
        change = ((draws[:, lag:] - draws[:, :-lag]) ** 2).mean(axis=(0, 1))
        correlation = (1 - change / (2 * variance)).clip(0.01, 0.99)
        kept = np.where(correlation > noise, correlation ** (1 / lag), 0)
        times.append((1 + kept) / (1 - kept))
    return np.max(times, axis=0)
