from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import simulated
import xarray as xr
from combinations import model_for, run_for
from scipy import stats

import bayescov
from bayescov.analyses.plan.designs import Designs, Effect
from bayescov.analyses.plan.follow_up import last_fitted_day
from bayescov.analyses.plan.power import people_needed
from bayescov.analyses.plan.simulation import Simulation
from bayescov.model.drawing import population_only
from bayescov.run.run import model_of

DRUG = "=drug $x$ <b>"
QUICK = {"people": 5, "trials": 10, "schedule": "0,2,4", "start": 0, "progress": False}


def line_run(true_ratio, believed_ratio, people=600, days=range(6)):
    """SciPy's trial, under a posterior that is its population but for the believed effect."""
    truth = {"pop_mean": [5.5, np.log10(0.5)], "pop_sd": [1, 0.4 / np.log(10)], "partial_corr": 0.5}
    truth |= {"noise_mean": np.log(0.7), "log10_degrees_of_freedom": np.log10(7)}
    run = run_for("clearance", 2, **truth, log10_clearance=np.log10(believed_ratio))
    table = simulated.straight_trial(people, {"placebo": 1, DRUG: true_ratio}, seed=0, days=days)
    cohort = bayescov.read_cohort(table, **simulated.OPTIONS, arm="arm")
    posterior = population_only(run.posterior).isel(arm=[0]).assign_coords(arm=[DRUG])
    tree = type(run.tree).from_dict({"posterior": posterior})
    return replace(run, cohort=model_for(cohort, run.settings).cohort, tree=tree)


def test_power_is_that_of_people_simulated_independently(tmp_path):
    design = {"people": [15, 30], "schedule": "0,1,2,3,4,5", "trials": 1000, "progress": False}
    run = line_run(1.5, 1.5)
    result = bayescov.plan(run, **design, clearance_ratio=[1, 1.5], arm=DRUG, out=tmp_path)
    check = result.further_findings[-1]
    assert check.status == "pass"
    assert check.table["resampled"].max() > 0.8
    null = result.table.query("efficacy == 0")[["rejects", "rejects_adjusted_mean"]]
    np.testing.assert_allclose(null, 0.05, atol=0.02)
    stated, fitted = (result.table.query(q)["power"] for q in ("clearance_ratio > 1", "arm != ''"))
    np.testing.assert_allclose(stated, fitted)
    assert result.finding.sentence.startswith("With a clearance ratio of 1.5, 80% power takes")
    assert "<b>" not in (tmp_path / "plan.html").read_text(encoding="utf-8")
    released = ["people_per_arm", "schedule", "start", "efficacy", "rejects", "power", "se"]
    assert list(pd.read_csv(tmp_path / "power.csv"))[:7] == released

    too_hopeful = bayescov.plan(
        line_run(1.1, 1.5), **design | {"trials": 100, "people": 15}, arm=DRUG
    ).finding
    assert too_hopeful.status == "warn"
    assert "widest gap" in too_hopeful.sentence


def test_a_shorter_follow_up_has_a_line_of_its_own():
    """The run's line, through all days, shows no effect; the first days' swabs do."""
    run = line_run(1.6, 1.0, people=400, days=[0, 1, 2, 3, 4, 7])
    schedules = ["0,1,2,3,4", "0,1,2,3,4,7"]
    result = bayescov.plan(run, people=20, schedule=schedules, arm=DRUG, progress=False)
    short, long = (row for _, row in result.table.iterrows())
    real = result.further_findings[-1].table.set_index(["schedule", "test"])["resampled"]
    assert short["power"] == pytest.approx(real[schedules[0], "slope"], abs=0.1)
    assert short["power"] > 0.5
    assert long["power"] < 0.06
    assert long["power_adjusted_mean"] > 0.5  # which reads no swab after day 5
    assert "fitted again, to day 4;" in result.finding.sentence


@pytest.mark.parametrize(
    ("schedule", "test", "day"),
    [
        ((0, 2), "slope", 3),
        ((0, 3, 9), "slope", np.inf),
        ((0, 3, 9), "adjusted mean", 3),
        ((0, 5), "slope", np.inf),
    ],
)
def test_a_line_is_never_fitted_to_fewer_days_than_it_has_to_describe(schedule, test, day):
    assert last_fitted_day(line_run(1, 1, people=5, days=[0, 3, 7]), schedule, test) == day


def test_assurance_averages_over_the_effects_that_the_fit_allows():
    run = line_run(1, 1, people=5)
    posterior = run.posterior.isel(draw=[0, 0]).assign_coords(draw=[0, 1])
    posterior["log10_clearance"] = posterior["log10_clearance"] + xr.DataArray(
        [0, 0.5], dims="draw"
    )
    either = replace(run, tree=xr.DataTree.from_dict({"posterior": posterior}))
    design = {"people": 60, "schedule": "0,1,2,3,4,5", "trials": 400, "progress": False}
    row = bayescov.plan(either, **design, arm=DRUG).table.iloc[0]
    assert row["assurance"] == pytest.approx((0.025 + 1) / 2, abs=0.03)
    assert row["power"] > 0.95


def test_people_needed_for_a_z_test():
    sizes = np.array([5, 10, 20, 40, 80])
    power = pd.Series(stats.norm.cdf(0.7 * np.sqrt(sizes / 2) - 1.96), sizes)
    for target in (0.8, 0.9):
        right = 2 * ((1.96 + stats.norm.ppf(target)) / 0.7) ** 2
        assert people_needed(power, target) == np.ceil(right)
    assert people_needed(power[:3], 0.8) == np.inf


def test_a_stated_efficacy_acts_beside_the_period_effect():
    run = run_for("general trial", 3, log10_reduction=np.log10(2), log10_period=0.2)
    model = model_of(run)
    draws = population_only(run.draws())
    simulation = Simulation(model, draws, Designs([5], [(0, 1)], [0], [], days=4))  # as the arm's
    stated, fitted, control = (
        simulation._people(draws, effect, 2.0, np.random.default_rng(0)).log10_curves(
            np.arange(9.0)
        )
        for effect in (Effect(efficacy=0.5), Effect(arm="x"), Effect(efficacy=0.0))
    )
    np.testing.assert_allclose(stated, fitted, atol=1e-3)
    assert abs(stated - control).max() > 0.3


@pytest.mark.parametrize("case", ["general trial", "trial-kinetics"])
def test_equations_take_efficacies_and_arms(case):
    run = run_for(case, 10)
    table = bayescov.plan(run, **QUICK).table
    assert table["arm"].tolist() == ["", "", "", "", "x", "y"]
    assert table[["power", "power_adjusted_mean"]].notna().all(axis=None)
    with pytest.raises(bayescov.InputError, match="--clearance-ratio"):
        bayescov.plan(run, clearance_ratio=1.5)


def test_what_cannot_be_said_is_not():
    run = run_for("clearance", 10)
    late = bayescov.plan(run, **QUICK | {"schedule": "1,3"}).table
    assert late["power_adjusted_mean"].isna().all()
    for options, words in (
        ({"efficacy": 0.5}, "--clearance-ratio or --arm"),
        ({"start": 2}, "another --start"),
        ({"arm": "z"}, "not a treated arm"),
    ):
        with pytest.raises(bayescov.InputError, match=words):
            bayescov.plan(run, **options)
