"""Further measurements: their settings, their likelihood, and every command that covers them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import simulated
from combinations import model_for, run_for, settings_of, study
from scipy import optimize, stats

import bayescov
from bayescov import InputError
from bayescov.analyses.compare.matching import comparable
from bayescov.analyses.fit.findings.measurements import CHANGE, measurement_checks
from bayescov.analyses.held_out import numbers as held_out
from bayescov.analyses.held_out.measurements import MODEL, WITHOUT_SWABS
from bayescov.analyses.trial.measurements import modelled_differences, observed_differences
from bayescov.cohort import NEGATIVE, SATURATED
from bayescov.evaluation.folds import from_first_positive
from bayescov.model.drawing import population_only
from bayescov.model.files import merged, parse_settings, read_settings
from bayescov.model.graph import pymc_model
from bayescov.prediction import importance
from bayescov.prediction.measurements import measured_curves
from bayescov.prediction.newcomers import Population
from bayescov.prediction.people import fitted_infections
from bayescov.prediction.regression import regression_draws
from bayescov.run import save_run
from bayescov.run.run import model_of
from bayescov.sampler.step.layout import Layout
from bayescov.solver.batches import BatchedSolve


def changed(case, **changes):
    return parse_settings(merged(settings_of(case).model_dump(), changes), "mine.toml")


def with_values(cohort, value):
    return replace(cohort, measurements=cohort.measurements.assign(value=value))


def test_a_system_extends_a_built_in_one(tmp_path):
    general, antibody = (read_settings(name).system for name in ("general", "antibody"))
    assert antibody.equations.items() > general.equations.items()
    assert (antibody.delay, antibody.measured) == (general.delay, general.measured)
    path = tmp_path / "mine.toml"
    path.write_text('based_on = "antibody"\n[system.constants]\nd_P = 0.1')
    assert read_settings(path).system.constants == antibody.constants | {"d_P": 0.1}
    path.write_text('based_on = "general"\n[system]\nbased_on = "generel"')
    with pytest.raises(InputError, match=r"mine.toml: system.based_on: no system is named"):
        read_settings(path)


_TABLE = {"expression": "A", "noise": {"pop_mean": {"median": 1, "sd": 1}}}


@pytest.mark.parametrize(
    ("outputs", "message"),
    [
        ({"antibody": {"expression": "baseline + boost * Ab"}}, "outputs.antibody uses Ab"),
        ({"antibody": {"expression": "baseline + boost * R"}}, "cannot use epsilon"),
        ({"antibody": {"scale": "ct"}}, "needs intercept and slope"),
        ({"boost": _TABLE}, "cannot be named 'boost'"),
        ({"../up": _TABLE}, "cannot be named"),
    ],
)
def test_mistakes_in_the_table_are_named(outputs, message):
    with pytest.raises(InputError, match=message):
        changed("antibody", outputs=outputs)


def test_data_that_do_not_suit_the_model_are_refused():
    cohort = study("antibody")[0].cohort
    for other, message in (
        (replace(cohort, measurements=pd.DataFrame()), "--output antibody=COLUMN"),
        (replace(cohort, units={"antibody": "Ct"}), "has it in Ct"),
        (replace(with_values(cohort, 800.0), units={"antibody": "IgG"}), 'scale = "titre"'),
    ):
        with pytest.raises(InputError, match=message):
            model_for(other, "antibody")


def test_the_titre_is_scipys():
    model, draws = study("later with titres")
    settings = changed("later with titres", constants={"late_strength": 0})
    model = model_for(model.cohort, settings)
    first = model.infections(model.cohort, draws).of_people(np.array([0]))
    first = first.with_values({"d_B": 0.01})  # as in the equations that SciPy solves
    days = np.array([-2.0, 0.5, 5, 9, 20, 40])
    found = measured_curves(model.output("antibody"), first, days)[:, 0]
    for draw, curve in enumerate(found):
        own = {name: x[draw, 0] for name, x in first.values.items()}
        rates = own["growth"], own["p_B"], own["d_I"]
        response = simulated.antibody(days - own["delay"], rates, own["half_stimulus"])
        right = np.log10(own["baseline"] + own["boost"] * response)
        np.testing.assert_allclose(curve, right, atol=0.002)
        assert right[-1] > right[0]


def test_cycles_are_censored_on_the_right_sides():
    model, draws = study("ke2022-nose-saliva")
    rows = model.cohort.measurements[:3].assign(value=[25, 40, 20], time=[2, 9, 3])
    cohort = replace(model.cohort, measurements=rows.assign(censored=[0, NEGATIVE, SATURATED]))
    content = model.settings.model_dump()
    content["outputs"]["saliva"]["noise"]["wander"] = None
    model = model_for(cohort, parse_settings(content, "mine.toml"))
    people = model.infections(cohort, draws).with_values({"saliva_sigma": 30.0})
    found = model.laws(people, model.observed(cohort))["saliva"].log_density(np.array([25, 20, 40]))

    load = people.log10_curves(np.array([2.0, 3, 9]))[:, 0]
    copies = np.log10(people["saliva_share"][:, :1]) + people["saliva_power"][:, :1] * load
    ct = stats.norm((14.24 - copies) / 0.28, 30)
    right = np.column_stack([ct.logpdf(25)[:, 0], ct.logcdf(20)[:, 1], ct.logsf(40)[:, 2]])
    np.testing.assert_allclose(found, right, rtol=1e-6)


def test_a_failed_solve_is_never_a_fit():
    model, draws = study("antibody")
    people = model.infections(model.cohort, draws).with_values({"p_V": np.nan})
    alone = model.with_outputs("antibody")
    assert (alone.log_likelihood(people, alone.observed(model.cohort))[:, :-1] == -np.inf).all()


def test_the_sampler_reads_the_load_and_the_titre_from_one_solve():
    model, _ = study("antibody")
    calls = Layout(pymc_model(model)).densities().data.calls
    (solve,) = (call.function for call in calls if isinstance(call.function, BatchedSolve))
    assert {solve.solver.system.measured, *solve.further} == {("V", "W"), ("A",)}
    parameters = np.full((1, len(solve.edges) - 1, len(solve.solver.varying)), np.nan)
    assert np.isposinf(solve(parameters, np.ones((1, solve.edges[-1])))).all()


def test_measurements_move_with_their_swabs():
    cohort = study("ke2022-nose-saliva")[0].cohort
    shifts = cohort.measurements["time"] - from_first_positive(cohort).measurements["time"]
    by_id = shifts.groupby(cohort.measurements["id"]).mean()
    np.testing.assert_allclose(by_id, cohort.first_positive_time[:-1])
    assert by_id.all()


def test_measurements_that_a_model_cannot_use_are_named():
    cohort = study("antibody")[0].cohort
    assert not any("measurements of" in text for text in cohort.warnings)
    assert any(
        "measurements of antibody" in x for x in model_for(cohort, "general").cohort.warnings
    )


@pytest.mark.parametrize(("case", "lost"), [("ke2022-nose-saliva", 5), ("antibody", 0)])
def test_before_a_known_infection_there_is_a_titre_but_no_virus(case, lost):
    cohort = study(case)[0].cohort
    early = cohort.measurements.assign(time=cohort.measurements["time"] - 3.5)
    usable = model_for(replace(cohort, origin="infection", measurements=early), case).cohort
    assert len(usable.measurements) == len(early) - lost
    assert any(f"{lost} measurement(s)" in text for text in usable.warnings) == bool(lost)


def test_runs_with_other_titres_are_not_compared():
    run = run_for("antibody", count=4)
    with pytest.raises(InputError, match="different measurements of antibody"):
        comparable([run, replace(run, cohort=with_values(run.cohort, 2.0))])


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    made = run_for("antibody", log10_reduction=1.5, log10_half_stimulus=4.0)
    return bayescov.load_run(save_run(made, tmp_path_factory.mktemp("titres") / "run").path)


def test_predict_and_treat_follow_the_fitted_titre(run):
    output = model_of(run).output("antibody")
    control = fitted_infections(run, ids=["d"])
    day = control["infection_day"][..., None]
    predicted = bayescov.predict(run, individual="d", days=15).draws
    right = measured_curves(output, control, day + 15)[:, 0, 0]
    np.testing.assert_allclose(predicted["antibody_at_end"], right, atol=1e-3)
    assert (predicted["antibody_peak"] >= np.log10(predicted["baseline"]) - 1e-9).all()

    treated = bayescov.treat(run, individual="d", efficacy=1, start=2, days=20).draws
    np.testing.assert_allclose(treated["antibody_untreated"], right, atol=0.05)
    np.testing.assert_allclose(
        treated["antibody_treated"], np.log10(predicted["baseline"]), 0, 0.01
    )
    assert treated["antibody_difference"].median() < -0.05


def test_the_drug_changes_the_titre_through_the_virus_alone():
    table = bayescov.trial(run_for("antibody", 10, log10_reduction=[1.5, 0]), draws=10).table
    found = table.query("quantity == 'antibody_difference'").set_index("arm")["median"]
    assert found["x"] < -0.01
    assert found[["placebo", "y"]].tolist() == pytest.approx([0, 0], abs=1e-3)


def test_a_forecast_uses_a_new_persons_titres_and_needs_none(run):
    new = run.cohort.select(["a", "f"])
    new = replace(new, measurements=new.measurements[:1])

    def first_titres(value):
        table = bayescov.forecast(run, with_values(new, value), days=2).finding.details
        return table["measurements"].groupby("id")["median"].first()

    higher = first_titres(3.0) - first_titres(2.0)
    assert higher["a"] == pytest.approx(1, abs=0.3)
    assert higher["f"] == pytest.approx(0, abs=0.15)


def test_the_report_objects_to_a_titre_that_falls(run):
    falling = with_values(run.cohort, 2.5 - 0.3 * run.cohort.measurements["time"])
    ((_, finding),) = measurement_checks(replace(run, cohort=falling))
    assert finding.status == "warn"
    assert f"the {CHANGE} in" in finding.sentence


def test_held_out_forecasts_never_see_the_titres_that_follow(run, monkeypatch):
    population = Population(model_of(run), population_only(run.draws()))
    monkeypatch.setattr(held_out, "fit_without", lambda *_: (population, 1.0))
    monkeypatch.setattr(held_out, "GIVEN", (4,))
    monkeypatch.setattr(importance, "_CANDIDATES", 1000)

    def forecasts(cohort):
        fold = held_out.forecast_fold(cohort, run.settings, ["a"], None, 1, "hierarchical")
        return pd.DataFrame({name: fold[name] for name in ("method", "forecast", "crps")})

    values = run.cohort.measurements["value"] + (run.cohort.measurements["time"] > 5)
    before, after = forecasts(run.cohort), forecasts(with_values(run.cohort, values))
    assert before["forecast"].equals(after["forecast"])
    assert set(before["method"][before["crps"] != after["crps"]]) == {MODEL, WITHOUT_SWABS}


@pytest.mark.parametrize("sign", [1, -1])
def test_the_censored_regression_is_tobits(sign):
    rng = np.random.default_rng(0)
    design = np.column_stack([np.ones(400), rng.standard_normal(400)])
    value = (design @ [0.3, 1] + rng.standard_normal(400)).clip(0, 2)
    codes = np.select([value == 0, value == 2], [NEGATIVE, SATURATED])

    def deviance(x):
        law = stats.norm(design @ x[:2], np.exp(x[2]))
        terms = np.select(
            [value == 0, value == 2], [law.logcdf(0), law.logsf(2)], law.logpdf(value)
        )
        return -terms.sum()

    best = optimize.minimize(deviance, np.zeros(3)).x
    rows = pd.DataFrame({"value": sign * value, "censored": codes})
    coefficients, sds = regression_draws(design, rows, sign, 400, rng)
    np.testing.assert_allclose(sign * coefficients.mean(axis=0), best[:2], atol=0.04)
    assert sds.mean() == pytest.approx(np.exp(best[2]), abs=0.04)


def test_panoramics_observed_difference(data_dir):
    cohort = bayescov.read_cohort("panoramic2024")
    output = model_for(cohort, "antibody").output("antibody")
    (draws,) = observed_differences(cohort, output, np.random.default_rng(0)).values()
    assert (draws.mean(), draws.std()) == pytest.approx((-0.128, 0.027), abs=0.004)


def test_a_trial_simulated_by_scipy_is_recovered():
    table, difference = simulated.with_titres(15, efficacy=0.9, seed=0)
    options = {"arm": "arm", "control": "none", "output": "antibody=titre", "origin": "infection"}
    cohort = bayescov.read_cohort(table, **simulated.OPTIONS, **options)
    settings = changed("antibody", constants={"late_strength": 0})
    run = bayescov.fit_hierarchical(cohort, settings, draws=200, chains=1, cores=1)

    draws = run.draws()
    titres = ["baseline", "boost"]
    output = model_of(run).output("antibody")
    for found, truth in (
        (draws["pop_mean"].sel(parameter=titres).values, [2.5, 3.2]),
        (draws["pop_sd"].sel(parameter=titres).values, [0.4, 0.2]),
        (draws["log10_half_stimulus"].values, 6),
        (draws["antibody_noise_mean"].values, np.log(0.08)),
        (modelled_differences(run, output, draws)["drug"], difference),
    ):
        assert (abs(found.mean(axis=0) - truth) < 3 * found.std(axis=0)).all()
        assert (found.std(axis=0) < np.abs(truth) / 2).all()
