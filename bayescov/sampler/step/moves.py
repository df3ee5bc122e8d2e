"""The moves of a chain. Each leaves the model's posterior unchanged, however it was tuned.

Below, θ is the population's variables, x_i is person i's, and L_i their likelihood. The posterior
is p(θ) ∏ Normal(x_i | θ) L_i(x_i).
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayescov.sampler.step.densities import Densities, Population
from bayescov.sampler.step.native.gaussians import (
    accept_each,
    autoregress,
    choose,
    collapse,
    lattice,
    pool_slopes,
    redraw_one,
    transport,
)
from bayescov.sampler.step.native.mixtures import confine
from bayescov.sampler.step.proposals import Proposals
from bayescov.solver import Floats

# Past a quarter turn, so that the population overshoots: that offsets the pull of the pool.
_TRAJECTORY = 2.6
_NUDGE = 1e-4
_LATTICE = 0.8  # its logistic scale, in SDs of the widened population
_RENEWED = (0.2, 1.0)  # the share of a Crank–Nicolson proposal that is fresh noise


@dataclass
class Pool:
    """Candidates (candidate, person, size), with the current state first.

    A candidate's weight is L_i / q_i, where q_i is the density that fresh ones are drawn from.
    """

    states: Floats
    likelihood: Floats
    log_weights: Floats


class Chain:
    """The current state with its densities, and the moves that change it."""

    def __init__(
        self,
        densities: Densities,
        proposals: Proposals,
        common: Floats,
        own: Floats,
        rng: np.random.Generator,
    ) -> None:
        self.densities, self.proposals, self.rng = densities, proposals, rng
        self.move_to(common, own)

    def move_to(self, common: Floats, own: Floats) -> None:
        self.common, self.population = common, self.densities.population(common)
        self.own, self.likelihood = own, self.densities.likelihood(common, own)

    def log_density(self) -> float:
        return self.densities.log_density(self.population, self.own, self.likelihood)

    def _accepts(self, log_ratio: float) -> tuple[bool, float]:
        probability = 0.0 if math.isnan(log_ratio) else math.exp(min(log_ratio, 0.0))
        return self.rng.random() < probability, probability

    def _accept_each(self, proposed: Floats, log_ratios: Any) -> Any:
        """Metropolis–Hastings for each person alone, as they are independent given θ."""
        likelihood = self.densities.likelihood(self.common, proposed)
        margins = log_ratios + self.rng.standard_exponential(len(likelihood))
        accepted = accept_each(
            (self.own, self.likelihood),
            (proposed, likelihood),
            margins,
            *self.population[1:3],
            self.densities.sizes,
        )
        self.own, self.likelihood = proposed, likelihood
        return accepted

    def draw_pool(self, fresh: int) -> Pool:
        """The first half of iterated sampling–importance–resampling (Andrieu et al. 2010).

        Each person gets `fresh` candidates from q_i, a mixture that ignores θ. The posterior is a
        marginal of the joint density of θ, the pools, and which candidate of each is x_i; this is a
        Gibbs step on the others.
        """
        fit, trend = self.proposals, self._trend()
        states = np.concatenate([self.own[None], fit.mixture.draw(fresh, self.rng) + trend])
        return self._pool(states, -fit.mixture.log_density(states - trend))

    def draw_lattice(self, fresh: int) -> Pool:
        """A pool that differs only in the variable that the swabs say least about.

        Its candidates are evenly spaced quantiles of a q_i that ignores θ, so any of them would
        give the same pool. Summing over them is a quadrature, whose error is far below that of as
        many independent draws: θ then moves almost as if that variable had been integrated out.
        """
        fit, states = self.proposals, self.own[None].repeat(1 + fresh, axis=0)
        means, roots = fit.means[:, 0] + self._trend(), fit.roots[:, 0].copy()
        log_weights = lattice(
            states, means, roots, self.densities.sizes, int(fit.vaguest), _LATTICE
        )
        return self._pool(states, log_weights)

    def _pool(self, states: Floats, log_weights: Floats) -> Pool:
        log_weights += confine(states, self.proposals.lowest, self.proposals.highest)
        solved = self.densities.likelihoods(self.common, states[1:])
        likelihood = np.concatenate([self.likelihood[None], solved])
        return Pool(states, likelihood, np.fmax(log_weights + likelihood, -np.inf))

    def _trend(self) -> Any:
        fit, shared = self.proposals, self.densities.shared
        return fit.trend @ fit.straight(self.common[shared]) if len(shared) else 0.0

    def pick(self, pool: Pool, power: float = 1.0) -> tuple[Any, Any]:
        """An index that selects one candidate a person, by this power of Normal(x | θ) × weight."""
        shares = self._collapsed(pool, self.population, power)[1]
        return choose(shares, self.rng.random(len(self.own))), np.arange(len(self.own))

    def resample(self, pool: Pool) -> Any:
        """Its second half: a Gibbs step on which candidate is x_i, in any explanation."""
        chosen = self.pick(pool)
        self.own, self.likelihood = pool.states[chosen], pool.likelihood[chosen]
        return chosen[0] > 0

    def _collapsed(
        self, pool: Pool, population: Population, power: float = 1.0
    ) -> tuple[float, Floats]:
        """The log density of θ summed over the pool, and each candidate's share in it."""
        total, shares = collapse(
            pool.states, pool.log_weights, power, *population[1:3], self.densities.sizes
        )
        return population.hyperprior + total, shares

    def _gradient(self, pool: Pool, common: Floats) -> Floats:
        here = self.densities.population(common)
        slopes = pool_slopes(
            pool.states, self._collapsed(pool, here)[1], *here[1:3], self.densities.sizes
        )
        return self.densities.slopes(common, slopes)

    def curvature(self, pool: Pool) -> Floats:
        """Minus the Hessian of the collapsed log density."""
        points = self.common + _NUDGE * np.eye(len(self.common) + 1, len(self.common))
        *nearby, here = (self._gradient(pool, point) for point in points)
        return np.nan_to_num((here - np.array(nearby)) / _NUDGE, posinf=0, neginf=0)

    def collapsed_hmc(
        self, pool: Pool, axes: Floats, typical: float, leapfrogs: int
    ) -> tuple[float, Floats]:
        """Hamiltonian Monte Carlo on θ, with the choice of candidates summed out (Neal 2011).

        Its target is p(θ) ∏ Σ Normal(x | θ) × weight, which needs no solve and nearly integrates
        the people out. `resample` must follow, to make it a collapsed Gibbs step. Returns the
        chance of acceptance, and a gradient from near the start.
        """
        common, gradients = self.common, []
        steps = typical * math.exp(self.rng.uniform(-0.6, 0.2)) * axes
        momentum = self.rng.standard_normal(len(axes))
        gain = float(momentum @ momentum) / 2 - self._collapsed(pool, self.population)[0]
        common = common + momentum @ steps / 2
        for _ in range(min(math.ceil(_TRAJECTORY / typical), leapfrogs)):
            gradients.append(self._gradient(pool, common))
            momentum += steps @ gradients[-1]
            common += momentum @ steps
        common -= momentum @ steps / 2
        population = self.densities.population(common)
        accepted, chance = self._accepts(
            gain - float(momentum @ momentum) / 2 + self._collapsed(pool, population)[0]
        )
        if accepted:
            self.common, self.population = common, population
        return chance, gradients[0]

    def random_walk(self) -> Any:
        """Random-walk Metropolis–Hastings on each x_i.

        A step is shaped by a nearby component of q_i, whose choice enters the Hastings ratio, and
        narrowed by θ. So people still move in the neck of a funnel, where no candidate fits.
        """
        fit, trend = self.proposals, self._trend()
        (proposed,), (log_ratios,) = fit.mixture.step(
            self.own[None] - trend, fit.walk_steps, self.population.whitener, self.rng
        )
        return self._accept_each(proposed + trend, log_ratios)

    def redraw(self) -> Any:
        """Metropolised Gibbs: one coordinate of each x_i is proposed from its prior given the rest.

        The priors cancel in the ratio, so a variable that the swabs leave free follows θ at once.
        """
        proposed, people = self.own.copy(), len(self.own)
        chances = self.rng.random(people), self.rng.standard_normal(people)
        log_ratios = redraw_one(proposed, *self.population[1:3], self.densities.sizes, *chances)
        return self._accept_each(proposed, log_ratios)

    def crank_nicolson(self) -> Any:
        """Preconditioned Crank–Nicolson on each x_i (Cotter et al. 2013).

        The proposal is an autoregressive step that keeps x_i's Gaussian approximation invariant, so
        only the error of that approximation enters the ratio. Unlike the pool, it follows θ.
        """
        gaussians, proposed = self._approximate(self.common, self.population, 1.0), self.own.copy()
        noise = self.rng.standard_normal(proposed.shape)
        renewed = self.rng.uniform(*_RENEWED, len(proposed))
        log_ratios = autoregress(proposed, *gaussians, self.densities.sizes, renewed, noise)
        return self._accept_each(proposed, log_ratios)

    def _approximate(self, common: Floats, population: Population, trust: float) -> Any:
        return self.proposals.approximate(self.densities, common, population, trust)

    def non_centred(
        self, shifts: Floats, axes: list[int], headings: Floats, trust: float
    ) -> Floats:
        """Metropolis on θ, partially non-centred (Papaspiliopoulos et al. 2007).

        Each shift is tried in turn, forwards or backwards as the heading of its axis says. A
        refusal reverses that heading in place, so the chain keeps going where it can (Gustafson
        1998). Every x_i keeps its standardised place in its Gaussian approximation, a one-to-one
        map whose Jacobian enters the ratio. That is non-centred for what the swabs say little about
        and centred for what they pin down, so it passes through funnels; with no `trust` it is
        wholly non-centred. Shifts are on the scales of `Straightening`. Returns the chances of
        acceptance.
        """
        densities, chances = self.densities, np.zeros(len(shifts))
        straightening = self.proposals.straightening
        before, current = self._approximate(self.common, self.population, trust), self.log_density()
        for i, (shift, axis) in enumerate(zip(shifts, axes, strict=True)):
            common = straightening.shifted(self.common, headings[axis] * shift)
            headings[axis] *= -1
            if not math.isfinite(gain := straightening.log_jacobian(self.common, common)):
                continue
            population = densities.population(common)
            after = self._approximate(common, population, trust)
            own, log_jacobian = transport(self.own, before, after, densities.sizes)
            if not math.isfinite(log_jacobian):
                continue
            likelihood = densities.likelihood(common, own)
            proposed = densities.log_density(population, own, likelihood)
            accepted, chances[i] = self._accepts(gain + log_jacobian + proposed - current)
            if accepted:
                self.common, self.population, before = common, population, after
                self.own, self.likelihood, current = own, likelihood, proposed
                headings[axis] *= -1
        return chances
