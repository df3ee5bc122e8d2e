"""The standard analysis of trials, against its formula in SciPy."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytensor.tensor as pt
import pytest
from combinations import CASES, model_for, read, run_for, settings_of, study, table_for
from scipy import stats

import bayescov
from bayescov.model.files import merged, parse_settings, read_settings
from bayescov.model.graph import Tensors
from bayescov.model.model import Model
from bayescov.sampler.tape.tracing import constant_values

FEATURES = CASES["clearance"][2]


def log_likelihood(model, draws):
    return model.log_likelihood(model.infections(model.cohort, draws), model.observed(model.cohort))


def test_the_graphs_student_cdf_is_scipys():
    distances = np.geomspace(1e-3, 1e3, 300)
    nu, z = np.meshgrid(np.geomspace(0.2, 1e4, 25), [*-distances, 0, *distances])
    (found,) = constant_values([Tensors().student_log_cdf(pt.as_tensor(nu), pt.as_tensor(z))])
    right = stats.t.logcdf(z, nu)
    np.testing.assert_allclose(found[right > -600], right[right > -600], rtol=0, atol=1e-7)
    (ends,) = constant_values([Tensors().student_log_cdf(4.0, pt.as_tensor([-np.inf, np.inf]))])
    assert ends.tolist() == [-np.inf, 0]


def test_the_likelihood_is_the_trialists():
    model, draws = study("clearance")
    swabs = model.cohort.swabs.merge(model.cohort.arms, on="id")
    assert set(swabs["censored"]) == {0, 1}
    draw = draws.isel(draw=0)
    own = draw.sel(individual=swabs["id"].to_numpy(str))
    effect = swabs["arm"].map(draw["log10_clearance"].to_series()).fillna(0)
    gene = (swabs["control_gene"].mean() - swabs["control_gene"]).fillna(0)
    line = np.log10(own["baseline"].values) + float(draw["control_gene"]) * gene
    line -= own["clearance"].values * 10**effect * (swabs["time"] - 2)  # doses start on day 2
    noise = stats.t(float(draw["degrees_of_freedom"]), line, np.exp(float(draw["noise_mean"])))
    terms = np.where(swabs["censored"], noise.logcdf(swabs["value"]), noise.logpdf(swabs["value"]))
    np.testing.assert_allclose(log_likelihood(model, draws)[0], terms.reshape(6, -1).sum(axis=1))


def test_only_days_since_each_first_dose_matter():
    _, draws = study("clearance")
    table = table_for(FEATURES)
    placebo = table.query("arm == 'placebo' and time == 2").assign(AMT=1, value=None, human=None)
    table = pd.concat([table, placebo], ignore_index=True)
    shifted = table.assign(time=table["time"] + 3 * table["id"].map("abcdef".index))
    first = model_for(read(table, FEATURES), settings_of("clearance"))
    second = model_for(read(shifted, FEATURES, origin="symptoms"), settings_of("clearance"))
    np.testing.assert_allclose(log_likelihood(first, draws), log_likelihood(second, draws))


def test_swabs_that_a_line_does_not_suit_are_named():
    cohort = study("clearance")[0].cohort
    screened = replace(cohort, swabs=cohort.swabs.assign(time=cohort.swabs["time"] - 0.5))
    usable = model_for(screened, settings_of("clearance")).cohort
    assert usable.set_aside["reason"].str.contains("before the first dose").sum() == 6
    assert any("--last-day" in warning for warning in usable.warnings)


def test_sites_with_numbers_for_names_are_categories():
    model, _ = study("clearance")
    cohort = replace(
        model.cohort, covariates=model.cohort.covariates.assign(site=[1, 1, 1, 2, 2, 7])
    )
    terms = Model.of(cohort, read_settings("clearance").adapted(cohort)).parts[0].effects.terms
    assert {term.contrast for term in terms} == {"site 2 vs 1", "site 7 vs 1"}


@pytest.mark.parametrize(
    ("base", "change", "words"),
    [
        ("trial", {"days_from": "first-dose"}, "needs a formula"),
        ("clearance", {"treatment": {"optional": True}}, "not optional"),
        ("clearance", {"treatment": {"clearance_rate": "baseline"}}, "clearance_rate"),
    ],
)
def test_settings_that_cannot_work_are_refused(base, change, words):
    with pytest.raises(bayescov.InputError, match=words):
        parse_settings(merged(read_settings(base).model_dump(), change), "mine")


def test_convergence_is_judged_on_the_arms_effects_too():
    assert "log10_clearance[x]" in set(run_for("clearance", 4).diagnostics["parameter"])


def test_questions_about_a_whole_infection_are_refused():
    run = run_for("clearance")
    for command in (bayescov.predict, bayescov.treat, bayescov.reinfect, bayescov.isolate):
        with pytest.raises(bayescov.InputError, match="whole course"):
            command(run)
    with pytest.raises(bayescov.InputError, match="whole course"):
        bayescov.forecast(run, run.cohort)
    with pytest.raises(bayescov.InputError, match="no efficacy"):
        bayescov.treat(run, arm="x")
