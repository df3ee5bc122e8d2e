"""The report's numbers against ArviZ, closed forms, the full MLE and known truth."""

from dataclasses import replace

import arviz_stats
import numpy as np
import pytest
import xarray as xr
from scipy import special, stats

import bayescov
from bayescov import plots
from bayescov.analyses.fit.findings.misfit import misfit
from bayescov.analyses.fit.findings.mle import identifiability, multi_start, on_bounds
from bayescov.analyses.fit.findings.people import fitted_curves
from bayescov.analyses.fit.findings.population import population_estimates, prior_and_posterior
from bayescov.analyses.fit.findings.residuals import residuals
from bayescov.analyses.fit.findings.sampling import convergence
from bayescov.analyses.fit.findings.shrinkage import shrinkage
from bayescov.analyses.fit.findings.vpc import overall_p_value, predictive_check
from bayescov.evaluation.loo import cross_validation, pointwise_loo
from bayescov.mle.profiles import THRESHOLD


def with_variable(run, group, name, change):
    tree = run.tree.copy()
    tree[group] = tree[group].to_dataset().assign({name: change(tree[group][name])})
    return replace(run, tree=tree)


@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
def test_pointwise_loo_is_arviz_loo(example_posterior, reshaped):
    run = reshaped(example_posterior, ["a", "b", "c"], 4, 250)
    efficiency = min(run.diagnostics["ess_bulk"].mean() / 1000, 1)
    theirs, ours = arviz_stats.loo(run.tree, pointwise=True, reff=efficiency), pointwise_loo(run)
    assert ours["elpd"].to_numpy() == pytest.approx(theirs.elpd_i.values, abs=1e-4)
    varies = ours["pareto_k"].notna().to_numpy()
    assert (ours["censored"][~varies] == 1).all()
    assert ours["pareto_k"][varies].to_numpy() == pytest.approx(theirs.pareto_k[varies], abs=0.01)
    assert ours["p_loo"].sum() == pytest.approx(theirs.p, abs=1e-3)


def test_a_pit_ranks_more_virus_higher_and_keeps_a_negative_within_its_range(example_posterior):
    swabs = residuals(example_posterior).details["swabs"]
    negative = swabs[swabs["censored"] == 1]
    assert (negative["pit"] <= negative["probability_negative"] + 1e-3).all()
    assert (negative["pit"] / negative["probability_negative"]).mean() == pytest.approx(
        0.5, abs=0.1
    )
    measured = swabs[swabs["censored"] == 0]
    assert measured["residual"].corr(measured["predicted"] - measured["value"]) > 0.8  # cycles


@pytest.mark.filterwarnings("ignore::FutureWarning:arviz_stats")
def test_a_further_output_is_cross_validated(example_posterior, reshaped):
    run = reshaped(example_posterior, list("abcd"), 2, 250)
    tree = run.tree.copy()
    mean = run.posterior["pop_mean"].sel(parameter="p_B", drop=True)
    observed = xr.DataArray([1.0, 0.0, 1.0] * 4, dims="culture_test")
    chance = special.expit((mean - mean.mean()) / mean.std() + 1).broadcast_like(observed)
    chance = chance.transpose("chain", "draw", ...)
    added = {
        "observed_data": observed,
        "log_likelihood": np.log(chance.where(observed == 1, 1 - chance)),
        "posterior_predictive": 1.0 * (chance > np.random.default_rng(0).random(chance.shape)),
    }
    for group, values in added.items():
        tree[group] = tree[group].to_dataset().assign(culture=values)
    cultured = replace(run, tree=tree)

    table = cross_validation(cultured).table.set_index("output")
    assert table.loc["culture", "elpd"] == pytest.approx(
        arviz_stats.loo(tree, var_name="culture").elpd, abs=0.02
    )
    assert list(residuals(cultured).table["output"]) == ["swabs", "culture"]
    assert len(plots.plot_loo_pit(cultured).axes) == 2
    assert len(plots.plot_pareto_k(cultured).axes) == 2


