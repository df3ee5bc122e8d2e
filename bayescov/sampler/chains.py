"""Stretches of one Markov chain, as jobs that can run anywhere."""

import json
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor
from pymc.backends import NDArray

from bayescov.cohort import Cohort
from bayescov.model.hierarchical import hierarchical_model
from bayescov.model.noise import SwabNoise
from bayescov.model.settings import HierarchicalSettings
from bayescov.model.variables import SAMPLED_SCALE
from bayescov.sampler.step.densities import exact_arithmetic
from bayescov.sampler.step.effort import is_large
from bayescov.sampler.step.method import PopulationStep
from bayescov.sampler.step.proposals import Proposals
from bayescov.sampler.step.tuning import visits_a_chain
from bayescov.solver import failed_solves
from bayescov.support.errors import SolverError
from bayescov.support.jobs import Arrays
from bayescov.support.thinning import evenly

# Prefixes of the keys in a job's result: the draws, their statistics, the state to continue from,
# and what the chain found that others can learn from.
DRAWS, STATS, STATE, FOUND = "draws.", "stats.", "state.", "found."


def part(result: Arrays, prefix: str) -> Arrays:
    return {key.removeprefix(prefix): v for key, v in result.items() if key.startswith(prefix)}


def _prefixed(prefix: str, arrays: Arrays) -> Arrays:
    return {prefix + key: value for key, value in arrays.items()}


def saved_variables(model: pm.Model) -> list[str]:
    return [v.name for v in model.unobserved_RVs if v.name not in SAMPLED_SCALE]


def starting_point(
    model: pm.Model, cohort: Cohort, settings: HierarchicalSettings, rng: np.random.Generator
) -> dict[str, Any]:
    """Spread more widely than the posterior, but less than the prior, whose tails are absurd."""
    rates, people = settings.individual.values(), len(cohort.ids)
    mean = rng.normal([r.pop_mean.mean for r in rates], [r.pop_mean.sd / 5 for r in rates])
    sd = rng.uniform(0.3, 0.7, len(rates)) * [r.pop_sd.sd for r in rates]
    noise = np.log(settings.noise.pop_mean.median * SwabNoise.of(cohort, settings).cycle)
    start = {
        "pop_mean": mean,
        "pop_sd": sd,
        "log10_rates": rng.normal(mean, sd / 3, (people, len(rates))),
        "log_sigma": rng.normal(noise, 0.2, people),
    }
    for name, prior in settings.shared.items():
        start[f"log10_{name}"] = np.array(rng.normal(prior.mean, prior.sd / 5))
    if settings.days_to_peak is not None:
        highest = (cohort.assay.sign * cohort.swabs["value"]).groupby(cohort.person).idxmax()
        day = rng.normal(cohort.swabs["time"].to_numpy()[highest], 0.5)
        start |= {"peak_day_mean": np.array(day.mean()), "peak_day_sd": np.array(day.std() + 0.1)}
        start["traits"] = np.column_stack([start.pop("log10_rates"), day])
    elif settings.infection_day is not None:
        day = rng.normal(settings.infection_day.expected(cohort.origin), 0.3, people)
        start["infection_day"] = np.minimum(day, cohort.first_positive_time - 0.5)
    return start


@dataclass
class _Compiled:
    model: pm.Model
    step: PopulationStep
    trace: NDArray


_last_compiled: dict[str, _Compiled] = {}


def _compiled(
    cohort: Cohort, settings: HierarchicalSettings, prior_last: bool = False
) -> _Compiled:
    """The model with its sampler, reused while only the swabs' values change."""
    design = replace(cohort, swabs=cohort.swabs.assign(value=0, censored=0), name="", warnings=())
    key = json.dumps([settings.model_dump(), design.to_dict()])
    if key not in _last_compiled:
        model = hierarchical_model(cohort, settings)
        saved = [v for v in model.unobserved_value_vars if v.name in saved_variables(model)]
        _last_compiled.clear()
        step = PopulationStep(model=model, _prior_last=prior_last)
        with exact_arithmetic():
            _last_compiled[key] = _Compiled(model, step, NDArray(model=model, vars=saved))
    compiled = _last_compiled[key]
    for name in ("value", "censored"):
        compiled.model.set_data(name, cohort.swabs[name].to_numpy())
    return compiled


def proposals_in(state: Arrays) -> Proposals:
    return Proposals(**{f.name: state[f.name].copy(order="C") for f in fields(Proposals)})


def population_stretch(
    cohort: Cohort,
    settings: HierarchicalSettings,
    seed: list[int],
    tune: int,
    draws: int,
    state: Arrays,
) -> Arrays:
    """Tune a new chain, or continue the one that ended in `state`, and draw."""
    # The seed ends with the chain's number, and neighbouring chains go to different workers.
    compiled, rng = _compiled(cohort, settings, seed[-1] % 2 == 0), np.random.default_rng(seed)
    if not state:
        start, compiled.step.proposals = starting_point(compiled.model, cohort, settings, rng), None
    else:
        start = part(state, "point.")
        compiled.step.proposals = proposals_in(state)
    compiled.step.in_stretches = True
    points: list[Arrays] = []
    # What pm.sample compiles for itself, it calls once.
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        tree = pm.sample(
            draws,
            tune=tune,
            chains=1,
            cores=1,
            step=compiled.step,
            trace=_fresh_trace(compiled),
            initvals=start,
            random_seed=rng,
            model=compiled.model,
            callback=lambda trace, draw: points.append(draw.point),
            quiet=True,
            compute_convergence_checks=False,
            blas_cores=1,
        )
    # pm.sample swallows Ctrl-C and returns what it has, which must not pass for a whole stretch.
    if tree["posterior"].sizes["draw"] < draws:
        raise KeyboardInterrupt
    if not np.isfinite(tree["sample_stats"]["lp"]).all():
        raise SolverError(
            "The chain never reached parameters at which everyone's equations can be solved. "
            "Check that the priors are on log10 of rates per day."
        )
    assert compiled.step.proposals is not None
    state = asdict(compiled.step.proposals) | _prefixed("point.", points[-1])
    densities, seen = compiled.step.densities, compiled.step.seen
    found = {
        "explored": np.array(evenly(seen.explored, visits_a_chain(len(cohort.ids)))),
        "scouted": np.array(seen.scouted),
        "gradients": compiled.step.proposals.gradients(seen.forces),
        "commons": densities.unlogged(
            np.array([densities.flatten(p)[0] for p in points[tune // 2 :]])
        ),
    }
    result = _as_arrays(tree, compiled.model)
    if is_large(len(cohort.ids)):  # every sweep is held until the chains have converged
        result |= {
            key: v.astype("f4") for key, v in result.items() if v.shape[1:] == (len(cohort.ids),)
        }
    return result | _prefixed(STATE, state) | _prefixed(FOUND, found)


def _fresh_trace(compiled: _Compiled) -> NDArray:
    kept = compiled.trace
    shapes = {"var_shapes": kept.var_shapes, "var_dtypes": kept.var_dtypes}
    return NDArray(model=compiled.model, vars=kept.vars, fn=kept.fn, **shapes)


def nuts_chain(
    cohort: Cohort, settings: HierarchicalSettings, seed: list[int], tune: int, draws: int
) -> Arrays:
    """A whole chain from nutpie, on the Op's gradients."""
    import nutpie

    model, rng = hierarchical_model(cohort, settings), np.random.default_rng(seed)
    start = starting_point(model, cohort, settings, rng)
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
