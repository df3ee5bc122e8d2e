"""Seconds to convergence of the piecewise-linear model, once compiled: our sampler, and nutpie's.

Both get the same PyMC model, starting points and two cores. Only the population has to converge.
"""

import sys

import numpy as np
import nutpie

import bayescov
from bayescov.model.choosing import read_problem, usable_swabs
from bayescov.model.hierarchical import hierarchical_model
from bayescov.model.settings import HierarchicalSettings
from bayescov.sampler.convergence import diagnose, extremes, meets_limits
from bayescov.sampler.posterior import sample_posterior
from bayescov.sampler.sampling import Sampling
from bayescov.sampler.starting import saved_variables, starting_point
from bayescov.support.jobs import Jobs
from bayescov.support.thinning import evenly
from benchmarks.common import timed

PEOPLE, DRAWS, MOST_SECONDS = {"ke2022": 56, "kissler2023": 500}, 1000, 240


def verdict(seconds, posterior):
    if posterior is None:
        return f"unfinished after {seconds:.0f} s"
    table = diagnose(posterior).query("id == ''")
    outcome = "converged" if meets_limits(table).all() else "not converged"
    return f"{seconds:.0f} s, {outcome}; {extremes(table)}"


def run_nutpie(cohort, settings):
    model = hierarchical_model(cohort, settings)
    compiled = nutpie.compile_pymc_model(
        model,
        initial_points=starting_point(cohort, settings, np.random.default_rng(1)),
        jitter_rvs={model["partial_corr"], model["noise_sd"]},
        var_names=saved_variables(model),
        freeze_model=True,
    )

    def sample():
        options = {"chains": 4, "cores": 2, "seed": 1, "progress_bar": False, "blocking": False}
        sampler = nutpie.sample(compiled, draws=DRAWS, tune=400, **options)
        try:
            return sampler.wait(timeout=MOST_SECONDS)["posterior"].to_dataset()
        except TimeoutError:
            return sampler.cancel()

    seconds, posterior = timed(sample)
    return seconds, posterior and posterior[saved_variables(model)]


def run_ours(cohort, settings):
    with Jobs(cores=2) as jobs:
        sample_posterior(cohort, settings, Sampling(draws=4, chains=2), jobs)
        sampling = Sampling(draws=DRAWS)
        seconds, samples = timed(lambda: sample_posterior(cohort, settings, sampling, jobs))
    return seconds, samples.posterior


def main(*studies):
    for study in studies or PEOPLE:
        cohort = bayescov.read_cohort(study)
        cohort = cohort.select(evenly(cohort.ids, PEOPLE[study]))
        cohort, settings = read_problem(HierarchicalSettings, cohort, "piecewise-linear", None)
        for name, run in (("bayescov", run_ours), ("nutpie", run_nutpie)):
            found = verdict(*run(usable_swabs(cohort, settings), settings))
            print(f"{study}, {name}: {found}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
