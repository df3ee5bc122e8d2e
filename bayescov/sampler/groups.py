"""Draws as ArviZ's labelled groups."""

from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pymc.distributions.shape_utils import change_dist_size
from pymc.pytensorf import find_rng_nodes, replace_rng_nodes, reseed_rngs
from pytensor.tensor.random.basic import HalfNormalRV

from bayescov.cohort import Cohort
from bayescov.model.hierarchical import hierarchical_model
from bayescov.model.predictive import pointwise
from bayescov.model.settings import HierarchicalSettings
from bayescov.model.variables import SAMPLED_SCALE, completed
from bayescov.sampler.tape.tracing import constant_values, record
from bayescov.support.jobs import Arrays, Jobs

_PRIOR_DRAWS = 1000
# Larger cohorts keep swab-by-swab groups for evenly spaced draws only.
_MOST_POINTWISE_CELLS = 12_000_000


def saved_variables(model: pm.Model) -> list[str]:
    return [v.name for v in model.unobserved_RVs if v.name not in SAMPLED_SCALE]


def labelled(model: pm.Model, arrays: Arrays) -> xr.Dataset:
    """Arrays whose first axes are chain and draw, with the model's dims for the rest."""
    dims = model.named_vars_to_dims
    data = xr.Dataset({n: (("chain", "draw", *dims.get(n, ())), v) for n, v in arrays.items()})
    coords = {dim: list(model.coords.get(dim) or range(size)) for dim, size in data.sizes.items()}
    return data.assign_coords(coords)


def _many(rv: Any, draws: int) -> Any:
    if not isinstance(rv.owner.op, HalfNormalRV):
        return change_dist_size(rv, draws, expand=True)
    # PyTensor would draw these from scipy.stats, which takes half a second to import.
    low, scale = rv.owner.op.dist_params(rv.owner)
    size = rv.owner.op.size_param(rv.owner)
    return low + abs(_many(pm.Normal.dist(0, scale, size=size), draws))


def sample_prior(
    cohort: Cohort, settings: HierarchicalSettings, draws: int, seed: Any, individuals: bool = True
) -> xr.Dataset:
    """Draws from the model's prior, laid out like the posterior, as one chain."""
    model = hierarchical_model(cohort, settings)
    names = [
        name
        for name in saved_variables(model)
        if individuals or "individual" not in model.named_vars_to_dims.get(name, ())
    ]
    rng = np.random.default_rng(seed)
    if individuals:
        values = pm.draw([model[name] for name in names], max(draws, 2), rng, mode="FAST_COMPILE")
    else:  # these variables are independent, so each is drawn at once
        free = [rv for rv in model.free_RVs if rv.name in names]
        batches = replace_rng_nodes([_many(rv, draws) for rv in free])
        reseed_rngs(find_rng_nodes(batches), int(rng.integers(2**63)))
        drawn = constant_values(batches)
        shapes = {rv: x.shape[1:] for rv, x in zip(free, drawn, strict=True)}
        values = record(shapes, [model[name] for name in names])(*drawn)
    return labelled(model, {n: v[None, :draws] for n, v in zip(names, values, strict=True)})


def posterior_tree(
    posterior: xr.Dataset,
    sample_stats: xr.Dataset,
    cohort: Cohort,
    settings: HierarchicalSettings,
    seed: int,
    jobs: Jobs,
) -> xr.DataTree:
    """The posterior with ArviZ's other groups."""
    swabs, chains = cohort.swabs, posterior.sizes["chain"]
    cells = chains * posterior.sizes["draw"] * len(swabs)
    kept = posterior.isel(draw=slice(None, None, -(-cells // _MOST_POINTWISE_CELLS)))
    seeds = np.random.SeedSequence([seed, 2**16]).spawn(1 + chains)
    prior = sample_prior(cohort, settings, _PRIOR_DRAWS, seeds[-1], individuals=False)
    by_chain = jobs.spread(
        [partial(pointwise, cohort, settings, kept.isel(chain=c), seeds[c]) for c in range(chains)]
    )
    log_likelihood, predictive = zip(*by_chain, strict=True)

    along = {"swab": np.arange(len(swabs)), "id": ("swab", swabs["id"].to_numpy(dtype=str))}
    coords = {"chain": kept["chain"], "draw": kept["draw"], **along}
    dims = ("chain", "draw", "swab")
    groups = {
        "posterior": posterior,
        "sample_stats": sample_stats,
        "prior": prior,
        "log_likelihood": xr.Dataset({"swabs": (dims, np.stack(log_likelihood))}, coords),
        "posterior_predictive": xr.Dataset({"swabs": (dims, np.stack(predictive))}, coords),
        "observed_data": xr.Dataset({"swabs": ("swab", swabs["value"].to_numpy())}, along),
        "constant_data": xr.Dataset(coords=along),
    }
    return completed(xr.DataTree.from_dict(groups), cohort, settings)
