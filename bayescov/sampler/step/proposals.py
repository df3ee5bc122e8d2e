"""The parameters of the moves. They affect how well a chain mixes, never what it samples."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from bayescov.sampler.step.clustering import fit_with_fringe, root_of
from bayescov.sampler.step.densities import Densities, Population
from bayescov.sampler.step.effort import Effort
from bayescov.sampler.step.learning import (
    autocorrelation_times,
    directions_from_draws,
    directions_from_gradients,
    fit_likelihoods,
    fit_trend,
)
from bayescov.sampler.step.mixture import Mixture
from bayescov.sampler.step.native.gaussians import condition
from bayescov.sampler.step.straightening import Straightening
from bayescov.solver import Floats, Integers

# Component 0 of each mixture is the widened population, which finds what the others have missed.
_POPULATION_SHARE, _POPULATION_WIDENING = 0.05, 1.3
# The last components are other people's second explanations, which this person may have too.
_BORROWED, _BORROWED_SHARE, _BORROWED_BLUR = 5, 0.06, 0.2
_OWN = slice(1, -_BORROWED)
_MARGIN = 0.15  # of the range that anyone has explored
_LEAST_CURVATURE = 0.01
_FIRST_SHIFT_RATE, _FIRST_SLOWNESS = 0.5, 3.0
# Few enough that the arrays of a fit stay in the processor's cache.
_NUMBERS_AT_ONCE = 100_000


def _people_at_once(visits: Floats) -> int:
    return max(_NUMBERS_AT_ONCE // visits[:, 0].size, 8)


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
    # In all of those the shared variables are `straight`, with these powers and centres.
    shared_scales: Floats
    # Candidates outside this box are not solved: they are absurd, and the stiff ones are slow.
    lowest: Floats
    highest: Floats
    walk_steps: Floats
    # Rows are directions in the common variables.
    hmc_axes: Floats
    hmc_step: Floats
    powers: Floats  # with `centres`, the `straightening` on whose scales the next axes lie
    centres: Floats
    shift_axes: Floats
    shift_rates: Floats  # non-centred moves a sweep
    shift_steps: Floats
    # The same along the axes of `slow_axes.py`; there are none without shared variables.
    slow_axes: Floats
    slowness: Floats
    slow_steps: Floats
    vaguest: Integers  # the one own variable that the swabs say least about
    lattice_axes: Floats  # for HMC over a lattice along it
    lattice_step: Floats
    sizes: Integers

    @classmethod
    def untuned(cls, densities: Densities, common: Floats) -> Self:
        people, size, shared = densities.people, densities.width, densities.shared
        axes = np.eye(len(common)) / np.sqrt(people)
        components = 1 + 2 * densities.effort.components + _BORROWED
        straightening = Straightening.of_sds(densities.scales)
        straight = axes * straightening.slopes(common)
        slow = len(common) if len(shared) else 0
        proposals = cls(
            curvature=np.zeros((people, size, size)),
            pull=np.zeros((people, size)),
            exchange=np.zeros((people, size, len(shared))),
            weights=np.tile(np.eye(components)[0], (people, 1)),
            means=np.zeros((people, components, size)),
            roots=np.tile(np.eye(size), (people, components, 1, 1)),
            trend=np.zeros((people, size, len(shared))),
            shared_scales=np.zeros((2, len(shared))),
            lowest=np.full((people, size), -np.inf),
            highest=np.full((people, size), np.inf),
            walk_steps=np.full(people, 0.3),
            hmc_axes=np.delete(axes, shared, axis=0).copy(order="C"),
            hmc_step=np.array(0.05),
            powers=straightening.powers,
            centres=straightening.centres,
            shift_axes=straight,
            shift_rates=np.full(len(common), _FIRST_SHIFT_RATE),
            shift_steps=np.full(len(common), 0.2),
            slow_axes=straight[:slow],
            slowness=np.where(np.isin(np.arange(slow), shared), _FIRST_SLOWNESS, 0.0),
            slow_steps=np.ones(slow),
            vaguest=np.array(0),
            lattice_axes=np.delete(axes, shared, axis=0).copy(order="C"),
            lattice_step=np.array(0.6),
            sizes=densities.sizes[0],
        )
        population = densities.population(common)
        proposals._cover_population(population.mean, population.covariance, common[shared])
        return proposals

    def groups(self, most: int) -> Iterator[tuple[Integers, int]]:
        """At most so many people at a time who have the same size, and that size."""
        for size in np.unique(self.sizes):
            people = np.flatnonzero(self.sizes == size)
            yield from ((people[i : i + most], size) for i in range(0, len(people), most))

    def _cover_population(self, mean: Floats, covariance: Floats, shared: Floats) -> None:
        centres = mean - self.trend @ shared
        for rows, size in self.groups(len(self.sizes)):
            self.means[rows, 0, :size] = centres[rows, :size]
            own = covariance[rows % len(covariance), :size, :size]
            self.roots[rows, 0, :size, :size] = root_of(own) / _POPULATION_WIDENING

    @cached_property
    def mixture(self) -> Mixture:
        """Of own - trend @ shared."""
        return Mixture(self.weights, self.means, self.roots, self.sizes)

    def straight(self, shared: Floats) -> Floats:
        """The shared variables on the scales on which people follow them in a straight line."""
        return Straightening(*self.shared_scales).eased(shared)[0]

    def fit_shared_scales(self, shared: Floats) -> None:
        """From draws. The people and their likelihoods must then be fitted again."""
        self.shared_scales = np.array(Straightening.fitted(np.zeros(shared.shape[1], bool), shared))

    def fit_people(
        self, visits: Floats, mean: Floats, covariance: Floats, rng: np.random.Generator
    ) -> None:
        """`visits` (visit, person, column) are laid out by `tuning.visit`.

        `mean` and `covariance` are those of the population.
        """
        vars(self).pop("mixture", None)
        width = self.means.shape[2]
        shared = self.straight(visits[:, 0, width:].astype(float))
        for rows, size in self.groups(_people_at_once(visits)):
            states = visits[:, rows, :size].swapaxes(0, 1).astype(float)
            trend = fit_trend(states, shared)
            self.trend[rows, :size] = trend
            fitted = fit_with_fringe(states - shared @ trend.mT, rng, self.effort.components)
            self.means[rows, _OWN, :size] = fitted.means
            self.roots[rows, _OWN, :size, :size] = fitted.roots
            self.weights[rows, _OWN] = (1 - _POPULATION_SHARE - _BORROWED_SHARE) * fitted.weights
        self.weights[:, 0] = _POPULATION_SHARE
        least, most = visits[..., :width].min(axis=0), visits[..., :width].max(axis=0)
        unused = np.where(np.arange(width) < self.sizes[:, None], 0, np.inf)
        margin = _MARGIN * (most.max(axis=0) - least.min(axis=0)) + unused
        self._cover_population(mean, covariance, shared.mean(axis=0))
        self._borrow(rng)
        borrowed = self.means[:, _OWN.stop :] + (self.trend @ shared.mean(axis=0))[:, None]
        self.lowest = np.minimum(least, borrowed.min(axis=1)) - margin
        self.highest = np.maximum(most, borrowed.max(axis=1)) + margin

    def _borrow(self, rng: np.random.Generator) -> None:
        """Offer everyone a few components that lie far from the population and their owner's rest.

        A remote explanation that one person's chain has found is then soon tried for all.
        """
        for rows, size in self.groups(len(self.sizes)):
            centre, root = self.means[rows, :1, :size], self.roots[rows, 0, :size, :size]
            offsets = self.means[rows, _OWN, :size] - centre
            z = offsets @ root
            usual = z[np.arange(len(rows)), self.weights[rows, _OWN].argmax(axis=1), None]
            remoteness = np.minimum(np.vecdot(z, z), np.vecdot(z - usual, z - usual))
            for slot in range(-_BORROWED, 0):
                scores = remoteness**3 / rng.exponential(size=remoteness.shape)
                who, which = np.unravel_index(scores.argmax(), scores.shape)
                theirs = self.roots[rows[who], 1 + which, :size, :size]
                narrow, wide = np.linalg.inv([theirs @ theirs.T, root[who] @ root[who].T])
                self.means[rows, slot, :size] = centre[:, 0] + offsets[who, which]
                self.roots[rows, slot, :size, :size] = root_of(narrow + _BORROWED_BLUR**2 * wide)
                remoteness = np.minimum(remoteness, ((z - z[who, which]) ** 2).sum(axis=2))
        self.weights[:, _OWN.stop :] = _BORROWED_SHARE / _BORROWED

    def fit_likelihoods(self, probes: Floats, spread: Floats) -> None:
        """`probes` (probe, person, column) are laid out by `tuning.probe`."""
        vars(self).pop("_pull_by_shared", None)
        width, half = self.pull.shape[1], probes.shape[2] // 2
        shared, slopes = Straightening(*self.shared_scales).eased(probes[:, :1, width:half])
        probes = probes.copy()
        probes[..., width:half] = shared
        probes[..., half + width :] /= slopes
        for rows, size in self.groups(_people_at_once(probes)):
            columns = np.r_[:size, width:half]
            own = probes[:, rows][..., [*columns, *(half + columns)]].swapaxes(0, 1).astype(float)
            fitted = fit_likelihoods(own, size, spread[:size, :size])
            self.curvature[rows, :size, :size], self.pull[rows, :size] = fitted[:2]
            self.exchange[rows, :size] = fitted[2]
        least = self.sizes.min()
        known = (
            np.median(self.curvature.diagonal(0, 1, 2), axis=0) / np.linalg.inv(spread).diagonal()
        )
        self.vaguest = np.array(known[:least].argmin())

    @cached_property
    def _pull_by_shared(self) -> Floats:
        """With a row for each number in `pull`, since one large product is quicker than many."""
        return np.concatenate(-self.curvature @ self.exchange)

    def approximate(
        self, densities: Densities, common: Floats, population: Population, trust: float
    ) -> Any:
        """Each person given the population, as a Gaussian; with no `trust`, as their prior."""
        pull = self.pull
        if len(densities.shared):
            shared = self.straight(common[densities.shared])
            pull = pull + (self._pull_by_shared @ shared).reshape(pull.shape)
        return condition(self.curvature, pull, trust, *population[1:3], densities.sizes)

    @property
    def straightening(self) -> Straightening:
        return Straightening(self.powers, self.centres)

    @property
    def effort(self) -> Effort:
        return Effort.of(len(self.sizes), self.exchange.size > 0, self.means.shape[2])

    @property
    def _collapsed(self) -> Any:
        """Which common variables HMC moves: all but the shared ones."""
        return self.hmc_axes.any(axis=0)

    def fit_hmc(self, gradients: Floats) -> None:
        self.hmc_axes[:, self._collapsed] = directions_from_gradients(gradients[:, self._collapsed])
        self.hmc_step = np.array(0.6)

    def fit_lattice(self, curvature: Floats) -> None:
        along = self.hmc_axes @ curvature @ self.hmc_axes.T
        strengths, directions = np.linalg.eigh(along + along.T)
        lengths = (abs(strengths / 2) + _LEAST_CURVATURE) ** -0.5
        self.lattice_axes = (directions * lengths).T @ self.hmc_axes

    def fit_shifts(self, densities: Densities, commons: Floats) -> None:
        """`commons` has the shape (chain, sweep, common variable)."""
        effort = self.effort
        if len(densities.shared):
            self.powers, self.centres = Straightening.fitted(
                densities.scales, np.concatenate(commons)
            )
        commons = self.straightening.forward(commons)
        self.shift_axes = directions_from_draws(commons.reshape(-1, commons.shape[2]))
        times = autocorrelation_times(commons @ np.linalg.inv(self.shift_axes))
        rates = self.shift_rates * (times / effort.goal).clip(0.5, 6)
        rates = rates.clip(effort.least_rate, effort.most_shifts / 3)
        self.shift_rates = rates * min(1.0, effort.most_shifts / rates.sum())
