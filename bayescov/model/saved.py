"""A posterior with ArviZ's other groups, as a run holds it. Nothing here needs PyMC."""

from functools import partial

import numpy as np
import xarray as xr

from bayescov.model.arrays import Array, Random
from bayescov.model.drawing import draw_population_prior
from bayescov.model.model import Model
from bayescov.model.variables import Variables, narrowed
from bayescov.support.jobs import Jobs

_PRIOR_DRAWS = 1000
# Larger cohorts keep result-by-result groups for evenly spaced draws only.
_MOST_POINTWISE_CELLS = 12_000_000
_POINTWISE = ("log_likelihood", "posterior_predictive")


def is_sampled_scale(name: object) -> bool:
    """People's variables as they are sampled, which only PyMC's functions need.

    Results show the same under their own names, on the natural scale.
    """
    name = str(name)
    plain = name in ("log10_rates", "traits")
    return plain or name.startswith("host_") or name.endswith("log_sigma")


def on_natural_scale(posterior: xr.Dataset) -> xr.Dataset:
    sampled = [name for name in posterior.data_vars if is_sampled_scale(name)]
    return posterior.drop_vars([*sampled, "trait", "host", "host_trait"], errors="ignore")


def _pointwise(
    model: Model, draws: xr.Dataset, seed: np.random.SeedSequence
) -> dict[str, tuple[Array, Array]]:
    study = model.observed(model.cohort)
    laws = model.laws(model.infections(model.cohort, draws), study)
    random = Random(np.random.default_rng(seed))
    found = {}
    for name, law in laws.items():
        log_density, drawn = law.left_out(study[name]["value"], random)
        found[name] = log_density.astype("f4"), drawn.astype("f4" if drawn.dtype == float else "i1")
    return found


def _result_groups(
    model: Model, posterior: xr.Dataset, seed: int, jobs: Jobs
) -> dict[str, xr.Dataset]:
    """Each output's results, their log-likelihoods and simulated repeats of them."""
    study = model.observed(model.cohort)
    chains = posterior.sizes["chain"]
    cells = chains * posterior.sizes["draw"] * sum(len(x["value"]) for x in study.values())
    kept = posterior.isel(draw=slice(None, None, -(-cells // _MOST_POINTWISE_CELLS)))
    seeds = np.random.SeedSequence([seed, 2**16]).spawn(chains)
    by_chain = jobs.spread(
        [partial(_pointwise, model, kept.isel(chain=c), seeds[c]) for c in range(chains)]
    )

    along: dict[str, object] = {
        output.dim: np.arange(len(study[output.name]["value"])) for output in model.outputs
    }
    along["id"] = "swab", model.cohort.swabs["id"].to_numpy(dtype=str)
    observed = {output.name: (output.dim, study[output.name]["value"]) for output in model.outputs}
    groups = {"observed_data": xr.Dataset(observed, along)}
    for i, group in enumerate(_POINTWISE):
        values = {
            one.name: (("chain", "draw", one.dim), np.stack([c[one.name][i] for c in by_chain]))
            for one in model.outputs
        }
        groups[group] = xr.Dataset(values, {"chain": kept["chain"], "draw": kept["draw"], **along})
    return groups


def _constant_data(model: Model, observed: xr.Dataset) -> xr.Dataset:
    """What the PyMC model holds as data, but for the observed values."""
    data = xr.Dataset(coords=observed.coords)
    for output in model.outputs:
        results = output.observed(model.cohort)
        for column, name in output.data_names().items():
            if column != "value":
                data[name] = "edge" if column == "edges" else output.dim, narrowed(results[column])
    for part in model.parts:
        data.update(part.data(model.cohort))
    return data


def _with_sampled_scale(model: Model, posterior: xr.Dataset) -> xr.Dataset:
    chains = [posterior.isel(chain=c) for c in range(posterior.sizes["chain"])]
    free = [model.free_values(model.cohort, chain) for chain in chains]
    # One draw of the same variables gives their dims and labels.
    layout = Variables.of(chains[0].isel(draw=[0]), np.random.default_rng(0))
    model.pooling.sample(layout, model.cohort, model.gaussians(layout, model.cohort))
    added = {}
    for name in filter(is_sampled_scale, free[0]):
        like = layout.dataset()[name]
        values = np.stack([chain[name] for chain in free])
        added[name] = xr.DataArray(values, like.coords, ("chain", *like.dims))
    return posterior.assign(added)


def _plain_labels(group: xr.Dataset) -> xr.Dataset:
    """PyMC cannot compare the labels that NetCDF gives back with its own."""
    return group.assign_coords({n: np.array(x.values.tolist()) for n, x in group.indexes.items()})


def _untied(log_likelihood: xr.DataArray) -> xr.DataArray:
    """Each result's lowest draw, if it has equals, made lower by the last bit.

    ArviZ's LOO fails on a flat tail, which a negative swab from before the infection has.
    """
    values = log_likelihood.values.reshape(-1, log_likelihood.shape[-1]).copy()
    lowest = values.min(axis=0)
    tied = np.flatnonzero((values == lowest).sum(axis=0) > 1)
    values[values[:, tied].argmin(axis=0), tied] = np.nextafter(lowest[tied], -np.inf)
    return log_likelihood.copy(data=values.reshape(log_likelihood.shape))


def _rounded_as_repeats(observed: xr.DataArray, repeats: xr.Dataset) -> xr.DataArray:
    """A censored result has to equal its censored repeats, or ArviZ's PIT takes it as measured."""
    return observed.astype(repeats[observed.name].dtype).astype(observed.dtype)


def completed(
    groups: dict[str, xr.Dataset], model: Model, seed: int, jobs: Jobs | None = None
) -> xr.DataTree:
    """With whatever is missing of all that ArviZ's and PyMC's functions expect."""
    groups = dict(groups)
    posterior = on_natural_scale(groups["posterior"])
    if len(posterior) == len(groups["posterior"]):
        groups["posterior"] = _with_sampled_scale(model, posterior)
    if "prior" not in groups:
        prior = draw_population_prior(model, _PRIOR_DRAWS, np.random.default_rng([seed, 2**17]))
        groups["prior"] = prior.expand_dims(chain=[0])
    if "log_prior" not in groups:
        from bayescov.model.log_prior import log_prior  # SciPy's distributions are slow to import

        groups["log_prior"] = log_prior(model, posterior)
    if any(output.name not in groups.get("log_likelihood", ()) for output in model.outputs):
        groups |= _result_groups(model, posterior, seed, jobs or Jobs())
    groups["log_likelihood"] = groups["log_likelihood"].map(_untied)
    if len(groups["log_likelihood"]) > 1:  # ArviZ cannot stack outputs if only one has ids
        groups["log_likelihood"] = groups["log_likelihood"].drop_vars("id", errors="ignore")
    groups["observed_data"] = groups["observed_data"].map(
        _rounded_as_repeats, repeats=groups["posterior_predictive"]
    )
    groups["constant_data"] = _constant_data(model, groups["observed_data"])
    return xr.DataTree.from_dict({name: _plain_labels(group) for name, group in groups.items()})
