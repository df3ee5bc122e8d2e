"""The search for each person's best optimum, against a far larger one."""

import os

import numpy as np
import pandas as pd
import pytest

import bayescov
from bayescov.mle import estimate
from bayescov.mle.objective import Objective
from bayescov.mle.search import Starts
from bayescov.model.files import read_settings
from bayescov.support.jobs import Jobs

SLOW = pytest.mark.skipif(
    not os.environ.get("BAYESCOV_SLOW_TESTS"), reason="takes minutes: set BAYESCOV_SLOW_TESTS=1"
)


def simulated(people, rng):
    """From all over the paper's box, with 5 to 14 swabs each."""
    rates = 10 ** rng.uniform([2, -9.5, -3.5], [2.8, -4.5, 0], (people, 3)).T
    load = bayescov.simulate(np.arange(1, 21), p_V=rates[0], p_B=rates[1], d_B=rates[2])["V"].values
    noise = rng.uniform(1, 5, (people, 1)) * rng.standard_normal(load.shape)
    cycles = ((11.35 - np.log10(load.clip(1))) / 0.25 + noise).clip(2, 42)
    rows = [
        (f"p{i}", day + 1, cycles[i, day])
        for i in range(people)
        for day in rng.choice(20, rng.integers(5, 15), replace=False)
    ]
    return bayescov.read_cohort(pd.DataFrame(rows, columns=["id", "time", "cn"]))


@pytest.mark.parametrize(("people", "reference"), [(25, 100), pytest.param(400, 400, marks=SLOW)])
def test_at_most_one_in_200_is_worse_than_a_far_larger_search(people, reference):
    cohort, paper = simulated(people, np.random.default_rng(3)), read_settings("paper")
    ours = estimate(cohort, paper, 1, 10, Jobs()).estimates
    larger, everyone = Starts(Objective(cohort, paper), cohort.ids, 2), np.arange(len(cohort.ids))
    for _ in range(reference // 100):
        larger.add(everyone, 70)
        larger.add_surveyed(everyone, 22)
    exact = Objective(cohort, paper, 1e-8)(everyone, larger.best()[0])[0]
    worse = ours["nll"] - exact
    assert (worse > 0.02).mean() <= 1 / 200


def test_a_verdict_that_covers_nobody_is_no_pass():
    swabs = pd.DataFrame({"id": list("aabb"), "time": [2, 5, 2, 5], "cn": [18, 27, 21, 30]})
    run = bayescov.fit_mle(swabs, cores=1, progress=False)
    assert not run.converged
    assert "nobody has more swabs than parameters" in run.verdict
