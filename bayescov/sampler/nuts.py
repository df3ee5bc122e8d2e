"""Chains from nutpie, as an independent check."""

from typing import Any

import numpy as np
import pymc as pm

from bayescov.cohort import Cohort
from bayescov.model.hierarchical import hierarchical_model
from bayescov.model.settings import HierarchicalSettings
from bayescov.sampler.chains import DRAWS, STATS
from bayescov.sampler.groups import saved_variables
from bayescov.sampler.starting import starting_point
from bayescov.solver import failed_solves
from bayescov.support.jobs import Arrays


def nuts_chain(
    cohort: Cohort, settings: HierarchicalSettings, seed: list[int], tune: int, draws: int
) -> Arrays:
    """A whole chain from nutpie, on the Op's gradients."""
    import nutpie

    model, rng = hierarchical_model(cohort, settings), np.random.default_rng(seed)
    start = starting_point(cohort, settings, rng)
    # nutpie refuses a start where a gradient is exactly zero, and its own jitter is far too wide.
    jittered = {rv for rv in model.free_RVs if rv.name in ("partial_corr", "noise_sd")}
    compiled = nutpie.compile_pymc_model(
        model, initial_points=start, jitter_rvs=jittered, var_names=saved_variables(model)
    )
    failures = failed_solves()
    tree = nutpie.sample(
        compiled,
        draws=draws,
        tune=tune,
        chains=1,
        seed=int(rng.integers(2**31)),
        progress_bar=False,
        save_warmup=False,
    )
    if tree["posterior"].sizes["draw"] < draws:
        raise KeyboardInterrupt
    # nutpie cannot say in which draw a solve failed, so the chain's count goes to its first.
    counts = np.zeros(draws, dtype=np.int64)
    counts[0] = failed_solves() - failures
    return _as_arrays(tree, model) | {STATS + "failed_solves": counts}


def _as_arrays(tree: Any, model: pm.Model) -> Arrays:
    draws = {DRAWS + name: tree["posterior"][name].values[0] for name in saved_variables(model)}
    return draws | {
        STATS + name: values.values[0]
        for name, values in tree["sample_stats"].data_vars.items()
        if values.ndim == 2 and values.dtype != object
    }
