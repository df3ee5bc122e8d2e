"""Stretches of one Markov chain, as jobs that can run anywhere."""

import json
from dataclasses import asdict, fields, replace
from typing import Any

import numpy as np
import pymc as pm
from threadpoolctl import threadpool_limits

from bayescov.cohort import Cohort
from bayescov.model.hierarchical import hierarchical_model
from bayescov.model.inheritance import padded
from bayescov.model.noise import SwabNoise
from bayescov.model.settings import HierarchicalSettings
from bayescov.model.variables import SAMPLED_SCALE
from bayescov.sampler.step.densities import Densities
from bayescov.sampler.step.effort import Effort
from bayescov.sampler.step.proposals import Proposals
from bayescov.sampler.step.sweeps import Sweeps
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
    cohort: Cohort, settings: HierarchicalSettings, rng: np.random.Generator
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
    if settings.reinfection:
        start["host_traits"] = padded(
            cohort, start.pop("traits" if settings.timing else "log10_rates")
        )
        start["log_sigma"] = start["log_sigma"][: len(start["host_traits"])]
        # With little escape no later infection takes off, and the swabs then pull nowhere.
        start["escape"] = np.array(rng.uniform(0.55, 0.85))
    for name, prior in settings.treatment.by_arm.items() if settings.treatment else ():
        start[f"log10_{name}"] = rng.normal(prior.mean, prior.sd / 5, len(cohort.treated_arms))
    return start


_last_compiled: dict[str, Densities] = {}


def _densities(cohort: Cohort, settings: HierarchicalSettings, likelihood_first: bool) -> Densities:
    """Reused while only the swabs' values change."""
    swabs = cohort.swabs if settings.outputs else cohort.swabs.assign(value=0, censored=0)
    design = replace(cohort, swabs=swabs, name="", warnings=())
    key = json.dumps([settings.model_dump(), design.to_dict()])
    if key not in _last_compiled:
        _last_compiled.clear()
        _last_compiled[key] = Densities(hierarchical_model(cohort, settings), likelihood_first)
    for name in ("value", "censored"):
        _last_compiled[key].model.set_data(name, cohort.swabs[name].to_numpy())
    return _last_compiled[key]


def proposals_in(state: Arrays) -> Proposals:
    return Proposals(**{f.name: state[f.name].copy(order="C") for f in fields(Proposals)})


@threadpool_limits.wrap(1)  # threads could round differently from one machine to the next
def population_stretch(
    cohort: Cohort,
    settings: HierarchicalSettings,
    seed: list[int],
    tune: int,
    draws: int,
    state: Arrays,
    visits: int,
    likelihood_first: bool = False,
) -> Arrays:
    """Tune a new chain, or continue the one that ended in `state`, and draw.

    Draws are in the sampler's `Layout`. About `visits` states are returned to learn from.
    """
    densities, rng = _densities(cohort, settings, likelihood_first), np.random.default_rng(seed)
    if state:
        start, proposals = (state["common"], state["own"]), proposals_in(state)
    else:
        start, proposals = densities.start(starting_point(cohort, settings, rng)), None
    sweeps = Sweeps(densities, start, proposals, rng, tune, draws, visits)
    chain, stats, commons = sweeps.chain, [], []
    own = np.empty((draws, *start[1].shape), Effort.of(densities.people).precision)
    for sweep in range(-tune, draws):
        stats.append(sweeps.sweep())
        commons.append(chain.common)
        own[max(sweep, 0)] = chain.own
    kept = {name: np.array([one[name] for one in stats[tune:]]) for name in stats[0]}
    if not np.isfinite(kept["lp"]).all():
        raise SolverError(
            "The chain never reached parameters at which everyone's equations can be solved. "
            "Check that the priors are on log10 of rates per day."
        )

    found = {
        "explored": np.array(evenly(sweeps.seen.explored, visits)),
        "tempered": np.array(sweeps.seen.tempered),
        "probes": np.array(sweeps.seen.probes),
        "spread": densities.populations(np.array(evenly(commons, 20)))[2].mean(axis=(0, 1)),
        "gradients": chain.proposals.gradients(sweeps.seen.forces),
        "commons": densities.unlogged(np.array(commons[tune // 2 :])),
    }
    return (
        _prefixed(DRAWS, {"common": np.array(commons[tune:]), "own": own})
        | _prefixed(STATS, kept)
        | _prefixed(STATE, asdict(chain.proposals) | {"common": chain.common, "own": chain.own})
        | _prefixed(FOUND, found)
    )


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
