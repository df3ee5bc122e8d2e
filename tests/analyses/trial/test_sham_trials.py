from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import simulated
from combinations import model_for, study

import bayescov
from bayescov.analyses.sham_trials.regression import regression_forecast
from bayescov.analyses.sham_trials.splits import judge_splits, sham_trial
from bayescov.model.parts.treatment import courses, trial_starts


def straight(people, ratio=1.8):
    table = simulated.straight_trial(people, {"placebo": 1, "drug": ratio}, seed=0)
    return bayescov.read_cohort(table, **simulated.OPTIONS, arm="arm")


def test_a_sham_is_half_the_controls_with_a_real_arms_doses():
    trial = study("trial-kinetics")[0].cohort
    shams = [sham_trial(trial, np.random.default_rng(seed)) for seed in range(6)]
    assert {courses(sham)["id"].item() for sham in shams} == {"d", "e"}
    sham = shams[0]
    assert sham.swabs.equals(trial.select("de").swabs)
    assert trial_starts(sham).tolist() == [2, 2]
    real = trial.doses.query("id == 'a'")
    np.testing.assert_allclose(sham.doses.query("amount > 0")["time"], real["time"])


@pytest.mark.parametrize(
    ("shift", "excluded", "converged", "words"),
    [
        (0.3, 4, True, "no more often than chance"),
        (0.0, 5, True, "where there are none"),
        (-0.5, 0, True, "where there are none"),
        (0.0, 0, False, "do not rely"),
    ],
)
def test_the_verdict_on_forty_splits(shift, excluded, converged, words):
    upper = np.where(np.arange(40) < excluded, 0.99, 1.2)
    columns = {"median": 0.9, "lower": 0.8, "upper": upper, "z": shift, "converged": converged}
    finding = judge_splits(pd.DataFrame({"split": range(40), **columns}), "mine", 80)
    assert words in finding.sentence
    assert (finding.status == "pass") == ("chance" in words)


def test_the_regression_sees_through_censoring_and_not_the_held_out():
    rng = np.random.default_rng(0)
    cohort = straight(150)
    days = cohort.swabs["time"].to_numpy()
    baseline = rng.normal(5, 1, 300)[cohort.person]
    truth = baseline - np.where(cohort.swabs["id"].str.startswith("drug"), 0.9, 0.5) * days
    value = np.maximum(truth + 0.6 * rng.standard_normal(len(days)), 1)
    held_out = cohort.person % 5 == 0
    swabs = cohort.swabs.assign(value=np.where(held_out, 99, value), censored=value == 1)
    model = model_for(cohort, "clearance")
    law = regression_forecast(model, replace(cohort, swabs=swabs), days, baseline, held_out)
    assert abs(law.expected[0] - truth[held_out]).mean() < 0.06
    np.testing.assert_allclose(law.sigma, 0.6, atol=0.06)


def test_from_a_table_to_the_page(tmp_path):
    options = {"splits": 2, "folds": 2, "draws": 30, "cores": 1, "progress": False}
    splits, scores = bayescov.validate_trial(straight(10), "clearance", **options, out=tmp_path)
    table = pd.read_csv(tmp_path / "sham_splits.csv")
    assert list(table) == ["split", "median", "lower", "upper"]
    assert table["median"].between(0.5, 2).all()
    assert "not converged" in splits.sentence
    assert len(scores.details["swabs"]) == 2 * 20 * 10
    model, regression, difference = scores.table["CRPS"]
    assert difference == pytest.approx(model - regression)
    assert model < 1


def test_what_cannot_be_checked_is_refused():
    for data, options, words in (
        (straight(5), {"model": "clearance"}, "5 controls"),
        (straight(6), {"model": "extended"}, "no account of treatment"),
        (straight(6), {"splits": 0, "folds": 0}, "nothing to check"),
        ("example", {}, "treated arm and a control"),
    ):
        with pytest.raises(bayescov.InputError, match=words):
            bayescov.validate_trial(data, **options, cores=1, progress=False)
