"""The parameters of the moves. They affect how well a chain mixes, never what it samples."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from bayescov.sampler.step.clustering import COMPONENTS, fit_with_fringe
from bayescov.sampler.step.densities import Densities
from bayescov.sampler.step.effort import Effort
from bayescov.sampler.step.learning import (
    autocorrelation_times,
    directions_from_draws,
    directions_from_gradients,
    fit_quadratic,
    fit_trend,
)
from bayescov.sampler.step.mixture import Mixture
from bayescov.solver import Floats

# Component 0 of each mixture is the widened population, which finds what the others have missed.
_POPULATION_SHARE, _POPULATION_WIDENING = 0.05, 1.3
_MARGIN = 0.15  # of the range that anyone has explored
_FIRST_CARRY_RATE = 0.5
# Few enough that the arrays of a fit stay in the processor's cache.
_PEOPLE_AT_ONCE = 8


@dataclass
class Proposals:
    """Arrays only, so that a chain can be saved and continued."""

    # Each person's log-likelihood as a quadratic in own + exchange @ shared: `exchange` says what
    # change of their own variables has the same effect as a change of the shared ones.
    curvature: Floats
    pull: Floats
    exchange: Floats
    # Each person's posterior as a mixture, whose means shift with the shared variables.
    weights: Floats
    means: Floats
    roots: Floats
    trend: Floats
    # Candidates outside this box are not solved: they are absurd, and the stiff ones are slow.
    lowest: Floats
    highest: Floats
    walk_steps: Floats
    # Rows are directions in the common variables.
    glide_axes: Floats
    glide_step: Floats
    carry_axes: Floats
    carry_steps: Floats
    carry_rates: Floats  # moves a sweep
    # A shared variable, with the shift of the population that makes up for it.
    ridge_axes: Floats
    ridge_steps: Floats
    slide_axes: Floats  # steps for rigid moves; see `sliding`

    @classmethod
    def untuned(cls, densities: Densities, common: Floats, own: Floats) -> Self:
        (people, size), shared = own.shape, densities.shared
        axes, components = np.eye(len(common)) / np.sqrt(people), 1 + COMPONENTS
        _, mean, covariance = densities.population(common, own)
        proposals = cls(
            curvature=np.zeros((people, size, size)),
            pull=np.zeros((people, size)),
            exchange=np.zeros((people, size, len(shared))),
            weights=np.tile(np.eye(components)[0], (people, 1)),
            means=np.zeros((people, components, size)),
            roots=np.tile(np.eye(size), (people, components, 1, 1)),
            trend=np.zeros((people, size, len(shared))),
            lowest=np.full((people, size), -np.inf),
            highest=np.full((people, size), np.inf),
            walk_steps=np.full(people, 0.3),
            glide_axes=np.delete(axes, shared, axis=0).copy(order="C"),
            glide_step=np.array(0.05),
            carry_axes=axes * densities.unlogging_slopes(common),
            carry_steps=np.full(len(common), 0.2),
            carry_rates=np.full(len(common), _FIRST_CARRY_RATE),
            ridge_axes=np.eye(len(common))[shared],
            ridge_steps=np.full(len(shared), 0.03),
            slide_axes=np.empty((0, len(common))),
        )
        proposals.cover_population(mean, covariance, common[shared])
        return proposals

    def cover_population(self, mean: Floats, covariance: Floats, shared: Floats) -> None:
        vars(self).pop("mixture", None)
        self.means[:, 0] = mean - self.trend @ shared
        self.roots[:, 0] = np.linalg.cholesky(np.linalg.inv(covariance)) / _POPULATION_WIDENING

    @cached_property
    def mixture(self) -> Mixture:
        """Of own - trend @ shared."""
        return Mixture(self.weights, self.means, self.roots)

    def fit_people(self, visits: Floats, rng: np.random.Generator) -> None:
        """`visits` (visit, person, column) are laid out by `tuning.visit`."""
        vars(self).pop("mixture", None)
        size = self.means.shape[2]
        shared = visits[:, 0, size:-1].astype(float)
        for first in range(0, len(self.means), _PEOPLE_AT_ONCE):
            rows = slice(first, first + _PEOPLE_AT_ONCE)
            states = visits[:, rows, :size].swapaxes(0, 1).astype(float)
            self.curvature[rows], self.pull[rows] = fit_quadratic(
                states + shared @ self.exchange[rows].mT, visits[:, rows, -1].T.astype(float)
            )
            trend = fit_trend(states, shared)
            self.means[rows, 0] += (self.trend[rows] - trend) @ shared.mean(axis=0)
            self.trend[rows] = trend
            fitted = fit_with_fringe(states - shared @ trend.mT, rng)
            self.means[rows, 1:], self.roots[rows, 1:] = fitted.means, fitted.roots
            self.weights[rows, 1:] = (1 - _POPULATION_SHARE) * fitted.weights
        self.weights[:, 0] = _POPULATION_SHARE
        least, most = visits[..., :size].min(axis=0), visits[..., :size].max(axis=0)
        margin = _MARGIN * (most.max(axis=0) - least.min(axis=0))
        self.lowest, self.highest = least - margin, most + margin

    @property
    def _gliding(self) -> Any:
        """Which common variables glide: all but the shared ones."""
        return self.glide_axes.any(axis=0)

    def gradients(self, forces: list[Floats]) -> Floats:
        """From slopes along the present `glide_axes`."""
        axes = self.glide_axes[:, self._gliding]
        return np.linalg.solve(axes, np.reshape(forces, (len(forces), len(axes))).T).T

    def fit_gliding(self, gradients: Floats) -> None:
        self.glide_axes[:, self._gliding] = directions_from_gradients(gradients)
        self.glide_step = np.array(0.6)

    def fit_carrying(self, commons: Floats) -> None:
        """`commons` has the shape (chain, sweep, common variable), and is `unlogged`."""
        effort = Effort.of(len(self.means))
        self.carry_axes = directions_from_draws(commons.reshape(-1, commons.shape[2]))
        times = autocorrelation_times(commons @ np.linalg.inv(self.carry_axes))
        rates = self.carry_rates * (times / effort.carry_goal).clip(0.5, 6)
        rates = rates.clip(effort.least_carry_rate, effort.carries / 3)
        self.carry_rates = rates * min(1.0, effort.carries / rates.sum())
