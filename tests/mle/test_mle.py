import numpy as np
import pandas as pd
import pytest
from reference import RATES, schuh
from scipy import stats

import bayescov
from bayescov.mle.counterpart import each_person_alone
from bayescov.mle.descent import descend
from bayescov.mle.objective import Objective
from bayescov.mle.profiles import THRESHOLD
from bayescov.model.files import read_settings


@pytest.fixture(scope="module")
def authors(data_dir):
    return pd.read_csv(data_dir / "schuh2024_estimates.csv", dtype={"id": str}).set_index("id")


def test_the_likelihood_is_the_papers(authors):
    cohort = bayescov.read_cohort("ke2022")
    points = np.log10(authors.loc[cohort.ids, [*RATES, "sigma"]].to_numpy())
    values, _ = Objective(cohort, read_settings("paper"), 1e-8)(np.arange(56), points)
    np.testing.assert_allclose(values, authors.loc[cohort.ids, "nll"], atol=0.003)


def test_everyone_is_fitted_at_least_as_well_as_by_the_authors(ke_mle, authors):
    other_seed = bayescov.fit_mle("ke2022", seed=7, cores=1, progress=False)
    for run in (ke_mle, other_seed):
        excess = run.estimates.set_index("id")["nll"] - authors["nll"]
        assert run.converged
        assert excess.max(skipna=False) <= 0.01
        assert excess["451479"] == pytest.approx(-0.037, abs=0.003)


def test_reported_values_agree_with_scipy(example_mle):
    estimates = example_mle.estimates
    assert example_mle.converged
    assert list(estimates.columns[:6]) == ["id", *RATES, "sigma", "nll"]
    person = estimates.iloc[3]
    swabs = example_mle.cohort.select([person["id"]]).swabs
    load = np.maximum(schuh(swabs["time"].to_numpy(), *person[list(RATES)])[2], 1)
    fit = stats.norm((11.35 - np.log10(load)) / 0.25, person["sigma"])
    assert person["nll"] == pytest.approx(-fit.logpdf(swabs["value"]).sum(), abs=1e-4)
    at_bound = ~estimates["d_B"].between(1.003e-4, 0.997)
    assert at_bound.any()
    assert (estimates["on_bound"].str.contains("d_B") == at_bound).all()


def test_a_profile_interval_ends_where_the_likelihood_has_fallen_enough(example_mle):
    people = example_mle.estimates
    people = people[people["p_V_lower"] > 101].head(10)
    objective = Objective(example_mle.cohort.select(people["id"]), example_mle.settings)
    lower, upper = objective.lower.copy(), objective.upper.copy()
    lower[:, 0] = upper[:, 0] = np.log10(people["p_V_lower"])
    best = np.log10(people[[*RATES, "sigma"]].to_numpy())
    _, values = descend(objective, np.arange(len(people)), best, lower, upper)
    np.testing.assert_allclose(values - people["nll"], THRESHOLD, atol=0.25)


def test_the_gradient_is_exact_with_censoring_heavy_tails_and_an_unknown_day(every_option):
    cohort, model = every_option
    objective, people = (
        Objective(cohort, each_person_alone(model, {"d_I": 2.45}), 1e-10),
        np.arange(8),
    )
    points = np.array([2.25, -6.8, -1.2, 0.39, -0.4, 0]) + np.random.default_rng(0).normal(
        0, 0.05, (8, 6)
    )
    differences = [
        (objective(people, points + nudge)[0] - objective(people, points - nudge)[0]) / 2e-6
        for nudge in 1e-6 * np.eye(6)
    ]
    np.testing.assert_allclose(objective(people, points)[1].T, differences, rtol=1e-3, atol=1e-3)


def test_starts_are_added_and_results_do_not_depend_on_the_cores():
    cohort = bayescov.read_cohort("example")
    cohort = cohort.select(cohort.ids[:15])
    one, two = (bayescov.fit_mle(cohort, starts=1, cores=n, progress=False) for n in (1, 2))
    pd.testing.assert_frame_equal(one.estimates, two.estimates, check_exact=True)
    assert (one.estimates["added_starts"] >= 10).all()
    assert one.starts["added"].sum() == one.estimates["added_starts"].sum()


def test_a_person_with_one_swab_is_fitted_and_flagged():
    run = bayescov.fit_mle(pd.DataFrame({"id": ["a"], "time": [5], "cn": [20.0]}), progress=False)
    assert run.estimates["too_few_swabs"].tolist() == [True]
    assert "arbitrary" in run.verdict
