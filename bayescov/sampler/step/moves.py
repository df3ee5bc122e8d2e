"""Metropolis–Hastings moves. Each leaves the model's posterior unchanged, however it was tuned."""

import math
from typing import Any

import numpy as np

from bayescov.sampler.step.densities import Densities
from bayescov.sampler.step.native import stepping
from bayescov.sampler.step.native.gliding import leapfrog
from bayescov.sampler.step.pool import Pool
from bayescov.sampler.step.proposals import Proposals
from bayescov.solver import Floats

# Past a quarter turn, so that the population overshoots: that offsets the pull of the pool.
_GLIDE_LENGTH, _MOST_LEAPFROGS = 2.6, 5


class Chain:
    """The current state with its densities, and the moves that change it in place."""

    def __init__(
        self,
        densities: Densities,
        proposals: Proposals,
        common: Floats,
        own: Floats,
        rng: np.random.Generator,
    ) -> None:
        self.densities, self.proposals, self.rng = densities, proposals, rng
        hyperprior, prior = densities.prior(common, own)
        (likelihood,) = densities.likelihoods(common, own[None])
        self.state = stepping.State(common, own, np.array([hyperprior]), prior.copy(), likelihood)

    def glide(self, pool: Pool, stride: float = 1.0) -> tuple[float, Floats]:
        """Hamiltonian Monte Carlo on the population, summed over the pool. It needs no solve.

        Returns the probability of acceptance, and a force from near the start. `jump` must
        follow, to complete the move.
        """
        fit, common = self.proposals, self.state.common.copy()
        step = stride * float(fit.glide_step) * math.exp(self.rng.uniform(-0.6, 0.2))
        momentum = self.rng.standard_normal(len(fit.glide_axes))
        gain = momentum @ momentum / 2 - pool.log_density(pool.hyperprior, pool.prior)
        leapfrogs = min(math.ceil(_GLIDE_LENGTH / fit.glide_step), _MOST_LEAPFROGS)
        forces, candidates = np.empty((leapfrogs, len(momentum))), (pool.states, pool.log_weights)
        leapfrog(self.densities.native, *candidates, fit.glide_axes, step, common, momentum, forces)
        prior = self.densities.prior(common, pool.states)
        gain -= momentum @ momentum / 2 - pool.log_density(*prior)
        probability = 0.0 if math.isnan(gain) else math.exp(min(float(gain), 0.0))
        if self.rng.random() < probability:
            self.state.common[:], (pool.hyperprior, pool.prior) = common, prior
        return probability, forces[0]

    def jump(self, pool: Pool) -> Any:
        """Each person takes one of their candidates, which may be another explanation."""
        state, chosen = self.state, pool.pick(self.rng)
        state.own[:], state.likelihood[:] = pool.states[chosen], pool.likelihood[chosen]
        state.hyperprior[0], state.prior[:] = pool.hyperprior, pool.prior[chosen]
        return chosen[0] > 0

    def walk(self) -> Floats:
        """A random-walk step for everyone, each accepted alone.

        It is shaped by a nearby component of their mixture, and narrowed by the population as it
        is now, so that people still move in the neck of a funnel, where no candidate fits.
        """
        fit, state, model = self.proposals, self.state, self.densities.native
        trend = fit.trend @ state.common[self.densities.shared]
        precision = stepping.population_precision(model, state)
        proposed, (margins,) = fit.mixture.step(
            state.own[None] - trend, fit.walk_steps, precision, self.rng
        )
        margins += self.rng.standard_exponential(len(margins))
        stepping.accept_each(model, state, proposed + trend, margins)
        return margins

    def mirror(self) -> Floats:
        """Reflect everyone's least informed variable about its conditional mean, each alone.

        In turns with glides, which overshoot too, the population keeps moving one way where it
        would otherwise diffuse (over-relaxation: Adler 1981).
        """
        fit, state, densities = self.proposals, self.state, self.densities
        _, mean, _ = densities.population(state.common, state.own)
        precision = stepping.population_precision(densities.native, state)
        # Chosen from the population alone, so that the reflection is its own inverse.
        j = (fit.curvature.diagonal(0, 1, 2).mean(axis=0) / precision.diagonal()).argmin()
        own = state.own + fit.exchange @ state.common[densities.shared]
        slope = np.vecdot(fit.curvature[:, j], own) - fit.pull[:, j]
        slope += (state.own - mean) @ precision[j]
        proposed, margins = state.own[None].copy(), self.rng.standard_exponential(len(own))
        proposed[0, :, j] -= 2 * slope / (fit.curvature[:, j, j] + precision[j, j])
        stepping.accept_each(densities.native, state, proposed, margins)
        return margins

    def carry(self, shifts: Floats, rigidly: Any) -> Floats:
        """Shift the population and carry people along, each as far as their swabs allow.

        This is a non-centred move for what the swabs say little about and a centred one for what
        they pin down, so it passes through funnels and along ridges. `rigidly`, it is wholly
        non-centred, for regions where the swabs say less than they do on average. Each shift must
        be as likely as its opposite. Returns their probabilities of acceptance.
        """
        fit, densities = self.proposals, self.densities
        return stepping.carry(
            densities.native,
            self.state,
            stepping.Quadratics(fit.curvature, fit.pull, fit.exchange, densities.shared),
            densities.scales,
            shifts,
            1.0 - rigidly,
            self.rng.random(len(shifts)),
        )