def test_the_model_that_made_the_data_passes_its_checks(example_posterior):
    for check in (residuals, misfit, predictive_check):
        assert check(example_posterior).status == "pass"


def test_vpc_objects_to_a_population_with_too_little_immunity(example_posterior):
    run = with_variable(example_posterior, "posterior", "pop_mean", lambda x: x - [0, 1.2, 0])
    finding = predictive_check(run)
    assert finding.status == "warn"
    late = finding.table.query("statistic == 'fraction negative'").iloc[-1]
    assert late["observed"] > late["90% upper"]


def test_vpc_p_value_is_calibrated_for_correlated_summaries_and_sees_one_large_miss():
    rng = np.random.default_rng(0)
    studies = rng.normal(size=(300, 200, 12)) + 2 * rng.normal(size=(300, 200, 1))
    assert 0.01 < np.mean([overall_p_value(study) < 0.05 for study in studies]) < 0.07
    studies[0, 0] = [12, *np.zeros(11)]
    assert overall_p_value(studies[0]) < 0.05


def test_population_table_holds_labelled_quantiles(example_posterior):
    table = population_estimates(example_posterior).table.set_index("parameter")
    draws = example_posterior.posterior["pop_mean"].sel(parameter="p_B")
    quantiles, columns = np.quantile(draws, [0.5, 0.05, 0.95]), ["median", "90% lower", "90% upper"]
    assert list(table.loc["pop_mean[p_B]", columns]) == pytest.approx(quantiles, abs=0.005)
    assert list(table.loc["p_B", columns]) == pytest.approx(10**quantiles, rel=0.01)


def test_a_prior_at_odds_with_the_data_is_named(example_posterior):
    assert prior_and_posterior(example_posterior).status == "info"
    run = with_variable(example_posterior, "prior", "pop_mean", lambda x: x + np.array([1.5, 0, 0]))
    assert "pulling on the estimate: pop_mean[p_V]." in prior_and_posterior(run).sentence


def test_the_summary_table_agrees_with_the_stopping_rule(example_posterior):
    table = convergence(example_posterior).table
    both = table.merge(example_posterior.diagnostics, on=["parameter", "id"])
    assert len(both) == len(table) == 15
    np.testing.assert_allclose(
        both[["R-hat", "bulk ESS", "tail ESS"]], both[["r_hat", "ess_bulk", "ess_tail"]], rtol=1e-8
    )
    slowest = table.query("parameter == 'p_B'").iloc[0]
    own = example_posterior.posterior["p_B"].sel(individual=slowest["id"])
    assert slowest["mean"] == pytest.approx(float(own.mean()))


@pytest.mark.parametrize("chains", [2, 4])
def test_only_a_chain_that_keeps_apart_leaves_the_rank_envelope(
    example_posterior, reshaped, chains
):
    def leaves(run):
        ax = plots.plot_ranks(run).axes[0]
        reach = np.abs(ax.collections[0].get_paths()[0].vertices[:, 1]).max()
        return max(np.abs(line.get_ydata()).max(initial=0) for line in ax.lines) > reach

    def apart(means):
        return means + means.std(["chain", "draw"]) * (means["chain"] == 0)

    run = reshaped(example_posterior, ["a"], chains)
    assert not leaves(run)
    assert leaves(with_variable(run, "posterior", "pop_mean", apart))


def test_forest_rows_are_the_intervals_of_the_people_whom_they_name(example_posterior, reshaped):
    run = reshaped(example_posterior, ["z", "a", "m"], 2, 200)
    ax = plots.plot_people(run).axes[0]
    rows = {line.get_ydata()[0]: line.get_xdata() for line in ax.lines if len(line.get_xdata())}
    assert len(rows) == 3
    for position, label in zip(ax.get_yticks(), ax.get_yticklabels(), strict=True):
        draws = np.log10(run.posterior["p_V"].sel(individual=label.get_text()))
        assert rows[position] == pytest.approx(np.quantile(draws, [0.05, 0.95]), abs=1e-3)


