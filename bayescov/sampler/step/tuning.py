"""The schedule on which tuning revises the proposals."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from bayescov.sampler.step import learning, sliding
from bayescov.sampler.step.densities import Densities
from bayescov.sampler.step.effort import is_large
from bayescov.sampler.step.proposals import Proposals
from bayescov.sampler.step.scouting import scout
from bayescov.solver import Floats
from bayescov.support.thinning import evenly

# Fractions of the tuning sweeps after which proposals are fitted again, with the number of
# scouting walkers and the widening of the population that they start from. Until the first, only
# people move, so that the population does not collapse onto their starting values.
_WINDOWS = {0.03: (32, 2.0), 0.15: None, 0.33: None, 0.55: (96, 1.35), 0.85: None}
_NUDGE = 0.004
_SLIDE_PROBES = 5  # of the last tuning sweeps
_MOST_VISITS, FEWEST_FORCES = 300, 4


def visit(own: Floats, shared: Floats, log_likelihood: Floats) -> Floats:
    """States as they are kept to learn from: own variables, shared ones, and the log-likelihood."""
    size = own.shape[-1]
    kept = np.empty((*own.shape[:-1], size + len(shared) + 1), dtype=np.float32)
    kept[..., :size], kept[..., size:-1], kept[..., -1] = own, shared, log_likelihood
    return kept


def visits_a_chain(people: int) -> int:
    """How many are kept from a stretch."""
    return int(np.clip(400_000 // people, 150, 700))


@dataclass
class Seen:
    """What a chain has met, for proposals to be fitted to."""

    explored: list[Floats] = field(default_factory=list)
    scouted: list[Floats] = field(default_factory=list)
    forces: list[Floats] = field(default_factory=list)


class Tuner:
    """Collects what each window of sweeps saw, and refits the proposals at its end."""

    def __init__(
        self, proposals: Proposals, densities: Densities, sweeps: int, only_steps: bool
    ) -> None:
        self.proposals, self._densities, self._done = proposals, densities, 0
        windows = {} if only_steps else _WINDOWS
        self._ends = {max(1, round(end * sweeps)): scouts for end, scouts in windows.items()}
        self._slides = range(sweeps, 0, -3)[:_SLIDE_PROBES]
        self._resistances: list[Floats] = []
        self._open_window()

    def _open_window(self) -> None:
        self._window_start = self._done
        self._commons: list[Floats] = []
        self._slopes: list[Floats] = []

    @property
    def population_may_move(self) -> bool:
        return self._done >= min(self._ends, default=0)

    def adapt(self, step: Any, surplus: Any) -> Any:
        """Lengthen a step that was accepted more often than it should be."""
        gain = 1.5 / (2 + self._done - self._window_start) ** 0.5
        return np.minimum(step * np.exp(gain * surplus), 50.0)

    def probe(self, common: Floats, own: Floats, log_likelihood: Floats) -> None:
        """Note the likelihood's slopes, from which the effect of shared variables is learnt."""
        densities = self._densities
        if self._ends and len(densities.shared):
            by_own = densities.likelihoods(common, own + _NUDGE * np.eye(own.shape[1])[:, None])
            nudged = common + _NUDGE * np.eye(len(common))[densities.shared]
            by_shared = [densities.likelihood(point, own)[0] for point in nudged]
            self._slopes.append((np.vstack([by_own, *by_shared]) - log_likelihood).T / _NUDGE)

    def end_sweep(self, common: Floats, own: Floats, seen: Seen, rng: np.random.Generator) -> None:
        self._commons.append(common)
        self._done += 1
        if is_large(len(own)) and len(self.proposals.glide_axes) and self._done in self._slides:
            self._aim_slides(common, own)
        if self._done in self._ends:
            self._refit_people(own, seen, rng)
            if len(seen.forces) >= FEWEST_FORCES:
                self._refit_population(seen.forces)
            seen.forces.clear()
            self._open_window()

    def _aim_slides(self, common: Floats, own: Floats) -> None:
        fit, densities = self.proposals, self._densities
        with np.errstate(invalid="ignore"):
            self._resistances.append(sliding.resistance(densities, common, own, fit.glide_axes))
        axes = fit.glide_axes * densities.unlogging_slopes(common)
        fit.slide_axes = sliding.slide_axes(np.mean(self._resistances, axis=0), axes)

    def _aim_along_ridges(self, own: Floats) -> None:
        fit, densities, common = self.proposals, self._densities, self._commons[-1]
        axes, mean = np.eye(len(common)), densities.population(common, own)[1]
        by_common = np.array(
            [(densities.population(common + a, own)[1] - mean).ravel() for a in axes]
        )
        exchange = fit.exchange.reshape(mean.size, -1)
        fit.ridge_axes = axes[densities.shared] - np.linalg.lstsq(by_common.T, exchange)[0].T

    def _refit_people(self, own: Floats, seen: Seen, rng: np.random.Generator) -> None:
        fit, densities, common = self.proposals, self._densities, self._commons[-1]
        if len(self._slopes) > 2 * own.shape[1]:
            fit.exchange[:] = learning.fit_exchange(np.stack(self._slopes, axis=1), own.shape[1])
            self._aim_along_ridges(own)

        moments = [densities.population(past, own) for past in self._commons[::-2]]
        _, mean, covariance = (np.mean(values, axis=0) for values in zip(*moments, strict=True))
        if (scouts := self._ends[self._done]) is not None:
            walkers, widening = scouts
            walkers //= 2 if is_large(len(own)) else 1
            likelihood = partial(densities.likelihoods, common)
            states, values = scout(likelihood, mean, covariance * widening**2, walkers, rng)
            seen.scouted = list(visit(states, common[densities.shared], values))
        fit.fit_people(np.array([*evenly(seen.explored, _MOST_VISITS), *seen.scouted]), rng)
        fit.cover_population(mean, covariance, np.mean(self._commons, axis=0)[densities.shared])
        # The latest half stays, so that an explanation once found is not soon forgotten.
        del seen.explored[: len(seen.explored) // 2]

    def _refit_population(self, forces: list[Floats]) -> None:
        fit, commons = self.proposals, np.array(self._commons)
        fit.fit_gliding(fit.gradients(forces))
        fit.fit_carrying(self._densities.unlogged(commons)[None])
        fit.carry_steps = np.ones(commons.shape[1])
