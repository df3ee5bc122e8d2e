"""The order of the moves in a sweep, and what tuning takes from each."""

from typing import Any

import numpy as np

from bayescov.sampler.step.densities import Densities
from bayescov.sampler.step.moves import Chain, Pool
from bayescov.sampler.step.proposals import Proposals
from bayescov.sampler.step.tuning import Seen, Tuner, probe, visit
from bayescov.solver import Floats, failed_solves

# Powers of the weights with which candidates are picked to learn from. The flatter ones favour
# near misses, through which rare explanations are found.
_EXPLORING_POWERS = (1.0, 1.0, 0.7, 0.5)
_SWEEPS_BETWEEN_AUDITS, _PROBES, _FEW_VARIABLES = 10, 50, 4
_HMC_ACCEPTANCE, _WALK_ACCEPTANCE, _SHIFT_ACCEPTANCE, _SLOW_ACCEPTANCE = 0.75, 0.28, 0.3, 0.45
# In a funnel's neck no trajectory succeeds, which must not shrink a step whose axes are known.
_SHORTEST_LEAPFROG = 0.3
_CURVATURES, _SWEEPS_BETWEEN_CURVATURES = 6, 8
_SHIFT_SPREAD, _SLOW_SPREAD = 0.6, 0.3  # of the logarithm of a shift's length


