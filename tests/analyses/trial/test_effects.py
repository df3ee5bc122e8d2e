"""`trial` for every model of a trial, and its check that needs no model."""

from dataclasses import replace
from itertools import combinations as subsets

import numpy as np
import pandas as pd
import pytest
from combinations import run_for
from scipy import stats

import bayescov
from bayescov.analyses.trial.load_difference import load_finding, randomisation_p
from bayescov.prediction.endpoints import TrialVisits
from bayescov.prediction.two_arms import adjusted_difference, welch_difference

RNG = np.random.default_rng(0)
TREATED = np.arange(11) < 4
BASELINE = RNG.normal(5, 1, 11)
OUTCOME = 0.6 * BASELINE - TREATED + RNG.normal(0, 0.7, 11)


def test_the_adjusted_difference_is_least_squares_with_a_sandwich():
    design = np.column_stack([TREATED, np.ones(11), BASELINE])
    solver = np.linalg.pinv(design)
    hat = design @ solver
    variances = (OUTCOME - hat @ OUTCOME) ** 2 / (1 - hat.diagonal())
    right = solver[0] @ OUTCOME, np.sqrt(solver[0] ** 2 @ variances), 8
    with_gaps = np.r_[OUTCOME, np.nan, 9], np.r_[BASELINE, 1, np.nan], np.r_[TREATED, True, False]
    np.testing.assert_allclose(adjusted_difference(*with_gaps), right)


def test_welchs_test_is_scipys():
    right = stats.ttest_ind(OUTCOME[TREATED], OUTCOME[~TREATED], equal_var=False)
    found = welch_difference(np.r_[OUTCOME, np.nan], np.r_[TREATED, True])
    assert (found.t, found.degrees_of_freedom) == pytest.approx((right.statistic, right.df))
    assert found.estimate + found.half_width == pytest.approx(right.confidence_interval().high)


def test_the_p_value_is_that_of_all_allocations():
    allocations = np.array([np.isin(range(11), some) for some in subsets(range(11), 4)])
    every = abs(adjusted_difference(OUTCOME, BASELINE, allocations).t)
    found = randomisation_p(OUTCOME, BASELINE, TREATED, np.random.default_rng(1))
    assert found == pytest.approx((every >= every[0]).mean(), abs=0.01)


def test_a_mean_is_of_visits_and_a_baseline_is_the_nearest():
    times = [-1, 0, 0.01, 0.4, 1, 2, 2.01, 5.2, 6]
    values = [9, 6, 7, 9, 9, 4, "negative", 3, 9]
    table = pd.DataFrame({"id": "A", "time": times, "value": values})
    cohort = bayescov.read_cohort(table, scale="log10", limit=1, origin="treatment")
    visits = TrialVisits.observed(cohort)
    assert (visits.baseline().item(), visits.mean_load().item()) == (6.5, 2.75)


@pytest.mark.parametrize(
    ("model", "ratio", "words"),
    [
        (-0.9, (1.2, 1.6), "The model agrees"),
        (-0.4, (1.2, 1.6), "outside that interval"),
        (-0.9, (0.9, 1.6), "no clear change in clearance, where this test finds less virus"),
    ],
)
def test_disagreement_with_the_model_is_a_warning(model, ratio, words):
    found = {"difference": -1, "lower": -1.5, "upper": -0.5, "p_value": 0.001, "model": model}
    ratios = pd.DataFrame([ratio], ["x"], ["lower", "upper"])
    finding = load_finding(pd.DataFrame([{"arm": "x", **found}]), ratios)
    assert words in finding.sentence
    assert (finding.status == "pass") == ("The model agrees" in words)


def test_a_lines_ratio_is_the_arms_factor():
    factors = np.column_stack([np.linspace(1, 2, 40), np.full(40, 0.5)])
    run = run_for("clearance", log10_clearance=np.log10(factors))
    result = bayescov.trial(run, draws=10, margin=0.75)
    table = result.table.set_index(["quantity", "arm"])
    assert table.loc[("clearance_ratio", "x")].tolist() == pytest.approx([1.5, 1.025, 1.975])
    assert "efficacy" not in table.index
    untreated = np.log10(2) * 24 / run.draws()["clearance"].median("individual")
    assert table.at[("half_life_hours", "y"), "median"] == pytest.approx(2 * untreated.median())
    pairs = result.findings["contrasts"].table.set_index(["arm", "against"])
    assert pairs.at[("x", "y"), "median"] == pytest.approx(3)
    assert pairs.at[("x", "placebo"), "probability_above_margin"] == 0.25
    with pytest.raises(bayescov.InputError, match="--margin"):
        bayescov.trial(run, margin=20)


def test_a_period_effect_is_no_arms_effect():
    run = run_for("general trial", log10_reduction=0.0, log10_period=0.3)
    result = bayescov.trial(run, draws=10)
    limits = result.table.set_index("quantity")[["lower", "upper"]]
    np.testing.assert_allclose(limits.loc["clearance_ratio"], 1, atol=0.01)
    np.testing.assert_allclose(limits.loc["efficacy"], 0, atol=1e-6)
    assert not any("harm" in warning for warning in run.cohort.warnings)


def test_a_trial_without_baselines_says_that_it_cannot_be_checked():
    run = run_for("clearance")
    swabs = run.cohort.swabs
    late = replace(run, cohort=replace(run.cohort, swabs=swabs[swabs["time"] > 3]))
    assert "cannot be checked" in bayescov.trial(late, draws=5).findings["load_difference"].sentence
