"""The moves that solve for one new state at a time."""

from typing import Any, NamedTuple

import numpy as np

from bayescov.sampler.step.native.calls import Model, likelihood_of, population_of, prior_of
from bayescov.sampler.step.native.gaussians import condition, inverse, transport
from bayescov.solver import Floats, Integers
from bayescov.support.compiling import compiled, internal


class State(NamedTuple):
    """Moves change these arrays in place."""

    common: Floats
    own: Floats
    hyperprior: Floats  # one number
    prior: Floats
    likelihood: Floats


class Quadratics(NamedTuple):
    """Each person's log-likelihood, roughly; see `Proposals`."""

    curvature: Floats
    pull: Floats
    exchange: Floats
    shared: Integers


@compiled
def likelihoods(model: Model, common: Floats, candidates: Floats) -> Floats:
    result = np.empty((len(candidates), candidates.shape[1]))
    for c in range(len(candidates)):
        (by_person,) = likelihood_of(model.likelihood, common, candidates[c])
        for p in range(len(by_person)):
            result[c, p] = by_person[p]
    return result


@compiled
def population_precision(model: Model, state: State) -> Floats:
    return inverse(population_of(model.population, state.common, state.own)[2])


@internal
def _take(state: State, p: int, own: Floats, prior: float, likelihood: float) -> None:
    for i in range(len(own)):
        state.own[p, i] = own[i]
    state.prior[p], state.likelihood[p] = prior, likelihood


@compiled
def accept_each(model: Model, state: State, proposed: Floats, margins: Floats) -> None:
    """Person p takes `proposed[0, p]` if their log density falls by less than `margins[p]`.

    `margins` is left as 1 for those who did, and 0 for the others.
    """
    prior = prior_of(model.prior, state.common, proposed)[1]
    (likelihood,) = likelihood_of(model.likelihood, state.common, proposed[0])
    for p in range(len(margins)):
        gain = prior[0, p] + likelihood[p] - (state.prior[p] + state.likelihood[p])
        margins[p] = gain > -margins[p]
        if margins[p]:
            _take(state, p, proposed[0, p], prior[0, p], likelihood[p])


@internal
def _approximate(
    model: Model, fit: Quadratics, common: Floats, own: Floats, trust: float
) -> tuple[Floats, Floats]:
    """Each person's posterior given `common`, as a Gaussian; with no `trust`, their prior."""
    people, size = own.shape
    pull = np.empty((people, size))
    for p in range(people):
        for i in range(size):
            pull[p, i] = fit.pull[p, i]
            for k in range(len(fit.shared)):
                for j in range(size):
                    exchanged = fit.exchange[p, j, k] * common[fit.shared[k]]
                    pull[p, i] -= fit.curvature[p, i, j] * exchanged
    _, mean, covariance = population_of(model.population, common, own)
    return condition(fit.curvature, pull, trust, mean, covariance)


@compiled
def carry(
    model: Model,
    state: State,
    fit: Quadratics,
    scales: Any,
    shifts: Floats,
    trusts: Floats,
    uniforms: Floats,
) -> Floats:
    """Try each shift of the population in turn; return the probabilities of acceptance.

    Where `scales` marks the logarithm of an SD, the shift is of the SD itself.
    """
    people, size = state.own.shape
    common, own = np.empty((1, len(state.common)))[0], np.empty((1, people, size))
    probabilities, trust = np.empty((1, len(shifts)))[0], 1.0
    before = _approximate(model, fit, state.common, state.own, trust)
    for move in range(len(shifts)):
        probabilities[move] = gain = 0.0
        for i in range(len(common)):
            common[i] = state.common[i] + shifts[move, i]
            if scales[i]:
                common[i] = np.log(np.exp(state.common[i]) + shifts[move, i])
                gain += state.common[i] - common[i]
        if not np.isfinite(gain):
            continue
        if trusts[move] != trust:
            trust = trusts[move]
            before = _approximate(model, fit, state.common, state.own, trust)
        after = _approximate(model, fit, common, state.own, trust)
        gain += transport(state.own, before, after, own[0])
        if not np.isfinite(gain):
            continue
        hyperprior, prior = prior_of(model.prior, common, own)
        (likelihood,) = likelihood_of(model.likelihood, common, own[0])
        gain += hyperprior[()] - state.hyperprior[0]
        for p in range(people):
            gain += prior[0, p] + likelihood[p] - (state.prior[p] + state.likelihood[p])
        probabilities[move] = 1.0 if gain > 0 else np.exp(gain) if gain > -np.inf else 0.0
        if uniforms[move] < probabilities[move]:
            before, state.hyperprior[0] = after, hyperprior[()]
            for i in range(len(common)):
                state.common[i] = common[i]
            for p in range(people):
                _take(state, p, own[0, p], prior[0, p], likelihood[p])
    return probabilities
