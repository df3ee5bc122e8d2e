"""Hamiltonian dynamics of the population, summed over a pool of candidates."""

import numpy as np

from bayescov.sampler.step.native.calls import Model, population_of
from bayescov.sampler.step.native.gaussians import inverse
from bayescov.solver import Floats
from bayescov.support.compiling import compiled, internal

_NUDGE = 1e-4


@internal
def _slopes(
    states: Floats, log_weights: Floats, mean: Floats, covariance: Floats
) -> tuple[Floats, Floats]:
    """Of Σ_person log Σ_candidate weight × Normal(state), by `mean` and by `covariance`."""
    candidates, people, size = states.shape
    precision = inverse(covariance)
    by_mean, by_covariance = np.empty((people, size)), np.empty((size, size))
    scratch = np.empty((candidates, size + 1))
    scores, shares = scratch, scratch[:, size]
    for i in range(size):
        for j in range(size):
            by_covariance[i, j] = -people * precision[i, j] / 2
    for p in range(people):
        peak, total = -np.inf, 0.0
        for c in range(candidates):
            share = log_weights[c, p]
            for i in range(size):
                score = 0.0
                for j in range(size):
                    score += precision[i, j] * (states[c, p, j] - mean[p, j])
                scores[c, i] = score
                share -= score * (states[c, p, i] - mean[p, i]) / 2
            shares[c], peak = share, share if share > peak else peak
        for c in range(candidates):
            shares[c] = np.exp(shares[c] - peak)
            total += shares[c]
        for i in range(size):
            by_mean[p, i] = 0.0
        for c in range(candidates):
            share = shares[c] / total
            for i in range(size):
                by_mean[p, i] += share * scores[c, i]
                for j in range(size):
                    by_covariance[i, j] += share * scores[c, i] * scores[c, j] / 2
    return by_mean, by_covariance


@internal
def _inner(first: Floats, second: Floats) -> float:
    total = 0.0
    for i in range(first.shape[0]):
        for j in range(first.shape[1]):
            total += first[i, j] * second[i, j]
    return total


@internal
def _drift(position: Floats, axes: Floats, momentum: Floats, time: float) -> None:
    for a in range(len(axes)):
        for i in range(len(position)):
            position[i] += time * momentum[a] * axes[a, i]


@compiled
def leapfrog(
    model: Model,
    states: Floats,
    log_weights: Floats,
    axes: Floats,
    step: float,
    position: Floats,
    momentum: Floats,
    forces: Floats,
) -> None:
    """One step for each row of `forces`, which it fills; `position` and `momentum` change in place.

    Forces only steer, so they need not be exact: differences of the population's moments spare a
    minute of compiling their gradient.
    """
    nudged = np.empty((1, len(position)))[0]
    for turn in range(len(forces)):
        _drift(position, axes, momentum, step / 2)
        hyperprior, mean, covariance = population_of(model.population, position, states[0])
        by_mean, by_covariance = _slopes(states, log_weights, mean, covariance)
        base = hyperprior[()] + _inner(mean, by_mean) + _inner(covariance, by_covariance)
        for a in range(len(axes)):
            for i in range(len(position)):
                nudged[i] = position[i] + _NUDGE * axes[a, i]
            hyperprior, mean, covariance = population_of(model.population, nudged, states[0])
            linear = hyperprior[()] + _inner(mean, by_mean) + _inner(covariance, by_covariance)
            forces[turn, a] = (linear - base) / _NUDGE
            momentum[a] += step * forces[turn, a]
        _drift(position, axes, momentum, step / 2)