@pytest.mark.parametrize(
    ("noise", "reference"), [("normal", stats.norm), ("student-t", stats.t(4))]
)
def test_curves_follow_the_equations_and_bands_the_noise(example_mle, noise, reference):
    chosen = example_mle.settings.noise.model_copy(update={"distribution": noise})
    run = replace(example_mle, settings=example_mle.settings.model_copy(update={"noise": chosen}))
    person = run.estimates.iloc[3]
    curve = fitted_curves(run, [person["id"]]).query("1 < time < 12")
    load = bayescov.simulate(curve["time"].to_numpy(), **person[["p_V", "p_B", "d_B"]])["V"]
    assert curve["median"].to_numpy() == pytest.approx(
        (11.35 - np.log10(load.values)) / 0.25, abs=0.05
    )
    width = (curve["swab 90% upper"] - curve["swab 90% lower"]).to_numpy()
    assert width == pytest.approx(2 * reference.ppf(0.95) * person["sigma"], rel=0.01)


def test_shrinkage_starts_from_the_estimates_of_fit_mle(example_posterior, example_mle):
    finding = shrinkage(example_posterior)
    alone = finding.details["people"].query("parameter == 'sigma'")["mle"]
    # The best sigma is the root mean square error, so it tells whether the optimum is the same.
    assert alone.to_numpy() == pytest.approx(example_mle.estimates["sigma"].to_numpy(), rel=0.02)
    assert finding.table["shrinkage"].between(0, 1).all()


def test_shrinkage_of_another_model_takes_bounds_from_its_priors(example_posterior, reshaped):
    run = reshaped(example_posterior, list("abcdefgh"), 2, 50)
    run = replace(run, settings=run.settings.model_copy(update={"constants": {"d_V": 9.0}}))
    finding = shrinkage(run)
    assert "prior" in finding.sentence
    p_V = np.log10(finding.details["people"].query("parameter == 'p_V'")["mle"])
    assert len(p_V) == 8
    assert (abs(p_V - 2.3) <= 2 * np.hypot(0.3, 0.25) + 1e-9).all()


def test_mle_findings_agree_with_the_runs_own_tables(example_mle):
    estimates, profiles = example_mle.estimates, example_mle.profiles
    bounds = on_bounds(example_mle).table.set_index("parameter")
    assert bounds.loc["d_B", "on the lower bound"] == (estimates["d_B"] < 1.002e-4).sum() > 0

    at_bound = profiles.query("parameter == 'd_B' and value < 1.0001e-4")
    flat = (at_bound["excess_nll"] <= THRESHOLD).sum()
    finding = identifiability(example_mle)
    assert finding.table.set_index("parameter").loc["d_B", "no lower limit"] == flat
    assert "d_B for" in finding.sentence

    starts = multi_start(example_mle).details["starts"]
    assert (starts["excess_nll"] <= 0.01).sum() == estimates["times_found"].sum()


def test_ke_misfits_on_the_day_that_people_were_aligned_on(ke_posterior):
    assert "Swabs hold more virus than predicted on day 6." in misfit(ke_posterior).sentence


def test_a_nearly_constant_likelihood_has_no_pareto_k(example_posterior):
    tree, rng = example_posterior.tree.copy(deep=True), np.random.default_rng(0)
    fit = tree["log_likelihood"]["swabs"]
    tail = rng.pareto(0.5, fit.shape[:2])
    fit[..., 0] = -np.minimum(1e-8 * tail, 1)  # a late negative: all but certain in every draw
    fit[..., 1] = -np.log1p(tail)  # an outlier
    fit[..., 2] = -0.5  # a negative from before the infection, on which ArviZ's fit fails
    swabs = pointwise_loo(replace(example_posterior, tree=tree))
    assert swabs["pareto_k"][[0, 2]].isna().all()
    assert swabs["pareto_k"][1] > 1
    assert swabs["elpd"][2] == pytest.approx(-0.5)
