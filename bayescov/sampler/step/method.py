"""The PyMC step method that puts the moves together."""

from typing import Any, ClassVar

import numpy as np
import pymc as pm
from pymc.step_methods.compound import BlockedStep

from bayescov.sampler.step.densities import Densities
from bayescov.sampler.step.effort import Effort
from bayescov.sampler.step.moves import Chain
from bayescov.sampler.step.pool import Pool
from bayescov.sampler.step.proposals import Proposals
from bayescov.sampler.step.tuning import Seen, Tuner, visit, visits_a_chain
from bayescov.solver import Floats, failed_solves
from bayescov.support.errors import InputError

# Powers of the weights with which candidates are picked to learn from. The flatter ones favour
# near misses, through which rare explanations are found.
_EXPLORING_POWERS = (1.0, 1.0, 0.7, 0.5)
_SWEEPS_BETWEEN_AUDITS = 10
_RIDGE_MOVES, _SLIDES, _RIGID_SHARE = 2, 2, 0.2
_GLIDE_ACCEPTANCE, _WALK_ACCEPTANCE, _CARRY_ACCEPTANCE = 0.75, 0.28, 0.3
# In a funnel's neck no glide succeeds, which must not shrink a step whose axes are known.
_SHORTEST_GLIDE = 0.3
_LONE_STRIDE = 0.8  # without candidates, the people hold the population more tightly
_CARRY_SPREAD = 0.6  # of the logarithm of its length


