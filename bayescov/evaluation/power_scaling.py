"""Sensitivity to the prior and to the likelihood, by ArviZ (Kallioinen et al. 2023)."""

import numpy as np
import pandas as pd
import xarray as xr
from arviz_stats import psense

from bayescov.model.saved import on_natural_scale
from bayescov.report.arviz import LABEL, VALUE, arviz_settings, labelled
from bayescov.run import HierarchicalRun
from bayescov.run.run import model_of, pooled_draws
from bayescov.solver import Floats

THRESHOLD = 0.05
FEWEST_DRAWS = 100
_MOST_DRAWS = 2000


def _summed(group: xr.Dataset) -> xr.DataArray:
    terms = [
        term.astype(float).sum(set(term.dims) - {"chain", "draw"}, skipna=False)
        for term in group.data_vars.values()
    ]
    return sum(terms[1:], terms[0])


def with_densities(
    run: HierarchicalRun, variables: xr.Dataset
) -> tuple[xr.Dataset, Floats, Floats]:
    """Some pooled draws of `variables`, with the log prior and the log-likelihood of each.

    The saved log-likelihoods leave one result out at a time, and need not add up to the whole.
    """
    kept = {"draw": run.tree["log_likelihood"]["draw"]}  # fewer in a large cohort

    def pooled(group: xr.Dataset) -> xr.Dataset:
        return pooled_draws(group.sel(kept), _MOST_DRAWS)

    model = model_of(run)
    infections = model.infections(run.cohort, pooled(on_natural_scale(run.posterior)))
    log_likelihood = model.log_likelihood(infections, model.observed(run.cohort)).sum(axis=1)
    log_prior = _summed(pooled(run.tree["log_prior"].to_dataset())).values
    return pooled(variables), log_prior, log_likelihood


def scalable(values: pd.DataFrame, log_prior: Floats, log_likelihood: Floats) -> xr.DataTree:
    """Quantities (draw, quantity) with the groups that ArviZ's power-scaling reads."""
    groups = {
        "posterior": labelled({name: values[name].to_numpy(float)[None] for name in values}),
        "log_prior": labelled({"total": log_prior[None]}).rename({LABEL: "term"}),
        "log_likelihood": labelled({"total": log_likelihood[None]}).rename({LABEL: "term"}),
    }
    return xr.DataTree.from_dict(groups)


@arviz_settings()
def sensitivities(tree: xr.DataTree) -> pd.DataFrame:
    """A row for each quantity of a `scalable` tree. One that never varies is not sensitive."""
    draws = tree["posterior"].dataset[VALUE]
    varies = np.ptp(draws.values, axis=(0, 1)) > 0
    table = pd.DataFrame({"quantity": draws[LABEL].values})
    for group in ("prior", "likelihood"):
        table[f"{group} sensitivity"] = np.where(varies, psense(tree, group=group)[VALUE], 0.0)
    to_prior = table["prior sensitivity"] >= THRESHOLD
    to_likelihood = table["likelihood sensitivity"] >= THRESHOLD
    table["diagnosis"] = np.select(
        [to_prior & to_likelihood, to_prior],
        ["prior and data pull apart", "rests on the prior"],
        "",
    )
    return table
