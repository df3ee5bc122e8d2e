"""New people's parameters given their swabs and a fitted population, which is not refitted."""

from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from bayescov.cohort import Cohort
from bayescov.cohort.origins import days_since_infection
from bayescov.model.covariates import covariate_terms, design_matrix
from bayescov.model.inheritance import Links
from bayescov.model.noise import SwabNoise
from bayescov.model.population import (
    circumstances,
    natural_values,
    trait_factors,
    trait_means,
    trait_shifts,
    with_inheritance,
)
from bayescov.model.predictive import expected_values
from bayescov.model.settings import HierarchicalSettings
from bayescov.prediction.importance import DRAWS, ENOUGH, first_map, refine, weighed
from bayescov.solver import Floats, Integers, edges_of

_PEOPLE_AT_ONCE = 8
# Of the infection day's prior, where the fit says nothing about it.
VAGUE_SD = 2.5


@dataclass(frozen=True)
class Population:
    """A fitted cohort with its settings and the pooled draws of its population parameters."""

    cohort: Cohort
    settings: HierarchicalSettings
    draws: xr.Dataset
    # Values of escape, recall or infectivity for everyone, in place of the fitted ones.
    imposed: dict[str, float] = field(default_factory=dict)

    def knows_infection_day(self, new: Cohort) -> bool:
        """Whether new people's infection days are fixed, or follow the fitted distribution."""
        if self.settings.infection_day is None:
            return new.infection_day_assumed
        return new.origin in (self.cohort.origin, "infection")


@dataclass(frozen=True)
class Newcomers:
    draws: xr.Dataset  # laid out like a run's; `source` is the position of the population's draw
    log_evidence: Floats  # of each person's swabs, under the population
    effective_draws: Floats
    traits: Floats  # the draws as the population has them: (draw, person, trait)


class Prior:
    """For each population draw, the Gaussian of the new people's traits."""

    def __init__(self, population: Population, new: Cohort, linked: bool = False) -> None:
        self._settings, self._new, draws = population.settings, new, population.draws
        self._shared = draws[list(self._settings.shared)]
        self._own = (
            circumstances(population.cohort, self._settings, draws, new) | population.imposed
        )
        self._links = Links.of(new, linked=linked)
        terms = covariate_terms(self._settings, population.cohort)
        means = [
            trait_means(self._settings, draws) + trait_shifts(self._settings, draws, terms, row)
            for row in design_matrix(terms, new.covariates)
        ]
        self.mean, self.factor = np.stack(means, axis=1), trait_factors(self._settings, draws)
        count, day = len(self.mean), len(self._settings.individual) + 1
        old_noise, self._noise = (SwabNoise.of(c, self._settings) for c in (population.cohort, new))
        self.mean[..., day - 1] += np.log(self._noise.cycle / old_noise.cycle)
        self._vague = not population.knows_infection_day(new)
        if self._vague or new.origin != population.cohort.origin:
            self.mean, self.factor = self.mean[..., :day], self.factor[:, :day, :day]
        if self._vague:
            self.mean = np.insert(self.mean, day, -days_since_infection(new.origin), axis=2)
            self.factor = np.pad(self.factor, [(0, 0), (0, 1), (0, 1)])
            self.factor[:, day, day] = VAGUE_SD
        # How the population mean leans on the shared parameters; candidates lean the same way.
        shared = np.log10([self._shared[name].values for name in self._settings.shared])
        centred = shared.reshape(-1, count).T - shared.reshape(-1, count).mean(axis=1)
        self.lean = (centred @ (np.linalg.pinv(centred) @ self.mean[:, 0]))[:, None]
        self.typical = int((centred**2).sum(axis=1).argmin())

    def covariance(self) -> Floats:
        between = np.atleast_2d(np.cov((self.mean - self.lean)[:, 0].T, bias=True))
        return (self.factor @ self.factor.mT).mean(axis=0) + between

    def draw(self, which: Integers, rng: np.random.Generator) -> Floats:
        return (
            self.mean[which] + rng.standard_normal(self.mean[which].shape) @ self.factor[which].mT
        )

    def log_density(self, states: Floats, which: Integers) -> Floats:
        z = (states - self.mean[which]) @ np.linalg.inv(self.factor)[which].mT
        log_volume = np.log(np.sqrt(2 * np.pi) * np.diagonal(self.factor, 0, 1, 2)).sum(axis=1)
        return -0.5 * (z**2).sum(axis=2) - log_volume[which, None]

    def labelled(self, states: Floats, which: Integers) -> xr.Dataset:
        """`which` gives the population draw of each state, or of each row of states."""
        which = np.broadcast_to(which.reshape(len(states), -1), states.shape[:2])
        shared = {str(name): x.values[which] for name, x in self._shared.items()}
        values = natural_values(self._settings, states, shared) | shared | {"source": which}
        for name, own in self._own.items():
            values[name] = np.take_along_axis(np.broadcast_to(own, self.mean.shape[:2]), which, 0)
        if self._vague or "infection_day" not in values:
            values["infection_day"] = states[..., -1] * self._vague
        arrays = {name: (("draw", "individual"), value) for name, value in values.items()}
        people = xr.Dataset(arrays, {"individual": self._new.ids})
        return with_inheritance(self._settings, people, self._links)

    def log_likelihood(self, states: Floats, which: Integers) -> Floats:
        new, draws = self._new, self.labelled(states, which)
        by_swab = self._noise.log_likelihood(
            new.swabs,
            expected_values(new, self._settings, draws),
            draws["sigma"].values[:, new.person],
        )
        return np.add.reduceat(by_swab, edges_of(new.person, len(new.ids))[:-1], axis=1)


def before_swabs(population: Population, new: Cohort, rng: np.random.Generator) -> xr.Dataset:
    """Draws for the new people from the population alone."""
    prior = Prior(population, new)
    which = rng.integers(len(prior.mean), size=DRAWS)
    return prior.labelled(prior.draw(which, rng), which)


def _condition(population: Population, new: Cohort, rng: np.random.Generator) -> Newcomers:
    prior = Prior(population, new)
    maps = first_map(prior, rng)
    found = weighed(prior, [maps], rng)
    for i in np.flatnonzero(found.effective < ENOUGH):
        refine(found, maps, int(i), Prior(population, new.select([new.ids[i]])), rng)
    return Newcomers(
        prior.labelled(found.states, found.which), found.log_evidence, found.effective, found.states
    )


def given_swabs(population: Population, new: Cohort, rng: np.random.Generator) -> Newcomers:
    ids = new.ids
    parts = [
        _condition(population, new.select(ids[first : first + _PEOPLE_AT_ONCE]), rng)
        for first in range(0, len(ids), _PEOPLE_AT_ONCE)
    ]
    return Newcomers(
        xr.concat([part.draws for part in parts], "individual").assign_coords(draw=range(DRAWS)),
        np.concatenate([part.log_evidence for part in parts]),
        np.concatenate([part.effective_draws for part in parts]),
        np.hstack([part.traits for part in parts]),
    )
