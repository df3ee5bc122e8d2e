"""The PyMC model's data and free variables, as a saved run holds them. Nothing here needs PyMC."""

import numpy as np
import xarray as xr

from bayescov.cohort import Cohort
from bayescov.model.covariates import covariate_terms, design_matrix
from bayescov.model.inheritance import padded
from bayescov.model.settings import HierarchicalSettings
from bayescov.solver import edges_of

# People's variables as they are sampled. Results show them under their own names, on the natural
# scale; PyMC's functions need these.
SAMPLED_SCALE = ("log10_rates", "traits", "host_traits", "log_sigma")


def model_data(cohort: Cohort, settings: HierarchicalSettings) -> xr.Dataset:
    """What the model holds as `pm.Data`, but for the observed values."""
    data = xr.Dataset(
        {n: ("swab", cohort.swabs[n].to_numpy()) for n in ("time", "censored", "limit")}
    )
    data["person"] = "swab", cohort.person
    data["first_swab"] = "edge", edges_of(cohort.person, len(cohort.ids))
    if terms := covariate_terms(settings, cohort):
        data["design"] = ("individual", "term"), design_matrix(terms, cohort.covariates)
    # PyMC keeps integers in 32 bits, and will not put wider ones in their place.
    return data.map(lambda column: column.astype("i4") if column.dtype.kind == "i" else column)


def _plain_labels(group: xr.Dataset) -> xr.Dataset:
    """PyMC cannot compare the labels that NetCDF gives back with its own."""
    return group.assign_coords({n: np.array(x.values.tolist()) for n, x in group.indexes.items()})


def completed(tree: xr.DataTree, cohort: Cohort, settings: HierarchicalSettings) -> xr.DataTree:
    """With everything that PyMC's functions expect of a sample from this model."""
    groups = {name: group.to_dataset() for name, group in tree.children.items()}
    posterior = groups["posterior"]
    if "log_sigma" not in posterior:
        traits = posterior[list(settings.individual)].map(np.log10)
        log_sigma = posterior["sigma"].copy(data=np.log(posterior["sigma"].values))
        if settings.days_to_peak is not None:
            traits["peak_day"] = posterior["peak_day"]
        if settings.reinfection:
            if "p_B" in traits:
                traits["p_B"] += np.log10(posterior["inherited"].sel(condition="recall", drop=True))
            rows = padded(cohort, np.stack([x.values for x in traits.values()], axis=-1))
            posterior["host_traits"] = ("chain", "draw", "host", "host_trait"), rows
            first = ~cohort.owners.duplicated().to_numpy()
            log_sigma = log_sigma.isel(individual=first).rename(individual="host")
            log_sigma["host"] = cohort.owners[first].tolist()
        elif settings.days_to_peak is None:
            posterior["log10_rates"] = traits.to_dataarray("parameter").transpose(..., "parameter")
        else:
            posterior["traits"] = traits.to_dataarray("trait").transpose(..., "trait")
        posterior["log_sigma"] = log_sigma
    groups["constant_data"].update(model_data(cohort, settings))
    return xr.DataTree.from_dict({name: _plain_labels(group) for name, group in groups.items()})
