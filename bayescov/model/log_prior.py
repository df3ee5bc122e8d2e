"""The log density of the population's priors, which power-scaling needs."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy import special, stats

from bayescov.model.arrays import Array
from bayescov.model.drawing import population_only, strangers
from bayescov.model.model import Model
from bayescov.model.priors import Normal
from bayescov.model.variables import Dims, Variables


class _Scoring(Variables):
    densities: dict[str, Array]

    def normal(self, name: str, mean: ArrayLike, sd: ArrayLike, dims: Dims = ()) -> Array:
        value = super().normal(name, mean, sd, dims)
        self.densities[name] = stats.norm.logpdf(value, mean, sd)
        return value

    def half_normal(self, name: str, sd: ArrayLike, dims: Dims = ()) -> Array:
        value = super().half_normal(name, sd, dims)
        self.densities[name] = stats.halfnorm.logpdf(value, 0, sd)
        return value

    def beta(self, name: str, alpha: ArrayLike, beta: ArrayLike, dims: Dims = ()) -> Array:
        value = super().beta(name, alpha, beta, dims)
        self.densities[name] = stats.beta.logpdf(value, alpha, beta)
        return value

    def logit_normal(self, name: str, prior: Normal) -> Array:
        value = super().logit_normal(name, prior)
        logit = stats.norm.logpdf(special.logit(value), prior.mean, prior.sd)
        self.densities[name] = logit - np.log(value * (1 - value))
        return value


def log_prior(model: Model, posterior: xr.Dataset) -> xr.Dataset:
    """ArviZ's group of that name. How people vary is the model, not a prior, and is left out."""
    population = population_only(posterior)
    given = {str(n): x.values.reshape(-1, *x.shape[2:]) for n, x in population.data_vars.items()}
    count = population.sizes["chain"] * population.sizes["draw"]
    variables = _Scoring(given, count, np.random.default_rng(0))
    variables.densities = {}
    model.draw_infections(variables, strangers(model.cohort, 1))
    return xr.Dataset(
        {
            name: population[name].copy(data=density.reshape(population[name].shape))
            for name, density in variables.densities.items()
            if name in population
        }
    )
