import os

import numpy as np
import pandas as pd
import pytest
import simulated
import xarray as xr
from reference import RATES
from scipy import stats

import bayescov
from bayescov.evaluation.synthetic import example_cohort, example_tables
from bayescov.model import graph
from bayescov.model.choosing import read_problem, usable_swabs
from bayescov.model.drawing import starting_point
from bayescov.model.files import read_settings
from bayescov.model.model import Model
from bayescov.model.settings import HierarchicalSettings
from bayescov.sampler.convergence import judge, scalar_draws
from bayescov.sampler.step import effort
from bayescov.sampler.step.layout import Layout
from bayescov.solver import op
from bayescov.support.files import csv_text, read_csv
from bayescov.support.locations import bundled


def test_ke_converges_on_the_reference_posterior(ke_posterior):
    diagnostics, posterior = ke_posterior.diagnostics, ke_posterior.posterior
    assert (len(ke_posterior.cohort.swabs), len(diagnostics)) == (739, 11 + 4 * 56)
    assert diagnostics["r_hat"].max() <= 1.01
    assert diagnostics[["ess_bulk", "ess_tail"]].min().min() >= 400
    # From a separate sampler, with an effective sample size over 1,500.
    reference = {
        "pop_mean": ([2.254, -6.83, -1.25], [0.015, 0.14, 0.09]),
        "pop_sd": ([0.067, 0.82, 0.41], [0.015, 0.13, 0.10]),
    }
    for name, (means, sds) in reference.items():
        assert (abs(posterior[name].mean(["chain", "draw"]) - means) < 0.25 * np.array(sds)).all()
        np.testing.assert_allclose(posterior[name].std(["chain", "draw"]), sds, rtol=0.2)
    assert float(posterior["pop_corr"][..., 0, 1].mean()) == pytest.approx(-0.51, abs=0.05)
    assert float(np.exp(posterior["noise_mean"]).mean()) == pytest.approx(3.8, abs=0.06)


def test_hakkis_remote_explanation_is_found_for_all_three_who_have_it(data_dir):
    run = bayescov.fit_hierarchical("hakki2022", draws=400, cores=1)
    shares = (run.posterior["d_B"] > 30).mean(["chain", "draw"]).to_series()
    assert set(shares.index[shares > 0.05]) == {"8", "23", "57"}


def _studies(every_option):
    trial = simulated.trial(3, {"placebo": 0.0, "drug": 0.6}, 0)
    pairs = simulated.pairs(4, 0.7, 3.0, 1.0, timed=lambda person: person % 2, seed=1)
    options = simulated.OPTIONS | {"infection": "n", "interval": "gap"}
    return {
        "every option": every_option,
        "trial": (bayescov.read_cohort(trial, **simulated.OPTIONS, arm="arm"), "trial"),
        "reinfection": (bayescov.read_cohort(pairs, **options), "reinfection"),
    }


@pytest.mark.parametrize(
    "name", ["hierarchical", "extended", "piecewise-linear", "every option", "trial", "reinfection"]
)
def test_the_tapes_give_the_density_of_the_pymc_model(name, every_option, monkeypatch):
    # Without its rewrites PyTensor would solve with sensitivities, and so take other steps.
    monkeypatch.setattr(graph, "viral_load", lambda solver, *x: op.CohortSolve(solver, False)(*x))
    data, choice = _studies(every_option).get(name, ("example", name))
    cohort, settings = read_problem(HierarchicalSettings, data, choice, None)
    cohort, rng = usable_swabs(cohort, settings), np.random.default_rng(0)
    model = Model.of(cohort, settings)
    layout = Layout(graph.pymc_model(model))
    layout.sizes[:] = layout.own.type.shape[1]
    densities, exact = layout.densities(), layout.model.compile_logp(mode="FAST_COMPILE")
    assert not densities.populations.calls
    for _ in range(3):
        common, own = layout.start(starting_point(model, rng))
        common += rng.normal(0, 0.03, common.shape)
        (double,) = densities.data.in_double(common[None], own[None])[0]
        found = densities.log_density(densities.population(common), own, double)
        assert found == pytest.approx(exact(layout.point(common, own)), rel=1e-10)
        np.testing.assert_allclose(densities.likelihood(common, own), double, rtol=1e-3, atol=0.01)


def test_the_example_recovers_its_stored_truth(example_posterior):
    assert example_posterior.converged
    labels, draws = scalar_draws(example_posterior.posterior)
    truth = labels.merge(read_csv(bundled("data") / "example_truth.csv"), how="left")["value"]
    rank = (draws < truth.to_numpy()[:, None, None]).mean(axis=(1, 2))
    population = (labels["id"] == "").to_numpy()
    assert ((rank[population] > 0.002) & (rank[population] < 0.998)).all()
    assert 0.82 < (abs(rank[~population] - 0.5) < 0.45).mean() < 0.98


