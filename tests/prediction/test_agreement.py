"""Each command's answer agrees with the run that it is given."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from combinations import CASES, OPTIONS, read, run_for, table_for

import bayescov
from bayescov.analyses.fit.findings.answers import answers
from bayescov.analyses.fit.findings.covariates import covariate_findings
from bayescov.cohort.visits import visit_means
from bayescov.prediction.people import fitted_infections
from bayescov.run import save_run

COMBINED = ["later with cultures", "trial with cultures and covariates", "treated later infections"]
TIMES = np.arange(-25, 70, 0.02)


@pytest.mark.parametrize("case", COMBINED)
def test_any_combination_is_saved_and_runs_through_every_command(case, tmp_path):
    run = bayescov.load_run(save_run(run_for(case), tmp_path / "run").path)
    assert set(run.tree["log_likelihood"].data_vars) == {"swabs", "culture", "titre", "antigen"}
    for command in (bayescov.predict, bayescov.treat, bayescov.reinfect):
        result = command(run, draws=20)
        assert not result.draws["failed"].any()
        basis = result.findings["basis"].sentence
        assert ("later infection" in basis) == ("later" in CASES[case][2])
        assert ("treatment" in basis) == ("arms" in CASES[case][2])
    assert bayescov.isolate(run, draws=2).table["median"].notna().all()
    assert len(bayescov.forecast(run, run.cohort.select(run.cohort.ids[:2])).people) == 8
    if "arms" in CASES[case][2]:
        assert bayescov.trial(run, draws=10).table["median"].notna().all()


@pytest.mark.parametrize(("case", "id"), [("reinfection", "a/3"), ("trial", "a")])
def test_the_headline_and_predict_give_each_infections_own_curve(case, id):
    run = run_for(case, **{"log10_reduction": 1.0} if case == "trial" else {"log10_recall": 1.0})
    peaks = fitted_infections(run).log10_curves(TIMES).max(axis=2)
    own = bayescov.predict(run, individual=id).draws["log10_peak"]
    np.testing.assert_allclose(own, peaks[:, run.cohort.ids.index(id)], atol=0.05)
    median = np.median(np.quantile(peaks, 0.5, axis=1, method="lower"))
    assert answers(run).table["median"][0] == pytest.approx(median, abs=0.05)


def test_reinfect_uses_each_persons_own_recall_and_the_report_gives_the_effect():
    run = run_for("later with cultures", later_effect=[1.2, 0.5], log10_recall=0.1)
    inherited = run.draws()["inherited"].sel(condition="recall")
    for first, later in (("a/1", "a/2"), ("b/1", "b/2")):
        draws = bayescov.reinfect(run, individual=first).draws.query("scenario == 'fitted'")
        np.testing.assert_allclose(draws["recall"], inherited.sel(individual=later))
    assert np.ptp(np.log10(inherited.sel(individual=["a/2", "b/2"]).values)) == pytest.approx(1.2)
    new = bayescov.reinfect(run).draws.query("scenario == 'fitted' and group == 'new people'")
    assert set(np.log10(new["recall"]).round(6)) == {0.1, 1.3}
    effects = covariate_findings(run)[0].table.set_index("quantity")["median"]
    assert effects[["recall", "escape"]].tolist() == pytest.approx([10**1.2, np.exp(0.5)])


def test_the_fitted_reinfection_is_the_fits_own_later_infection():
    """Here a person keeps their rates, so the two differ in nothing."""
    run = run_for("reinfection")
    posterior = run.posterior.copy(deep=True)
    for name in ("growth", "p_B", "d_I", "delay"):
        posterior[name].loc[{"individual": "a/2"}] = posterior[name].sel(individual="a/1")
    run.tree["posterior"] = posterior
    draws = bayescov.reinfect(run, individual="a/1").draws.query("scenario == 'fitted'")
    right = fitted_infections(run, ids=["a/2"]).log10_curves(np.arange(0, 60, 0.01)).max(axis=2)
    np.testing.assert_allclose(draws["log10_peak"], right[:, 0], atol=0.01)


def test_nobody_is_infectious_without_virus():
    run = run_for("cultures", culture_effect=[1.5, 1.9, -0.5, 0.1])
    result = bayescov.predict(run)
    cleared = result.draws[result.draws["cleared"]]
    detectable = cleared["days_to_peak"] + cleared["days_peak_to_undetectable"]
    assert len(cleared) > 100
    assert (cleared["infectious_days"] < detectable).all()
    chances = result.probabilities.isel(time=-1)
    assert chances["culture_positive"] <= 1 - chances["cleared"]
    days = bayescov.forecast(run, run.cohort.select(["a"]), days=80).days
    assert days["probability_infectious"].iloc[-1] < 0.005


def test_a_trial_gives_the_same_wherever_its_table_puts_day_0():
    run, shift = run_for("trial with cultures and covariates", log10_reduction=0.7), 5.0
    cohort = run.cohort
    later = replace(
        cohort,
        swabs=cohort.swabs.assign(time=cohort.swabs["time"] + shift),
        arms=cohort.arms.assign(start=cohort.arms["start"] + shift, end=cohort.arms["end"] + shift),
        doses=cohort.doses.assign(time=cohort.doses["time"] + shift),
    )
    moved = replace(run, cohort=later, tree=run.tree.copy(deep=True))
    for name in ("peak_day", "peak_day_mean", "infection_day"):
        moved.tree["posterior"][name] = run.posterior[name] + shift
    design = {"people": 10, "schedule": "0,1,2,3", "trials": 50, "progress": False}
    for answer in (
        lambda run: bayescov.trial(run, draws=40).findings["effects"].table,
        lambda run: bayescov.plan(run, **design).table,
        lambda run: bayescov.treat(run, draws=10).draws,
    ):
        pd.testing.assert_frame_equal(answer(moved), answer(run), rtol=1e-3, atol=1e-3)


def test_a_forecast_keeps_a_known_day_of_infection():
    run = run_for("later with cultures")
    known = read(table_for({"later"}).query("id == 'b' and time < 6"), {"later"})
    people = bayescov.forecast(run, known).people.query("quantity == 'infection_day'")
    assert (people[["median", "90% lower", "90% upper"]] == 0).all(axis=None)


def test_a_forecast_takes_swabs_as_the_fit_did_and_says_what_it_ignores():
    run = run_for("trial")
    new = read(table_for({"arms"}).query("id in ['a', 'd']"), {"arms"})
    found = bayescov.forecast(run, new)
    assert len(found.cohort.swabs) == len(new.swabs) - 2
    pd.testing.assert_frame_equal(found.days, bayescov.forecast(run, visit_means(new, 0.1)).days)

    plain = run_for("cultures")
    assert "no account of treatment" in bayescov.forecast(plain, new).finding.sentence
    table = table_for({"later"}).query("id == 'b'")
    later = bayescov.read_cohort(table, **OPTIONS, infection="n", origin="symptoms")
    assert "every infection for a first one" in bayescov.forecast(plain, later).finding.sentence
