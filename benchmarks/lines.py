"""Seconds to convergence of the piecewise-linear model, once compiled: our sampler, and nutpie's.

Both get the same PyMC model, starting points and two cores. Only the population has to converge.
Each is run afresh with longer and longer chains, and is charged for its last run alone.
"""

import sys

import numpy as np

import bayescov
from bayescov.model.choosing import read_problem, usable_swabs
from bayescov.model.drawing import starting_point
from bayescov.model.model import Model
from bayescov.model.settings import HierarchicalSettings
from bayescov.sampler.convergence import diagnose, extremes, meets_limits
from bayescov.sampler.posterior import sample_posterior
from bayescov.sampler.sampling import Sampling
from bayescov.support.jobs import Jobs
from bayescov.support.thinning import evenly
from benchmarks.common import nutpie_sampler, timed

PEOPLE = {"ke2022": 56, "kissler2023": 500}
MOST_SECONDS = {"ke2022": 150, "kissler2023": 360}
FIRST_DRAWS, GROWTH = 1000, 3


def seconds_to_converge(study, sampler, sample):
    """None if the next run would pass the limit."""
    label, draws, seconds = f"{study}, {sampler}", FIRST_DRAWS, 0
    while seconds * 2 < MOST_SECONDS[study]:
        seconds, posterior = sample(draws, MOST_SECONDS[study])
        if posterior is None:
            print(f"{label}, 4 × {draws:,}: unfinished after {seconds:.0f} s", flush=True)
            break
        table = diagnose(posterior.drop_dims("individual"))
        print(f"{label}, 4 × {draws:,}: {seconds:.1f} s; {extremes(table)}", flush=True)
        if meets_limits(table).all():
            return seconds
        draws *= GROWTH
    return None


def main(*studies):
    for study in studies or PEOPLE:
        cohort = bayescov.read_cohort(study)
        cohort = cohort.select(evenly(cohort.ids, PEOPLE[study]))
        cohort, settings = read_problem(HierarchicalSettings, cohort, "piecewise-linear", None)
        problem = usable_swabs(cohort, settings), settings
        with Jobs(cores=2) as jobs:

            def sample(draws, _, problem=problem):
                sampling = Sampling(draws=draws)
                return timed(lambda: sample_posterior(*problem, sampling, jobs).posterior)

            sample(4, None)
            ours = seconds_to_converge(study, "bayescov", sample)
        start = starting_point(Model.of(*problem), np.random.default_rng(1))
        theirs = seconds_to_converge(study, "nutpie", nutpie_sampler(*problem, start))
        print(
            f"{theirs / ours:.1f}× as fast" if ours and theirs else "Not both converged: no ratio"
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