def test_the_ways_of_a_large_cohort_reach_the_same_population(example_posterior, monkeypatch):
    monkeypatch.setattr(effort, "_LARGE_COHORT", 30)
    run = bayescov.fit_hierarchical("example", draws=1600, chains=2, cores=1)
    assert run.posterior["p_V"].dtype == float
    usual, large = (
        scalar_draws(fit.posterior.drop_dims("individual"))[1].reshape(11, -1)
        for fit in (example_posterior, run)
    )
    assert (abs(large.mean(axis=1) - usual.mean(axis=1)) < 0.4 * usual.std(axis=1)).all()
    np.testing.assert_allclose(large.std(axis=1), usual.std(axis=1), rtol=0.25)


def test_the_example_is_what_the_simulator_makes():
    for name, table in example_tables().items():
        assert csv_text(table) == (bundled("data") / name).read_text()


def test_the_posterior_file_has_the_promised_layout(example_posterior):
    with xr.open_datatree(example_posterior.path / "posterior.nc") as tree:
        groups = {"posterior", "log_likelihood", "posterior_predictive", "observed_data"}
        assert groups <= set(tree.children)
        for name in (*RATES, "sigma"):
            assert tree["posterior"][name].dims == ("chain", "draw", "individual")
        assert tree["posterior"]["pop_sd"]["parameter"].values.tolist() == list(RATES)
        assert tree["posterior_predictive"]["swabs"].max() == 42


def test_the_same_seed_gives_the_same_draws_on_any_number_of_cores():
    cohort = bayescov.read_cohort("example").select(["P01", "P02", "P03"])
    one, two = (bayescov.fit_hierarchical(cohort, draws=10, chains=2, cores=n) for n in (1, 2))
    xr.testing.assert_identical(one.tree, two.tree)
    assert not np.array_equal(*one.posterior["pop_mean"].values)
    assert not one.converged


@pytest.mark.skipif(
    not os.environ.get("BAYESCOV_SLOW_TESTS"),
    reason="compiles for minutes: set BAYESCOV_SLOW_TESTS=1",
)
def test_nuts_agrees_with_the_default_sampler():
    cohort = bayescov.read_cohort("example")
    cohort = cohort.select(cohort.ids[:12])
    nuts, default = (
        bayescov.fit_hierarchical(cohort, draws=300, chains=1, sampler=sampler, cores=1)
        for sampler in ("nuts", "population")
    )
    assert {"diverging", "energy"} <= set(nuts.tree["sample_stats"].data_vars)
    ours, theirs = (
        scalar_draws(np.log(run.posterior[["p_V", "p_B", "sigma"]]))[1][:, 0]
        for run in (default, nuts)
    )
    assert (abs(ours.mean(axis=1) - theirs.mean(axis=1)) < 0.75 * ours.std(axis=1)).all()


def test_every_option_reaches_the_posterior(every_option):
    run = bayescov.fit_hierarchical(*every_option, draws=150, chains=1, cores=1)
    assert run.posterior["effect"].sizes["term"] == 2
    assert run.posterior["d_I"].dims == ("chain", "draw")
    assert 0.15 < float(run.posterior["d_I"].std()) < 0.8
    assert abs(float(run.posterior["infection_day"].mean())) < 1.5
    example, truth = example_cohort()
    model = Model.of(example, read_settings("hierarchical"))
    true_law = model.swab_law(model.infections(example, truth), example)
    cycles = example.swabs["value"] - true_law.expected[0]
    errors = 0.25 * cycles[: len(run.cohort.swabs)][run.cohort.swabs["censored"] == 0]
    *_, scale = stats.t.fit(errors, f0=4, floc=0)
    assert float(run.posterior["sigma"].median()) == pytest.approx(scale, rel=0.2)
    forecast = bayescov.forecast(run, run.cohort.select(["P01"]))
    assert forecast.people["effective_draws"].min() > 30


@pytest.mark.parametrize(
    ("change", "divergences", "words"),
    [
        ({}, 0, "Converged: all 2"),
        ({}, 3, "diverged 3 times"),
        ({"r_hat": [1.011, 1.0]}, 0, "Do not rely on these estimates"),
        ({"ess_tail": [900, 399]}, 0, "population parameters did converge"),
        ({"ess_bulk": [np.nan, 900]}, 0, "Not converged"),
    ],
)
def test_the_verdict_holds_every_parameter_to_the_limits(change, divergences, words):
    table = {
        "parameter": ["noise_sd", "p_V"],
        "id": ["", "a"],
        "r_hat": 1.0,
        "ess_bulk": 900,
        "ess_tail": 900,
    }
    verdict = judge(pd.DataFrame(table | change), 4, 1000, divergences)
    assert words in verdict.sentence
    assert verdict.converged == (not change and not divergences)
