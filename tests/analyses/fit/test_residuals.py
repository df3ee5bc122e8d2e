"""PIT and the misfit tests, on swabs whose true distribution is known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from bayescov.analyses.fit.findings.bins import days_in_words, time_bins
from bayescov.analyses.fit.findings.misfit import departures
from bayescov.analyses.fit.findings.residuals import uniformity
from bayescov.cohort import NASAL, Assay, Cohort
from bayescov.evaluation.loo import randomised_pit
from bayescov.model.outputs.noise import Noise, SwabNoise

PEOPLE, DAYS, DRAWS, SIGMA = 100, 12, 400, 3.0
TIME = np.tile(np.arange(1.0, DAYS + 1), PEOPLE)
# The second has limits that single precision rounds, and an interval between them.
ASSAYS = [NASAL, Assay("log10", 0, 1, limit=1.505149978, quantification_limit=2.87)]


def checked(errors, assay=NASAL, seed=0):
    """A cohort whose swabs err by `errors` SDs, judged by a model with standard normal errors."""
    rng, noise = np.random.default_rng(seed), SwabNoise(assay, Noise())
    expected = assay.limit + assay.sign * SIGMA * (6 - TIME) / 3  # over half end up negative
    value, censored = noise.report(expected + assay.sign * SIGMA * errors, assay.limit)
    replicates, _ = noise.report(rng.normal(np.tile(expected[:, None], DRAWS), SIGMA), assay.limit)
    loads = assay.sign * replicates.astype("f4")
    pit = randomised_pit(assay.sign * value, loads, np.zeros(loads.shape), rng)
    position = {
        "probability_negative": (loads <= np.float32(assay.sign * assay.limit)).mean(axis=1),
        "up_to": (loads <= (assay.sign * value).astype("f4")[:, None]).mean(axis=1),
    }
    ids = np.arange(PEOPLE).repeat(DAYS).astype(str)
    swabs = pd.DataFrame({"id": ids, "time": TIME, "value": value, "censored": censored, "row": 0})
    cohort = Cohort("made up", assay, "infection", swabs)
    return cohort, swabs.assign(**position, pit=pit, residual=special.ndtri(pit))


def normal(seed=1):
    return np.random.default_rng(seed).standard_normal(len(TIME))


@pytest.mark.parametrize("assay", ASSAYS)
def test_pit_is_uniform_under_the_true_model_despite_heavy_censoring(assay):
    errors = [normal(seed) for seed in range(10)]
    swabs = pd.concat(checked(e, assay, 100 + seed)[1] for seed, e in enumerate(errors))
    assert (swabs["censored"] > 0).mean() > 0.5
    assert stats.kstest(swabs["pit"], "uniform").pvalue > 0.05
    assert stats.kstest(swabs["up_to"], "uniform").pvalue < 1e-10  # negatives taken at face value
    gaps = swabs["pit"] - special.ndtr(np.concatenate(errors))
    assert gaps[swabs["censored"] == 0].pow(2).mean() < 0.25 / DRAWS  # binomial error at most


@pytest.mark.parametrize("errors", [normal() + 0.4, normal() * 1.7])
def test_pit_is_not_uniform_under_a_wrong_model(errors):
    pit = checked(errors)[1]["pit"].to_numpy()
    found = uniformity(pit)
    assert found["95% limit"] == pytest.approx(stats.kstwo.isf(0.05, len(pit)), rel=0.01)
    assert found["distance from uniform"] > found["95% limit"]
    assert found["p"] < 0.001


@pytest.mark.parametrize("assay", ASSAYS)
def test_a_true_models_censored_pits_seldom_fail_arvizs_test(assay):
    pits = [checked(normal(s), assay, s + 100)[1]["pit"].to_numpy() for s in range(20)]
    assert sum(uniformity(pit)["p"] < 0.05 for pit in pits) <= 3


def test_a_rare_negative_has_a_uniform_pit_below_its_probability():
    rng = np.random.default_rng(0)
    limit = stats.norm.ppf(0.05)
    replicates = np.maximum(stats.norm.ppf((np.arange(DRAWS) + 0.5) / DRAWS), limit)
    replicates = np.tile(replicates.astype("f4"), (5000, 1))
    pit = randomised_pit(np.full(5000, limit), replicates, np.zeros(replicates.shape), rng)
    shares = np.linspace(0, 1, 11)
    assert np.quantile(pit, shares) / 0.05 == pytest.approx(shares, abs=1.36 / np.sqrt(len(pit)))


def test_a_true_model_is_seldom_said_to_misfit():
    alarms = [departures(*checked(normal(s), seed=s + 100))["symptom"].any() for s in range(20)]
    assert sum(alarms) <= 3  # 5% of 20 studies gives more than 3 once in 60


@pytest.mark.parametrize(
    ("errors", "symptom", "days"),
    [
        (normal() + (TIME == 3), "more virus", [3]),
        (normal() - 1.2 * (TIME == 6), "More swabs are negative", [6]),
        (normal() * np.where(TIME == 2, 0.4, 1), "scatter less", [2]),
        (np.where(normal(2) > 1.5, 4, normal()), "outside their 99%", [-1]),
        (0.6 * normal() + 0.8 * normal(2)[:PEOPLE].repeat(DAYS), "one side of the curve", [-1]),
    ],
)
def test_a_planted_misfit_is_named_and_placed(errors, symptom, days):
    tests = departures(*checked(errors))
    assert list(tests.loc[tests["symptom"].str.contains(symptom), "from"].fillna(-1)) == days


def test_bins_hold_every_swab_and_keep_equal_times_together():
    cohort, _ = checked(normal())
    index, bins = time_bins(cohort)
    assert np.array_equal(index + 1, TIME)
    assert days_in_words(bins.loc[[1, 4, 5, 6]]) == "day 2, days 5 to 7"
    index, bins = time_bins(replace(cohort, swabs=cohort.swabs.assign(time=normal())))
    assert list(bins["swabs"]) == list(np.bincount(index)) == [50] * 24
