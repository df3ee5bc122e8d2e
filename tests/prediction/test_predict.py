import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import bayescov
from bayescov.analyses.predict.figures import plot_course, plot_features
from bayescov.cohort import Assay
from bayescov.support.collector import collector_paused

RATES = {"p_V": 200.0, "p_B": 1e-7, "d_B": 0.03}


def test_features_and_curves_match_scipy(run_of, reference):
    result = bayescov.predict(run_of(**RATES))
    exact, times = reference(RATES, (0, 90)), np.linspace(0, 30, 30_001)
    _, _, load, immunity = exact(times)
    top, threshold = load.argmax(), 1 - 24.5 / (4.92e-9 * 8e7 * 197.55)
    expected = {
        "log10_peak": np.log10(load[top]),
        "B_thres": threshold,
        "days_to_peak": times[top],
        "days_peak_to_undetectable": (load[top:] < 10**0.85).argmax() / 1000,
        "days_to_threshold": times[(immunity >= threshold).argmax()],
        "R_0": 200 * 0.3936 / (2.45 * 10.3936),
        "virions_per_cell": 200 / 2.45,
        "infectious_days": (load > 4.54e6 * (10.47 / np.log(2) - 1) ** (-1 / 1.152)).sum() / 1000,
    }
    row = result.draws.iloc[0]
    assert row[list(expected)].to_dict() == pytest.approx(expected, abs=0.005)
    assert row["cleared"]

    median = result.bands.sel(quantile=0.5)
    states = exact(median["time"].values)
    np.testing.assert_allclose([median[name] for name in "SIVB"], states, rtol=1e-4)
    free = 0.3936 * (1 - states[3])
    np.testing.assert_allclose(median["R"], 200 * free / (2.45 * (10 + free)), rtol=1e-4)


def test_features_not_reached_are_marked(run_of):
    result = bayescov.predict(run_of(**RATES), days=3)
    times = ["days_to_peak", "days_peak_to_undetectable", "days_to_threshold"]
    assert np.isinf(result.draws[times]).all(axis=None)
    table = result.findings["features"].table.set_index("quantity")
    assert table.loc["Days from infection to peak", "median"] == "not reached"
    assert table.loc["Days from infection to peak", "not reached"] == 1
    assert plot_features(result).axes


def test_an_infection_that_does_not_take_off_has_no_nan(run_of):
    result = bayescov.predict(run_of(p_V=[50, 2.45], p_B=[1e-7] * 2, d_B=[0.03] * 2))
    assert np.isfinite(result.draws.select_dtypes("number")).all(axis=None)
    assert result.draws["cleared"].all()
    assert "100% of the draws R_0 < 1" in result.findings["features"].sentence


def test_constants_and_assay_of_the_run_are_used(run_of):
    run = run_of(constants={"d_I": 2.0}, **RATES)
    nasal = bayescov.predict(run)
    assert nasal.draws["virions_per_cell"].item() == 100
    copies = replace(run.cohort, assay=Assay("log10", 0, 1, limit=3))
    other = bayescov.predict(replace(run, cohort=copies))
    name = "days_peak_to_undetectable"
    assert other.draws[name].item() < nasal.draws[name].item() - 2
    assert "not this assay" in other.findings["features"].sentence
    assert "not this assay" not in nasal.findings["features"].sentence


def test_own_equations_keep_their_state_named_r_and_failures_are_counted(run_of):
    equations = {"V": "a * V**2 - V", "R": "V"}
    system = bayescov.define_system("blow-up", equations=equations, initial={"V": 100})
    result = bayescov.predict(run_of(system=system, a=[1e-12, 1.0]), days=10)
    assert result.draws["failed"].tolist() == [False, True]
    assert not {"B_thres", "R_0", "days_to_threshold"} & set(result.draws)
    assert result.draws["days_peak_to_undetectable"][0] == pytest.approx(1.15 * np.log(10))
    assert result.findings["basis"].status == "warn"
    assert "failed for 1 of 2" in result.findings["basis"].sentence
    assert [ax.get_ylabel() for ax in plot_course(result).axes][1] == "R"

    with pytest.raises(bayescov.SolverError, match="any of the fitted people"):
        bayescov.predict(run_of(system=system, a=1.0))
    with pytest.raises(bayescov.InputError, match=r"cannot be reinfected.*beta_0"):
        bayescov.reinfect(run_of(system=system, a=1.0))
    with pytest.raises(bayescov.InputError, match=r"cannot be treated.*epsilon"):
        bayescov.treat(run_of(system=system, a=1.0))


def test_posterior_draws_reach_new_and_fitted_people(example_posterior):
    result = bayescov.predict(example_posterior, days=12, draws=1000)
    new, fitted = (rows for _, rows in result.draws.groupby("group", sort=False))
    assert len(new) == 1000
    assert list(fitted["id"].unique()) == example_posterior.cohort.ids

    posterior, row = example_posterior.posterior, fitted.iloc[-2]
    assert row["p_B"] == posterior["p_B"].sel(individual=row["id"]).values.ravel()[row["draw"]]
    mean, sd = (posterior[name].sel(parameter="p_B") for name in ("pop_mean", "pop_sd"))
    assert np.log10(new["p_B"]).mean() == pytest.approx(float(mean.mean()), abs=0.1)
    assert np.log10(new["p_B"]).var() == pytest.approx(float(mean.var() + (sd**2).mean()), rel=0.2)


def test_the_seed_decides_new_people(example_posterior):
    first, again, other = (
        bayescov.predict(example_posterior, days=8, draws=5, seed=seed).draws for seed in (1, 1, 2)
    )
    assert first.equals(again)
    assert not first["p_V"].head().equals(other["p_V"].head())


def test_a_large_cohort_is_followed_in_bounded_memory(run_of):
    run = run_of(**{name: np.full(2000, rate) for name, rate in RATES.items()})
    tracemalloc.start()
    with collector_paused():  # commands run it rarely, so no cycle may hold an array
        draws = bayescov.predict(run, days=200).draws
    most_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert list(draws["id"]) == run.cohort.ids
    assert draws["log10_peak"].std() < 1e-9
    # The four states of everyone at once would take 128 MB.
    assert most_bytes < 60e6
