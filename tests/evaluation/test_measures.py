import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bayescov.analyses.calibration.numbers import RANKED_DRAWS, rank_test
from bayescov.analyses.sensitivity.numbers import power_scaling
from bayescov.cohort import NASAL
from bayescov.evaluation.folds import assign_folds, mean_by_swab
from bayescov.evaluation.scores import crps, score_swabs
from bayescov.model.arrays import NUMPY
from bayescov.model.outputs.noise import Noise, SwabNoise
from bayescov.model.outputs.scatter import Scatter


def test_crps_matches_the_gaussian_closed_form():
    observed = np.array([-2.0, 0.0, 0.7])
    exact = (
        observed * (2 * stats.norm.cdf(observed) - 1) + 2 * stats.norm.pdf(observed) - np.pi**-0.5
    )
    draws = np.random.default_rng(0).standard_normal((50_000, 3))
    np.testing.assert_allclose(crps(draws, observed), exact, atol=0.01)


def test_the_true_forecast_scores_best_and_covers_its_share_under_heavy_censoring():
    rng, noise = np.random.default_rng(1), SwabNoise(NASAL, Noise())
    truth = rng.uniform(35, 50, (1, 3000))
    value, censored = noise.report(rng.normal(truth[0], 3), 42)
    limits = np.full(3000, 42.0)
    assert censored.mean() > 0.45

    def scores(shift, sigma):
        sigmas = np.full_like(truth, sigma)
        law = Scatter(NUMPY, NASAL, Noise(), truth + shift, sigmas, censored, limits, None)
        scored = score_swabs(law, value, rng)
        return pd.DataFrame(scored).mean()

    right, narrow, biased = scores(0, 3), scores(0, 1.5), scores(2, 3)
    assert right["covered"] == pytest.approx(0.9, abs=0.015)
    assert narrow["covered"] < 0.8
    assert right["log_score"] > max(narrow["log_score"], biased["log_score"])
    assert right["crps"] < min(narrow["crps"], biased["crps"])


def test_the_rank_band_holds_uniform_ranks_and_catches_overconfidence():
    rng = np.random.default_rng(2)

    def ranks(spread):
        truth, draws = (
            rng.standard_normal((200, 12, 1)),
            rng.normal(0, spread, (200, 12, RANKED_DRAWS)),
        )
        return pd.DataFrame((draws < truth).sum(axis=2))

    alarms = [not rank_test(ranks(1.0))[0]["within the band"].all() for _ in range(25)]
    assert sum(alarms) <= 4
    assert not rank_test(ranks(0.55))[0]["within the band"].any()


def test_power_scaling_finds_the_parameter_that_only_the_prior_informs():
    rng = np.random.default_rng(3)
    known, unknown = rng.normal(0, 0.05, 4000), rng.normal(0, 1, 4000)
    values = pd.DataFrame(
        {"known": known, "unknown": unknown, "square": unknown**2, "constant": 1.0}
    )
    table = power_scaling(values, -(known**2 + unknown**2) / 2, -(known**2) * 399 / 2).set_index(
        "quantity"
    )
    assert table["diagnosis"].tolist() == ["", "rests on the prior", "rests on the prior", ""]
    assert table.loc["square", "mean, prior^2"] == pytest.approx(0.5, abs=0.05)


def test_folds_part_people_and_errors_count_people():
    ids = [f"p{i}" for i in range(11)]
    assert sorted(id for fold in assign_folds(ids, 3, 0) for id in fold) == sorted(ids)
    means = np.random.default_rng(4).standard_normal(11)
    _, error = mean_by_swab(pd.Series(means.repeat(9)), pd.Series(np.repeat(ids, 9)))
    assert error == pytest.approx(stats.sem(means))
