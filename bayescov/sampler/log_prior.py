"""The log density of the population's priors, which power-scaling needs."""

import pymc as pm
import xarray as xr

from bayescov.cohort import Cohort
from bayescov.model.hierarchical import hierarchical_model
from bayescov.model.settings import HierarchicalSettings

PEOPLES_DIMS = ("individual", "host")


def log_prior(cohort: Cohort, settings: HierarchicalSettings, posterior: xr.Dataset) -> xr.Dataset:
    """ArviZ's group of that name. How people vary is the model, not a prior, and is left out."""
    model = hierarchical_model(cohort, settings)
    population = posterior.drop_dims(PEOPLES_DIMS, errors="ignore")
    densities = {}
    # These priors are independent of each other, so all draws of one are evaluated at once.
    for variable in model.free_RVs:
        if variable.name in population:
            draws = population[variable.name]
            density = pm.logp(variable, draws.values).eval(mode="FAST_COMPILE")
            densities[variable.name] = draws.dims[: density.ndim], density
    return xr.Dataset(densities, population.coords)
