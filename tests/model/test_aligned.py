"""`general` adapts to the time origin: it uses no swab twice, and fits no rise that none shows."""

from dataclasses import replace

import numpy as np
import pytest

import bayescov
from bayescov.analyses.fit.findings.answers import answers
from bayescov.evaluation.folds import from_first_positive, with_fitted_timing
from bayescov.model.choosing import model_warnings
from bayescov.model.curves import INFECTION_DAY
from bayescov.model.drawing import repeat_cohort
from bayescov.model.outputs.rna import SWABS
from bayescov.model.parts.infection_day import highest_swab_time
from tests import combinations

FEATURES = {"aligned"}


def model_with(origin, changes=None):
    cohort = combinations.read(combinations.table_for(FEATURES), FEATURES, origin=origin)
    return combinations.model_for(cohort, bayescov.read_model("general").updated(changes or {}))


@pytest.mark.parametrize(
    ("origin", "fitted"), [("peak", False), ("first-positive", False), ("symptoms", True)]
)
def test_the_spread_of_peak_days_is_fitted_only_where_the_origin_is_no_swab(origin, fitted):
    names = set(combinations.draws_of(model_with(origin), 1, seed=0))
    assert {"peak_day", "peak_day_mean"} <= names
    assert ("peak_day_sd" in names) == ("peak_day_corr" in names) == fitted


def test_a_covariate_on_the_day_of_the_peak_is_never_dropped():
    covariates = [{"column": "vaccinated", "on": ["peak_day"]}]
    settings = model_with("peak", {"covariates": covariates}).settings
    assert [covariate.on for covariate in settings.covariates] == [("peak_day",)]


def test_held_out_scores_fit_the_timing_even_when_the_settings_are_adapted_again():
    model = model_with("peak")
    cohort = from_first_positive(model.cohort)
    assert with_fitted_timing(model.settings).adapted(cohort).infection_day.peak_is_correlated


def test_highest_swab_times_agree_with_pandas():
    cohort = combinations.study("general aligned on peaks")[0].cohort
    rows = cohort.swabs["value"].groupby(cohort.person).idxmax()
    expected = cohort.swabs["time"][rows]
    np.testing.assert_array_equal(highest_swab_time(cohort, cohort.swabs["value"]), expected)


def test_repeats_of_an_aligned_study_peak_where_its_people_did():
    cohort = bayescov.read_cohort("example")
    swabs = cohort.swabs
    aligned = swabs["time"] - highest_swab_time(cohort, swabs["value"])[cohort.person] + 6
    cohort = replace(cohort, origin="peak", swabs=swabs.assign(time=aligned))
    model = combinations.model_for(cohort, "general")
    draws = combinations.draws_of(model, 40, seed=0)
    people = repeat_cohort(model, draws, np.random.default_rng(1))
    assert np.isfinite(people[INFECTION_DAY]).all()
    curves = model.simulate(people, model.observed(cohort), np.random.default_rng(2))[SWABS]["load"]
    peaks = highest_swab_time(cohort, cohort.assay.value(curves))
    # The population's own SD of 2.5 days would put half of them over 1.7 days away.
    assert np.median(abs(peaks - 6)) <= 1
    assert np.mean(abs(peaks - 6) > 2) < 0.15


def trial_settings(origin, changes=None):
    features = {"arms", "doses"}
    cohort = combinations.read(combinations.table_for(features), features, origin=origin)
    settings = bayescov.read_model("general").updated(changes or {}).adapted(cohort)
    assert settings.adapted(cohort) == settings
    return settings, model_warnings(cohort, settings)


@pytest.mark.parametrize(("origin", "shared"), [("treatment", True), ("infection", False)])
def test_a_trial_that_misses_the_rise_has_one_growth_and_says_so(origin, shared):
    settings, warnings = trial_settings(origin)
    assert ("growth" in settings.shared) == ("growth" not in settings.individual) == shared
    assert any("reads growth off the fall" in warning for warning in warnings) == shared
    assert settings.constants.get("slow_growth") == (0 if shared else None)


def test_a_trial_keeps_a_constant_that_the_model_sets():
    settings, _ = trial_settings("treatment", {"constants.slow_growth": 1.5})
    assert settings.constants["slow_growth"] == 1.5


def test_a_covariate_keeps_growth_each_persons_own():
    covariates = [{"column": "vaccinated", "on": ["growth"]}]
    settings, _ = trial_settings("treatment", {"covariates": covariates})
    assert "growth" in settings.individual


def test_such_a_trials_report_opens_with_the_arms_and_not_with_the_peak():
    sentence = answers(combinations.run_for("general trial after the peak")).sentence
    assert "multiplies that rate" in sentence
    assert "peak" not in sentence
