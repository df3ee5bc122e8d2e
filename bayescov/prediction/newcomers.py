"""New people's parameters given their swabs and a fitted population, which is not refitted."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from bayescov.cohort import Cohort
from bayescov.model.drawing import repeat_cohort
from bayescov.model.gaussians import Pooling
from bayescov.model.infections import Infections
from bayescov.model.model import Model
from bayescov.model.parts.reinfection import unlinked
from bayescov.model.variables import Variables
from bayescov.prediction.importance import DRAWS, ENOUGH, Weighed, first_map, refine, weighed
from bayescov.solver import Floats, Integers

_PEOPLE_AT_ONCE = 8


@dataclass(frozen=True)
class Population:
    """A fitted model, with the pooled draws of its population's variables."""

    model: Model
    draws: xr.Dataset


@dataclass(frozen=True)
class Newcomers:
    infections: Infections
    log_evidence: Floats  # of each person's results, under the population
    effective_draws: Floats
    traits: Floats  # the draws as the population has them: (draw, person, trait)
    sources: Integers  # the population's draw behind each: (draw, person)


class Prior:
    """For each population draw, the Gaussian of the traits that the new people's results inform."""

    def __init__(self, population: Population, new: Cohort) -> None:
        self._whole = population.model.for_newcomers(new)
        informing = [output.name for output in self._whole.outputs if output.informs_forecasts]
        self._model = self._whole.with_outputs(*informing)
        self._new = new
        self._study = self._model.observed(new)
        self._draws = {str(name): x.values for name, x in population.draws.data_vars.items()}
        count = population.draws.sizes["draw"]
        self.variables = Variables(self._draws, count)
        self.gaussians = self._model.gaussians(self.variables, new)

        size = sum(len(one.traits) for one in self.gaussians)
        self.mean = np.zeros((count, len(new.ids), size))
        self.factor = np.zeros((count, size, size))
        first = 0
        for one in self.gaussians:
            own = slice(first, first + len(one.traits))
            self.mean[..., own] = one.mean
            self.factor[:, own, own] = one.factor
            first = own.stop

        # How the population mean leans on the shared parameters; candidates lean the same way.
        shared = np.log10([self._draws[name] for name in self._model.settings.shared])
        centred = shared.reshape(-1, count).T - shared.reshape(-1, count).mean(axis=1)
        self.lean = (centred @ (np.linalg.pinv(centred) @ self.mean[:, 0]))[:, None]
        self.typical = int((centred**2).sum(axis=1).argmin())

    def covariance(self) -> Floats:
        between = np.atleast_2d(np.cov((self.mean - self.lean)[:, 0].T, bias=True))
        return (self.factor @ self.factor.mT).mean(axis=0) + between

    def draw(self, which: Integers, rng: np.random.Generator) -> Floats:
        noise = rng.standard_normal(self.mean[which].shape)
        return self.mean[which] + noise @ self.factor[which].mT

    def log_density(self, states: Floats, which: Integers) -> Floats:
        z = (states - self.mean[which]) @ np.linalg.inv(self.factor)[which].mT
        log_volume = np.log(np.sqrt(2 * np.pi) * np.diagonal(self.factor, 0, 1, 2)).sum(axis=1)
        return -0.5 * (z**2).sum(axis=2) - log_volume[which, None]

    def _traits(self, states: Floats) -> dict[str, Floats]:
        names = [trait.name for one in self.gaussians for trait in one.traits]
        return {name: states[..., i] for i, name in enumerate(names)}

    def _variables(self, which: Integers, rng: np.random.Generator | None = None) -> Variables:
        return Variables({name: x[which] for name, x in self._draws.items()}, len(which), rng)

    def log_likelihood(self, states: Floats, which: Integers) -> Floats:
        """`which` gives the population's draw for each row of `states`."""
        model, traits = self._model, self._traits(states)
        infections = model.from_traits(self._variables(which), self._new, self.gaussians, traits)
        return model.log_likelihood(infections, self._study)

    def infections(self, states: Floats, which: Integers, rng: np.random.Generator) -> Infections:
        """With the traits that `states` lack drawn from the population."""
        variables = self._variables(which, rng)
        gaussians = self._whole.gaussians(variables, self._new)
        known = self._traits(states)
        unknown = [one for one in gaussians if one.traits[0].name not in known]
        traits = Pooling().sample(variables, self._new, unknown) | known
        return self._whole.from_traits(variables, self._new, gaussians, traits)


def before_swabs(population: Population, new: Cohort, rng: np.random.Generator) -> Infections:
    """Draws for the new people from the population alone."""
    draws = population.draws.isel(draw=rng.integers(population.draws.sizes["draw"], size=DRAWS))
    return repeat_cohort(population.model.for_newcomers(new), draws, rng, unlinked(new))


def _condition(population: Population, new: Cohort, rng: np.random.Generator) -> Weighed:
    prior = Prior(population, new)
    maps = first_map(prior, rng)
    found = weighed(prior, [maps], rng)
    for i in np.flatnonzero(found.effective < ENOUGH):
        refine(found, maps, int(i), Prior(population, new.select([new.ids[i]])), rng)
    return found


def given_swabs(population: Population, new: Cohort, rng: np.random.Generator) -> Newcomers:
    """Each infection on its own: another of the same person tells nothing here."""
    new = unlinked(new)
    ids = new.ids
    parts = [
        _condition(population, new.select(ids[first : first + _PEOPLE_AT_ONCE]), rng)
        for first in range(0, len(ids), _PEOPLE_AT_ONCE)
    ]
    traits, sources, log_evidence, effective = map(np.hstack, zip(*parts, strict=True))

    # Each person has their own draws of the population. Their events do not depend on those.
    together = Prior(population, new).infections(traits[:1], sources[:1, 0], rng)
    each = [
        Prior(population, new.select([id])).infections(traits[:, [i]], sources[:, i], rng)
        for i, id in enumerate(ids)
    ]
    own = {name: np.hstack([one.own[name] for one in each]) for name in together.own}
    values = {name: np.hstack([one.values[name] for one in each]) for name in together.values}
    infections = replace(together, own=own, values=values)
    return Newcomers(infections, log_evidence, effective, traits, sources)
