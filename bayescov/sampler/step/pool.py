"""A batch of solved candidates for each person, which serves every value of the population."""

from typing import Any

import numpy as np

from bayescov.sampler.step.densities import Densities
from bayescov.sampler.step.native.stepping import State
from bayescov.sampler.step.proposals import Proposals
from bayescov.solver import Floats


class Pool:
    """Arrays have the axes (candidate, person), and the current state comes first.

    Fresh candidates come from a distribution that ignores the population, and their likelihood
    does not depend on it either. So summing over the pool nearly integrates the people out
    (iterated sampling–importance–resampling: Andrieu, Doucet and Holenstein 2010).
    """

    def __init__(
        self,
        densities: Densities,
        fit: Proposals,
        state: State,
        fresh: int,
        rng: np.random.Generator,
    ) -> None:
        common, own = state.common, state.own
        self.states, self.likelihood = own[None].copy(), state.likelihood[None].copy()
        self.log_weights = np.zeros_like(self.likelihood)
        if fresh:
            trend = fit.trend @ common[densities.shared]
            self.states = np.concatenate([self.states, fit.mixture.draw(fresh, rng) + trend])
            inside = ((fit.lowest < self.states) & (self.states < fit.highest)).all(axis=2)
            unusable = ~(inside & inside[0])
            unusable[0] = False
            self.states[unusable] = own[unusable.nonzero()[1]]
            solved = densities.likelihoods(common, self.states[1:])
            self.likelihood = np.concatenate([self.likelihood, solved])
            proposal = fit.mixture.log_density(self.states - trend)
            self.log_weights = np.subtract(self.likelihood, proposal, order="C")
            self.log_weights[np.isnan(self.log_weights) | unusable] = -np.inf
        self.hyperprior, self.prior = densities.prior(common, self.states)

    def log_density(self, hyperprior: float, prior: Floats) -> float:
        weighted = prior + self.log_weights
        peak = weighted.max(axis=0)
        return hyperprior + (peak + np.log(np.exp(weighted - peak).sum(axis=0))).sum()

    def pick(self, rng: np.random.Generator, power: float = 1.0) -> tuple[Any, Any]:
        """An index that selects one candidate a person, by this power of the weights."""
        noise = -np.log(rng.standard_exponential(self.prior.shape))
        scores = power * (self.prior + self.log_weights) + noise
        return scores.argmax(axis=0), np.arange(scores.shape[1])
