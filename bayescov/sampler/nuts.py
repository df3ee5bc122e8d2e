"""Chains from nutpie, as an independent check."""

from typing import Any

import numpy as np
import pymc as pm

from bayescov.model.drawing import starting_point
from bayescov.model.graph import pymc_model
from bayescov.model.model import Model
from bayescov.sampler.chains import DRAWS, STATS
from bayescov.sampler.history import saved_variables
from bayescov.solver import failed_solves
from bayescov.support.jobs import Arrays


def nuts_chain(stated: Model, seed: list[int], tune: int, draws: int) -> Arrays:
    """A whole chain from nutpie, on the Op's gradients."""
    import nutpie

    model = pymc_model(stated)
    rng = np.random.default_rng(seed)
    point = starting_point(stated, rng)
    start = {rv.name: point[rv.name] for rv in model.free_RVs}
    # nutpie's own jitter is far too wide.
    compiled = nutpie.compile_pymc_model(
        model, initial_points=start, jitter_rvs=set(), var_names=saved_variables(model)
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
