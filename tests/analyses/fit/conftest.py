"""Odd runs, made from saved ones so that nothing is sampled again."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from bayescov.sampler.convergence import diagnose, judge


def _people(cohort, positions, ids):
    """The people at `positions`, who may repeat, under new ids; and the rows of their swabs."""
    rows = [np.flatnonzero(cohort.person == i) for i in positions]
    swabs = cohort.swabs.iloc[np.concatenate(rows)].assign(id=np.repeat(ids, list(map(len, rows))))
    covariates = cohort.covariates.iloc[positions].set_axis(ids)
    return replace(cohort, swabs=swabs, covariates=covariates), np.concatenate(rows)


def _relabelled(table, old, positions, ids):
    pairs = pd.DataFrame({"id": np.array(old)[positions], "new": ids})
    merged = pairs.merge(table, on="id")
    return merged.assign(id=merged.pop("new"))


def _reshaped(run, ids, chains=None, draws=None):
    positions = np.arange(len(ids)) % len(run.cohort.ids)
    cohort, rows = _people(run.cohort, positions, ids)
    if hasattr(run, "estimates"):
        tables = {
            name: _relabelled(getattr(run, name), run.cohort.ids, positions, ids)
            for name in ("estimates", "starts", "profiles")
        }
        return replace(run, cohort=cohort, path=None, **tables)

    groups = {}
    for name, group in run.tree.children.items():
        kept = {"individual": positions, "swab": rows}
        kept |= {} if name == "prior" else {"chain": slice(chains), "draw": slice(draws)}
        groups[name] = group.to_dataset().isel(kept, missing_dims="ignore")
    posterior = groups["posterior"] = groups["posterior"].assign_coords(individual=ids)
    diagnostics, sizes = diagnose(posterior), posterior.sizes
    verdict = judge(diagnostics, sizes["chain"], sizes["draw"])
    return replace(
        run,
        cohort=cohort,
        tree=xr.DataTree.from_dict(groups),
        diagnostics=diagnostics,
        converged=verdict.converged,
        verdict=verdict.sentence,
        details=run.details | {"chains": sizes["chain"], "draws": sizes["draw"]},
        path=None,
    )


@pytest.fixture(scope="session")
def reshaped():
    """`reshaped(run, ids, chains, draws)`: its first people, repeated if need be, as `ids`."""
    return _reshaped