class Sweeps:
    """A chain that tunes for `tune` sweeps: everything, or only step sizes if given `proposals`.

    `seen` keeps about `visits` of the states that it meets in the next `draws` sweeps.
    """

    def __init__(
        self,
        densities: Densities,
        start: tuple[Floats, Floats],
        proposals: Proposals | None,
        rng: np.random.Generator,
        tune: int,
        draws: int = 0,
        visits: int = 0,
    ) -> None:
        self._continued = proposals is not None
        proposals = proposals or Proposals.untuned(densities, start[0])
        self._effort = proposals.effort
        self._headings = np.sign(rng.standard_normal(len(proposals.slow_axes)))
        self.chain, self.seen = Chain(densities, proposals, *start, rng), Seen()
        self.tuner = Tuner(self.chain, self.seen, tune, self._continued) if tune else None
        met = (tune * self._continued + draws) * (len(_EXPLORING_POWERS) + self._effort.walks)
        self._done, self._tune, self._gap = 0, tune, visits and max(met // visits, 1)
        self._curvatures: list[Floats] = []
        end = (tune + draws) * bool(visits and self._continued)
        self._probes = range(end - 1, end // 5, -1 - end // max(min(_PROBES, visits // 4), 1))

    def sweep(self) -> dict[str, Any]:
        """Returns its statistics."""
        chain, effort, failures = self.chain, self._effort, failed_solves()
        if self._done >= self._tune:
            self.tuner = None
        wide = chain.densities.width > _FEW_VARIABLES
        settled = not self.tuner or self.tuner.population_may_move
        collapsing = settled and len(chain.proposals.hmc_axes) > 0 and effort.leapfrogs > 0
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            for cycle in range(effort.cycles(chain.proposals.slowness)):
                if cycle and settled:
                    self._shift_along_slow_axes()
                pool = chain.draw_pool(effort.candidates)
                if collapsing:
                    self._collapsed_hmc(pool)
                jumped = chain.resample(pool)
            self._walk_and_learn(pool)
            for _ in range(effort.redraws and effort.redraws + wide):
                chain.redraw()
            for _ in range(effort.autoregressions and effort.autoregressions + wide):
                chain.crank_nicolson()
            if self._done % _SWEEPS_BETWEEN_AUDITS == 0:
                # People moved one by one, so a dependence that the first probes missed shows here.
                chain.densities.require_unchanged(chain.common, chain.own, chain.likelihood, ...)
            if collapsing and effort.lattice:
                self._lattice_hmc()
            if settled and len(chain.common):
                self._shift_population()
                self._shift_along_slow_axes()
            if self.tuner:
                self.tuner.end_sweep()
            if self._done in self._probes:
                self.seen.probes.append(probe(chain))
        self._done += 1
        return {
            "lp": chain.log_density(),
            "data_lp": chain.likelihood.sum(dtype=float),
            "jump_acceptance": jumped.mean(),
            "failed_solves": failed_solves() - failures,
        }

    def _collapsed_hmc(self, pool: Pool) -> None:
        fit = self.chain.proposals
        chance, gradient = self.chain.collapsed_hmc(
            pool, fit.hmc_axes, float(fit.hmc_step), self._effort.leapfrogs
        )
        if (self.tuner or self._gap) and np.isfinite(gradient).all():
            self.seen.gradients.append(gradient)
        if self.tuner:
            step = self.tuner.adapt(fit.hmc_step, chance - _HMC_ACCEPTANCE)
            fit.hmc_step = np.maximum(step, _SHORTEST_LEAPFROG * self._continued)

    def _lattice_hmc(self) -> None:
        chain, fit = self.chain, self.chain.proposals
        pool = chain.draw_lattice(self._effort.lattice)
        if self.tuner and self._done % _SWEEPS_BETWEEN_CURVATURES == 0:
            self._curvatures.append(chain.curvature(pool))
            fit.fit_lattice(np.mean(self._curvatures[-_CURVATURES:], axis=0))
        chance, _ = chain.collapsed_hmc(
            pool, fit.lattice_axes, float(fit.lattice_step), self._effort.leapfrogs
        )
        chain.resample(pool)
        if self.tuner:
            step = self.tuner.adapt(fit.lattice_step, chance - _HMC_ACCEPTANCE)
            fit.lattice_step = np.maximum(step, _SHORTEST_LEAPFROG)

    def _walk_and_learn(self, pool: Pool) -> None:
        chain, tuner, fit = self.chain, self.tuner, self.chain.proposals
        learning = tuner is not None and not self._continued
        noting = learning or (self._gap and self._done % self._gap == 0)
        shared = chain.common[chain.densities.shared]
        for power in _EXPLORING_POWERS if noting else ():
            chosen = chain.pick(pool, power)
            self.seen.explored.append(visit(pool.states[chosen], shared))
        for _ in range(self._effort.walks + learning):
            accepted = chain.random_walk()
            if noting:
                self.seen.explored.append(visit(chain.own, shared))
            if tuner:
                fit.walk_steps = tuner.adapt(fit.walk_steps, accepted - _WALK_ACCEPTANCE)

    def _shift_along(self, axes: Floats, order: list[int], trust: float) -> Floats:
        """Returns how much more often than it should be each shift was accepted."""
        rng = self.chain.rng
        rng.shuffle(order)
        spread, sign = rng.standard_normal((2, len(order), 1))
        shifts, each = np.exp(_SHIFT_SPREAD * spread) * axes[order], list(range(len(order)))
        return self.chain.non_centred(shifts, each, np.sign(sign), trust) - _SHIFT_ACCEPTANCE

    def _turns(self, rates: Floats) -> list[int]:
        """Each axis, on average as often as its rate says."""
        counts = (rates + self.chain.rng.random(len(rates))).astype(int)
        return list(np.arange(len(rates)).repeat(counts).tolist())

    def _shift_population(self) -> None:
        fit, rng = self.chain.proposals, self.chain.rng
        rigid: list[int] = []
        partial: list[int] = []
        for axis in self._turns(fit.shift_rates):
            (rigid if rng.random() < self._effort.rigid_share else partial).append(axis)
        if rigid:
            self._shift_along(np.diag(np.linalg.norm(fit.shift_axes, axis=0)), rigid, 0.0)
        if partial:
            surplus = self._shift_along(fit.shift_axes * fit.shift_steps[:, None], partial, 1.0)
            fit.shift_steps = self._adapted(fit.shift_steps, partial, surplus)

    def _shift_along_slow_axes(self) -> None:
        fit, rng = self.chain.proposals, self.chain.rng
        if order := self._turns(self._effort.slow_rates(fit.slowness)):
            rng.shuffle(order)
            lengths = fit.slow_steps[order] * np.exp(_SLOW_SPREAD * rng.standard_normal(len(order)))
            shifts = lengths[:, None] * fit.slow_axes[order]
            chances = self.chain.non_centred(shifts, order, self._headings, 1.0)
            fit.slow_steps = self._adapted(fit.slow_steps, order, chances - _SLOW_ACCEPTANCE)

    def _adapted(self, steps: Floats, tried: list[int], surplus: Floats) -> Floats:
        if not self.tuner:
            return steps
        # Several tries of one axis count as one surer try, so that steps do not overshoot.
        sums, tries = (np.bincount(tried, x, len(steps)) for x in (surplus, None))
        return np.asarray(self.tuner.adapt(steps, sums / np.sqrt(tries.clip(1))))