class PopulationStep(BlockedStep):
    """Moves all people at once, and jumps between explanations: `pm.sample(step=PopulationStep())`.

    It samples every free variable, with densities from the model's own graph. Variables whose
    first dim is "individual" must be Normal or MvNormal, and independent between people given the
    rest. Whatever depends on them needs the first dim "individual", or "swab" together with the
    data `person` that says whose swab it is.
    """

    name = "population"
    default_tune_steps = 500
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {
        "lp": (np.float64, []),
        "jump_acceptance": (np.float64, []),
        "failed_solves": (np.int64, []),
    }

    def __init__(self, vars: Any = None, *, model: pm.Model | None = None, **options: Any) -> None:
        model = pm.modelcontext(model)
        if vars is not None and len(vars) != len(model.value_vars):
            raise InputError("PopulationStep samples all of a model's free variables together.")
        self.vars = model.value_vars
        self.densities = Densities(model, options.get("_prior_last", False))
        self.proposals: Proposals | None = None
        # For a caller that runs chains in stretches and refits `proposals` itself in between:
        # they then carry over, tuning adapts only step sizes, and `seen` is always filled.
        self.in_stretches = False
        self.setup_chain(np.random.default_rng(), tune=0, draws=0)

    def setup_chain(self, rng: Any, tune: int, draws: int) -> None:
        super().setup_chain(rng, tune, draws)
        self.tune, self._tuning_sweeps = bool(tune), tune
        self._tuner: Tuner | None = None
        self.densities.refresh()
        self._chain: Chain | None = None
        self._effort = Effort.of(self.densities.people)
        self.seen = Seen()
        # Most visits of a long stretch would only be thinned away.
        visits = draws * (len(_EXPLORING_POWERS) + self._effort.walks)
        self._sweeps, self._exploring_gap = 0, visits // visits_a_chain(self.densities.people)
        if not self.in_stretches:
            self.proposals = None
        self._continued = self.proposals is not None

    def step(self, point: dict[str, Any]) -> tuple[dict[str, Any], list[dict[str, Any]]]:
        failures = failed_solves()
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            chain = self._chain_at(point)
            state = chain.state
            if not self.tune:
                self._tuner = None
            elif self._tuner is None:
                self._tuner = Tuner(
                    chain.proposals, self.densities, self._tuning_sweeps, self._continued
                )
            settled = not self._tuner or self._tuner.population_may_move
            pool = Pool(self.densities, chain.proposals, state, self._effort.candidates, self.rng)
            if settled and len(chain.proposals.glide_axes):
                self._glide(chain, pool)
            jumped = self._move_people(chain, pool)
            if self._sweeps % _SWEEPS_BETWEEN_AUDITS == 0:
                # People moved one by one, so a dependence that the first probes missed shows here.
                self.densities.require_densities(
                    state.common, state.own, state.prior + state.likelihood, ...
                )
            if settled and len(state.common):
                self._overrelax(chain)
                self._carry(chain)
        if self._tuner:
            self._tuner.end_sweep(state.common.copy(), state.own, self.seen, self.rng)
        self._sweeps += 1
        stats = {
            "lp": state.hyperprior[0] + (state.prior + state.likelihood).sum(),
            "jump_acceptance": jumped.mean(),
            "failed_solves": failed_solves() - failures,
        }
        return point | self.densities.point(state.common, state.own), [stats]

    def _chain_at(self, point: dict[str, Any]) -> Chain:
        """The last sweep's chain, unless the point is another: that spares a solve."""
        (common, own), chain = self.densities.flatten(point), self._chain
        if self.proposals is None:
            self.proposals = Proposals.untuned(self.densities, common, own)
        if not (chain and all(map(np.array_equal, (common, own), chain.state))):
            chain = self._chain = Chain(self.densities, self.proposals, common, own, self.rng)
        return chain

    def _glide(self, chain: Chain, pool: Pool) -> None:
        fit = chain.proposals
        accepted, force = chain.glide(pool)
        if (self._tuner or self.in_stretches) and np.isfinite(force).all():
            self.seen.forces.append(force)
        if self._tuner:
            step = self._tuner.adapt(fit.glide_step, accepted - _GLIDE_ACCEPTANCE)
            fit.glide_step = np.maximum(step, _SHORTEST_GLIDE * self._continued)

    def _move_people(self, chain: Chain, pool: Pool) -> Any:
        tuner, fit, state, jumped = self._tuner, chain.proposals, chain.state, chain.jump(pool)
        learning = tuner is not None and not self._continued
        due = self.in_stretches and self._sweeps % max(self._exploring_gap, 1) == 0
        for power in _EXPLORING_POWERS * (learning or due):
            chosen = pool.pick(self.rng, power)
            self._explore(chain, pool.states[chosen], pool.likelihood[chosen])
        for _ in range(self._effort.walks + learning):
            accepted = chain.walk()
            if learning or due:
                self._explore(chain, state.own, state.likelihood)
            if tuner:
                fit.walk_steps = tuner.adapt(fit.walk_steps, accepted - _WALK_ACCEPTANCE)
        if tuner:
            tuner.probe(state.common, state.own, state.likelihood)
        return jumped

    def _overrelax(self, chain: Chain) -> None:
        for _ in range(self._effort.mirrors if len(chain.proposals.glide_axes) else 0):
            chain.mirror()
            alone = Pool(self.densities, chain.proposals, chain.state, 0, self.rng)
            chain.glide(alone, _LONE_STRIDE)
            chain.jump(alone)

    def _explore(self, chain: Chain, own: Floats, likelihood: Floats) -> None:
        self.seen.explored.append(visit(own, chain.state.common[self.densities.shared], likelihood))

    def _carry(self, chain: Chain) -> None:
        fit, rng = chain.proposals, self.rng
        counts = (fit.carry_rates + rng.random(len(fit.carry_rates))).astype(int)
        blind = rng.binomial(counts, _RIGID_SHARE)
        # The rigid moves come first.
        groups = [
            (np.diag(np.sqrt((fit.carry_axes**2).sum(axis=0))), blind),
            (fit.slide_axes, np.full(len(fit.slide_axes), _SLIDES)),
            (fit.carry_steps[:, None] * fit.carry_axes, counts - blind),
            (fit.ridge_steps[:, None] * fit.ridge_axes, np.full(len(fit.ridge_axes), _RIDGE_MOVES)),
        ]
        axes, repeats = map(np.concatenate, zip(*groups, strict=True))
        order, rigid = np.arange(len(axes)).repeat(repeats), len(counts) + len(fit.slide_axes)
        rng.shuffle(order[repeats[:rigid].sum() :])
        spread, sign = rng.standard_normal((2, len(order), 1))
        lengths = np.copysign(np.exp(_CARRY_SPREAD * spread), sign)
        accepted = chain.carry(lengths * axes[order], rigidly=order < rigid)
        if self._tuner:
            # Several tries of one axis count as one surer try, so that steps do not overshoot.
            surplus = np.bincount(order, accepted - _CARRY_ACCEPTANCE, len(axes))
            surplus = (surplus / np.sqrt(np.maximum(repeats, 1)))[rigid:]
            fit.carry_steps = self._tuner.adapt(fit.carry_steps, surplus[: len(counts)])
            fit.ridge_steps = self._tuner.adapt(fit.ridge_steps, surplus[len(counts) :])
