"""Mapping each person's posterior by sequential Monte Carlo with adaptive tempering.

A single chain finds a second explanation, or the far end of a thin sheet, only by luck. Particles
that start all over the prior and feel the likelihood a little more at each stage find them all
(Del Moral, Doucet and Jasra 2006). They only shape proposals.
"""

from collections.abc import Callable

import numpy as np

from bayescov.sampler.step.clustering import fit_mixture
from bayescov.sampler.step.mixture import Mixture
from bayescov.solver import Floats, Integers

_MOST_STAGES, _FINAL_STAGES, _COMPONENTS = 16, 2, 5
# The share of the particles that each stage's reweighting leaves effective.
_SURVIVING = 0.45
# Step lengths, in a component's own scale; None is a fresh draw from the mixture.
_MOVES = (None, 0.7, 0.35, 0.7)


def _next_power(log_likelihood: Floats, power: Floats) -> Floats:
    """How much further each person's likelihood can be raised, by bisection of its logarithm."""
    relative = np.maximum(log_likelihood - log_likelihood.max(axis=0), -1e9)
    # Particles that the swabs rule out are lost at any power, and do not count.
    possible = (relative > -1e4).sum(axis=0)
    low, high = np.full(len(power), -12.0), np.full(len(power), 0.1)
    for _ in range(8):
        middle = (low + high) / 2
        weights = np.exp(np.exp(middle) * relative)
        enough = weights.sum(axis=0) ** 2 / (weights**2).sum(axis=0) > _SURVIVING * possible
        low, high = np.where(enough, middle, low), np.where(enough, high, middle)
    return np.minimum(power + np.exp(low), 1.0)


def resample(
    log_weights: Floats, count: int, rng: np.random.Generator
) -> tuple[Integers, Integers]:
    """An index into arrays (particle, person) that resamples each person systematically."""
    edges = np.exp(log_weights - log_weights.max(axis=0)).cumsum(axis=0)
    marks = (np.arange(count) + rng.random()) / count
    chosen = [np.searchsorted(column, marks * column[-1]) for column in edges.T]
    return np.stack(chosen, axis=1), np.arange(log_weights.shape[1])


def temper(
    likelihood: Callable[[Floats], Floats],
    mean: Floats,
    covariance: Floats,
    particles: int,
    rng: np.random.Generator,
) -> Floats:
    """States spread roughly like Normal(mean, covariance) × likelihood.

    `likelihood` maps states (particle, person, size) to log-likelihoods (particle, person).
    """
    factor = np.linalg.cholesky(covariance)
    whiten = np.linalg.inv(factor).T

    def densities(states: Floats) -> tuple[Floats, Floats]:
        log_prior = -0.5 * (((states - mean) @ whiten) ** 2).sum(axis=2)
        # Far outside the prior a state is rejected unsolved, because stiff ones are slow.
        absurd = log_prior < -18
        solved = likelihood(np.where(absurd[..., None], mean, states))
        return np.where(absurd, -np.inf, log_prior), np.nan_to_num(solved, nan=-1e12, neginf=-1e12)

    states = mean + rng.standard_normal((particles, *mean.shape)) @ factor.T
    prior, fit = densities(states)
    power, kept = np.zeros(len(mean)), []
    for stage in range(_MOST_STAGES + _FINAL_STAGES):
        previous, power = power, _next_power(fit, power)
        chosen = resample((power - previous) * fit, particles, rng)
        states, prior, fit = states[chosen], prior[chosen], fit[chosen]
        mixture = fit_mixture(states.swapaxes(0, 1), rng, _COMPONENTS, iterations=3)
        for length in _MOVES:
            proposed, correction = _propose(mixture, states, length, rng)
            new_prior, new_fit = densities(proposed)
            with np.errstate(invalid="ignore"):
                gain = new_prior - prior + power * (new_fit - fit) + correction
            accepted = gain > -rng.standard_exponential(gain.shape)
            states = np.where(accepted[..., None], proposed, states)
            prior, fit = np.where(accepted, new_prior, prior), np.where(accepted, new_fit, fit)
        if (power == 1).all() or stage >= _MOST_STAGES:
            kept.append(states)
        if len(kept) > _FINAL_STAGES:
            break
    return np.concatenate(kept)


def _propose(
    mixture: Mixture, states: Floats, length: float | None, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    if length is not None:
        return mixture.step(states, length, np.zeros((1, *states.shape[2:] * 2)), rng)
    fresh = mixture.draw(len(states), rng)
    return fresh, mixture.log_density(states) - mixture.log_density(fresh)
