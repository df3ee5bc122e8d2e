"""The problem that every benchmark solves, and how it is timed."""

import os
import time

import numpy as np

import bayescov
from bayescov.model.choosing import usable_swabs
from bayescov.model.files import read_settings
from bayescov.solver import edges_of

SETTINGS = read_settings("hierarchical")
KE = usable_swabs(bayescov.read_cohort("ke2022"), SETTINGS)
TIMES, EDGES = KE.swabs["time"].to_numpy(), edges_of(KE.person, len(KE.ids))


def fitted_rates():
    return bayescov.fit_mle("ke2022", progress=False).estimates[list(SETTINGS.varying)].to_numpy()


def schuh(state, p_V, p_B, d_B):
    """The equations as the user of another solver would write them."""
    susceptible, infected, virus, immunity = (state[i] for i in range(4))
    infection = 4.92e-9 * (1 - immunity) * susceptible * virus
    threshold = 1 - 2.45 * 10 / (4.92e-9 * 8e7 * (p_V - 2.45))
    return [
        (8e7 - susceptible) / 11 - infection,
        infection - 2.45 * infected,
        p_V * infected - 10 * virus - infection,
        p_B * (1 - immunity) * virus - d_B * (immunity - threshold) * immunity,
    ]


def pin_to_core(core=0):
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {sorted(os.sched_getaffinity(0))[core % os.cpu_count()]})


def timed(function):
    started = time.perf_counter()
    result = function()
    return time.perf_counter() - started, result


def median_seconds(*functions, rounds=30, calls=5):
    """Taken in turns, so that a change in the machine's load hits all of them alike."""

    def several(function):
        function()
        return timed(lambda: [function() for _ in range(calls)])[0] / calls

    return np.median([[several(function) for function in functions] for _ in range(rounds)], axis=0)


def nutpie_sampler(cohort, settings, start):
    """Once compiled: a function from draws and a time limit to seconds and a posterior, or None."""
    import nutpie

    from bayescov.model.graph import pymc_model
    from bayescov.model.model import Model
    from bayescov.sampler.history import saved_variables

    model = pymc_model(Model.of(cohort, settings))
    compiled = nutpie.compile_pymc_model(
        model,
        initial_points={rv.name: start[rv.name] for rv in model.free_RVs if rv.name in start},
        jitter_rvs={model["partial_corr"], model["noise_sd"]},
        var_names=saved_variables(model),
        freeze_model=True,
    )

    def sample(draws, limit):
        options = {"chains": 4, "cores": 2, "seed": 1, "progress_bar": False, "blocking": False}
        sampler = nutpie.sample(compiled, draws=draws, tune=400, **options)
        try:
            return sampler.wait(timeout=limit)["posterior"].to_dataset()[saved_variables(model)]
        except TimeoutError:
            return sampler.cancel()

    return lambda draws, limit=None: timed(lambda: sample(draws, limit))
