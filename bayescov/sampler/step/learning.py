"""What tuning learns from the states that a chain has visited.

Arrays of visits have the shape (person, visit, size).
"""

import numpy as np

from bayescov.solver import Floats

_STEEPEST = 10  # times a person's usual steep slope


def standardise(visits: Floats) -> tuple[Floats, Floats, Floats]:
    """Visits in coordinates with zero mean and unit covariance, the mean, and the factor back."""
    mean = visits.mean(axis=1, keepdims=True)
    covariance = (visits - mean).mT @ (visits - mean) / visits.shape[1]
    variances = np.diagonal(covariance, axis1=1, axis2=2)
    factor = np.linalg.cholesky(
        covariance + (1e-6 * variances + 1e-10)[..., None] * np.eye(mean.shape[2])
    )
    return (visits - mean) @ np.linalg.inv(factor).mT, mean, factor


def fit_likelihoods(probes: Floats, size: int, spread: Floats) -> tuple[Floats, ...]:
    """`curvature`, `pull` and `exchange` of quadratics whose slopes vary as the likelihoods' do.

    A probe holds `size` own variables, the shared ones, and the slopes by both. Where the
    population's covariance `spread` is the identity, a curvature c gives slopes of variance
    c² / (1 + c). Unlike a fit to its heights, this sees how thin a bent sheet is.
    """
    states, slopes = np.split(np.nan_to_num(probes, posinf=0, neginf=0), 2, axis=2)
    factor = np.linalg.cholesky(spread)
    own, count = slopes[..., :size] @ factor, probes.shape[1]
    # The rare slope across a cliff is weighted down.
    squares = ((own - np.median(own, axis=1, keepdims=True)) ** 2).sum(axis=2, keepdims=True)
    weights = np.minimum(1, 25 * np.median(squares, axis=1, keepdims=True) / (squares + 1e-12))
    for _ in range(4):
        usual = (own * weights).sum(axis=1, keepdims=True) / (weights.sum(1, keepdims=True) + 1e-12)
        weighted = ((own - usual) * weights).mT / count
        variance = weighted @ (own - usual)
        inverse = np.linalg.inv(variance + 0.1 * np.eye(size))
        squares = np.vecdot((own - usual) @ inverse, own - usual)[..., None]
        weights = np.minimum(1, 6 * size / (squares + 1e-12))

    strengths, axes = np.linalg.eigh(variance)
    strengths, back = strengths.clip(0), np.linalg.inv(factor)
    strengths = (strengths + np.sqrt(strengths * (strengths + 4))) / 2
    curvature = back.mT @ (axes * strengths[:, None]) @ axes.mT @ back
    # A cliff may lie along a shared variable alone, and would then freeze that variable.
    limit = _STEEPEST * np.quantile(abs(slopes[..., size:]), 0.9, axis=1, keepdims=True)
    shared = slopes[..., size:].clip(-limit, limit)
    exchange = factor @ inverse @ weighted @ shared
    centre = states.mean(axis=1)
    centre = centre[:, :size] + np.matvec(exchange, centre[:, size:])
    return curvature, np.matvec(curvature, centre) + (usual @ back)[:, 0], exchange


def fit_trend(visits: Floats, shared: Floats) -> Floats:
    """The regression of each person's variables on the shared ones, (person, size, shared)."""
    centred = shared - shared.mean(axis=0)
    # Where the shared variables have hardly moved yet, any slope would be noise.
    gram = centred.T @ centred + len(shared) * 0.01**2 * np.eye(shared.shape[1])
    return (np.linalg.solve(gram, centred.T) @ visits).mT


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
