"""Draws from the model in NumPy: of the prior, of new people, and of where chains start."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayescov.cohort import MEASURED, Cohort
from bayescov.model.arrays import Array
from bayescov.model.curves import INFECTION_DAY
from bayescov.model.infections import Infections
from bayescov.model.model import Model
from bayescov.model.outputs.rna import SWABS
from bayescov.model.parts.infection_day import InfectionDay, highest_swab_time
from bayescov.model.variables import Dims, Variables
from bayescov.solver import Floats

NEW_PERSON = "(new person)"


def population_only(draws: xr.Dataset) -> xr.Dataset:
    return draws.drop_dims(["individual", "host"], errors="ignore")


def draw_prior(
    model: Model, count: int, rng: np.random.Generator, cohort: Cohort | None = None
) -> xr.Dataset:
    """Every variable, laid out like a run's draws."""
    variables = Variables({}, count, rng)
    model.draw_infections(variables, cohort or model.cohort)
    return variables.dataset().assign_coords(draw=np.arange(count))


def draw_population_prior(model: Model, count: int, rng: np.random.Generator) -> xr.Dataset:
    return population_only(draw_prior(model, count, rng, strangers(model.cohort, 1)))


def repeat_cohort(
    model: Model, draws: xr.Dataset, rng: np.random.Generator, design: Cohort | None = None
) -> Infections:
    """For each draw, new people with the covariates, arms and infections of `design`'s."""
    design = design or model.cohort
    infections = model.draw_infections(Variables.of(population_only(draws), rng), design)
    timing = model.part(InfectionDay)
    if timing is None or not timing.leaves_peak_to_swabs(design):
        return infections
    # The real people were aligned on their highest swabs, so these are aligned on trial swabs.
    rna = model.with_outputs(SWABS)
    trial = rna.simulate(infections, rna.observed(design), rng)[SWABS]["value"]
    shift = highest_swab_time(design, design.swabs["value"]) - highest_swab_time(design, trial)
    return infections.with_values({INFECTION_DAY: infections[INFECTION_DAY] + shift})


def strangers(cohort: Cohort, count: int) -> Cohort:
    """Untreated first infections on this cohort's time axis, with its first person's covariates."""
    ids = [NEW_PERSON] if count == 1 else [f"{NEW_PERSON} {i}" for i in range(count)]
    swabs = pd.DataFrame({"id": ids, "time": 0.0, "value": 0.0, "censored": MEASURED, "row": 0})
    covariates = cohort.covariates.iloc[np.zeros(count, int)].set_axis(ids)
    return Cohort(cohort.name, cohort.assay, cohort.origin, swabs, covariates)


def new_people(
    model: Model,
    draws: xr.Dataset,
    rng: np.random.Generator,
    count: int = 1,
    design: Cohort | None = None,
) -> Infections:
    """So many `strangers` for each draw, each with the covariates of a random fitted person.

    `design` is those strangers with arms or doses, if they are to have any.
    """
    picks = rng.integers(len(model.cohort.ids), size=(draws.sizes["draw"], count))
    draws = population_only(draws)
    for part in model.parts:
        for name, data in part.data(model.cohort).items():
            draws[name] = ("draw", *data.dims), data.values[picks]
    return model.draw_infections(Variables.of(draws, rng), design or strangers(model.cohort, count))


def typical_person(
    model: Model, draws: xr.Dataset, design: Mapping[str, Floats] = {}
) -> Infections:
    """At the population's mean, and with covariates at their reference or as `design` has them."""
    draws = population_only(draws)
    for part in model.parts:
        for name, data in part.data(model.cohort).items():
            row = np.broadcast_to(design.get(name, 0.0), (draws.sizes["draw"], 1, data.shape[1]))
            draws[name] = ("draw", *data.dims), row
    variables = Variables.of(draws)
    person = strangers(model.cohort, 1)
    gaussians = model.gaussians(variables, person)
    means = {t.name: one.mean[..., i] for one in gaussians for i, t in enumerate(one.traits)}
    return model.from_traits(variables, person, gaussians, means)


def untreated(cohort: Cohort) -> Cohort:
    return replace(cohort, arms=pd.DataFrame(), doses=pd.DataFrame())


class _NearTheCentre(Variables):
    """Spread more widely than a posterior, but less than the prior, whose tails are absurd."""

    def normal(self, name: str, mean: ArrayLike, sd: ArrayLike, dims: Dims = ()) -> Array:
        return super().normal(name, mean, np.divide(sd, 5), dims)

    def half_normal(self, name: str, sd: ArrayLike, dims: Dims = ()) -> Array:
        return self._free(
            name, dims, lambda rng, shape: np.multiply(sd, rng.uniform(0.3, 0.7, shape))
        )

    def beta(self, name: str, alpha: ArrayLike, beta: ArrayLike, dims: Dims = ()) -> Array:
        return super().beta(name, np.multiply(alpha, 25), np.multiply(beta, 25), dims)

    def mv_normal(self, name: str, mean: Array, factor: Array, dims: Dims) -> Array:
        return super().mv_normal(name, mean, factor / 3, dims)


def starting_point(model: Model, rng: np.random.Generator) -> dict[str, Array]:
    """A value for each of the PyMC model's variables, free or not."""
    cohort = model.cohort
    advised = {n: x for part in model.everything for n, x in part.start(cohort, rng).items()}
    given = {name: np.asarray(value)[None] for name, value in advised.items()}
    variables = _NearTheCentre(given, 1, rng)
    model.draw_infections(variables, cohort)
    draws = variables.dataset()
    draws = draws.assign({name: (draws[name].dims, value) for name, value in given.items()})
    values = {str(name): x.values for name, x in draws.data_vars.items()}
    return {name: x[0] for name, x in (values | model.free_values(cohort, draws)).items()}
