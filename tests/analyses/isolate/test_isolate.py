from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import simulated
from combinations import study
from scipy.special import expit

import bayescov
from bayescov.analyses.isolate.numbers import unbeaten
from bayescov.analyses.isolate.rules import Results, Rule, usual_rules
from bayescov.cohort import NASAL
from bayescov.model.drawing import new_people, repeat_cohort
from bayescov.model.outputs.binary import PREDICTORS
from bayescov.prediction.late_cultures import late_counts, on_their_first_positives
from bayescov.prediction.people import population_draws
from bayescov.run.run import model_of

OPTIONS = simulated.OPTIONS | {"culture": "grown", "antigen": "strip"}


def one_person(rule, culture, antigen, cycles):
    """The rule as a nurse would apply it, day by day."""
    needed, streak, tests, day = rule.number if rule.kind == "antigen" else 1, 0, 0, 0
    while day < rule.most:
        if rule.kind != "days" and day > rule.least - needed:
            tests += 1
            clear = not antigen[day] if rule.kind == "antigen" else cycles[day] >= rule.number
            streak = streak + 1 if clear else 0
            if streak >= needed:
                break
        day += 1
    needless = sum(not culture[earlier:].any() for earlier in range(day))
    return culture[day:].any(), culture[day:].sum(), needless, tests, day


@pytest.fixture(scope="module")
def run(saved_once):
    cohort = bayescov.read_cohort(simulated.cultured(24, seed=2), **OPTIONS)
    options = {"draws": 200, "chains": 1, "cores": 1}
    return saved_once("cultured", lambda: bayescov.fit_hierarchical(cohort, "extended", **options))


def test_rules_against_a_day_by_day_loop():
    rng = np.random.default_rng(0)
    culture, antigen = rng.random((2, 200, 31)) < np.linspace(1.4, -2, 31)
    cycles = rng.uniform(15, 41, culture.shape)
    for rule in [*usual_rules(True), Rule.parse("antigen=3, least=0, most=9")]:
        found = rule.outcomes(Results(culture, antigen, cycles, cycles < 42), NASAL)
        right = [one_person(rule, *own) for own in zip(culture, antigen, cycles, strict=True)]
        np.testing.assert_array_equal(np.column_stack(list(found.values())), right, str(rule))


def test_only_dominated_rules_are_beaten():
    assert list(unbeaten(np.array([[1, 3], [2, 2], [2, 3], [1, 3]]))) == [True, True, False, True]


@pytest.mark.parametrize("text", ["5", "days=5 most=9", "ct=30 least=12", "antigen=1.5", "pcr=2"])
def test_a_bad_rule_is_named(text):
    with pytest.raises(bayescov.InputError, match="--rule"):
        Rule.parse(text)


def test_the_fit_finds_that_cultures_lead_and_antigen_lags(run, tmp_path):
    for output, lead in (("culture", 1.2), ("antigen", -1.2)):
        effects = run.draws()[f"{output}_effect"].sel(predictor=["swab", "rise"]).values
        assert (np.abs(effects.mean(axis=0) - [1.5, lead]) < 3 * effects.std(axis=0)).all()
        assert effects[:, 1].mean() * lead > 0
    assert "Antigen tests" in bayescov.write_report(run, out=tmp_path).read_text(encoding="utf-8")


def test_isolate_against_brute_force(run, tmp_path):
    rule, rng = Rule.parse("antigen=1 least=4 most=7"), np.random.default_rng(3)
    table = bayescov.isolate(run, rule=[str(rule)], draws=40, out=tmp_path).table
    assert len(pd.read_csv(tmp_path / "isolation.csv")) == len(table)
    draws = population_draws(run, 200).isel(draw=np.arange(400) % 200)
    people, right = new_people(model_of(run), draws, rng).flattened().values, []
    for i in range(400):
        own, days = {name: x[i] for name, x in people.items()}, np.arange(-1, 45) + rng.random()
        rates = (float(own[name]) for name in ("growth", "p_B", "d_I"))
        _, _, virus, _, tail = simulated.course(days - float(own["delay"]), *rates)
        curve = np.log10(np.maximum(virus + tail * float(own["p_W"]) / simulated.P_W, 1e-99))
        swab = np.maximum(curve[1:] + float(own["sigma"]) * rng.standard_normal(45), 1)
        seen = curve.clip(0)
        columns = [swab - 6, seen[1:] - swab, np.diff(seen).clip(-2, 2), days[1:].clip(max=16) - 7]
        culture, antigen = (
            rng.random(45)
            < expit(
                float(own[f"{n}_level"]) + np.dot([own[f"{n}_{p}"] for p in PREDICTORS], columns)
            )
            for n in ("culture", "antigen")
        )
        culture &= curve[1:] > 0
        first = np.argmax(swab > 1)
        right.append(one_person(rule, culture[first:][:31], antigen[first:], None))
    found, right = table.loc[table["rule"] == str(rule), "median"], np.array(right, float)
    assert (np.abs(found - right.mean(axis=0)) < 3.5 * right.std(axis=0) / 20).all()


@pytest.mark.parametrize(("negatives", "warns"), [(0, True), (1, False)])
def test_isolate_warns_where_few_were_seen_to_turn_positive(run, negatives, warns):
    swabs = run.cohort.swabs
    negative = swabs.groupby("id").cumcount() < negatives
    cohort = replace(run.cohort, swabs=swabs.assign(censored=negative.astype(int)))
    finding = bayescov.isolate(replace(run, cohort=cohort, path=None), draws=20).finding
    assert (finding.status == "warn") == ("Only 0 of the 24" in finding.sentence) == warns


def test_false_odds_add_to_those_of_an_antigen_test_but_not_of_a_culture():
    model, draws = study("general aligned on peaks")
    observed = model.observed(model.cohort)

    def odds(false, output):
        given = draws.assign(log10_antigen_false_odds=("draw", np.full(3, np.log10(false))))
        laws = model.laws(model.infections(model.cohort, given), observed)
        return np.exp(laws[output].log_odds)

    np.testing.assert_allclose(odds(0.03, "antigen"), odds(1e-30, "antigen") + 0.03)
    np.testing.assert_array_equal(odds(0.03, "culture"), odds(1e-30, "culture"))


def test_predictions_use_the_fitted_relation_and_say_so(run, example_mle):
    """The truth passes one half near 10^5, and the assumed curve at 10^5.65."""
    fitted = bayescov.predict(run, draws=200)
    assert "fitted to this run's cultures" in fitted.findings["features"].sentence
    assert "assumed" in bayescov.predict(example_mle).findings["features"].sentence
    observed = run.cohort.results_of("culture")["positive"].sum() / 24
    chances = fitted.probabilities["culture_positive"].sel(time=slice(0, 16.5))
    assert float(chances.integrate("time")) == pytest.approx(observed, rel=0.2)
    untreated = bayescov.treat(run, draws=200).draws["infectious_days_untreated"]
    assert (untreated - fitted.draws["infectious_days"]).abs().median() < 0.01
    first = bayescov.read_cohort(simulated.cultured(1, 5).head(6), **simulated.OPTIONS)
    days = bayescov.forecast(run, first).days
    assert (
        days["probability_infectious"].max() > 0.7 > 0.05 > days["probability_infectious"].iloc[-1]
    )
    with pytest.raises(bayescov.InputError, match="fitted to cultures"):
        bayescov.isolate(example_mle)


def test_held_out_cultures_beat_the_fixed_curve(run, tmp_path):
    options = {"folds": 2, "draws": 40, "cores": 1, "progress": False, "out": tmp_path}
    table = bayescov.validate_infectiousness(run.cohort, **options).table
    brier = table.query("output == 'culture' and swabs == 'all'").set_index("method")["Brier"]
    assert brier["the model"] < brier["the fixed curve"]
    swabs = pd.read_csv(tmp_path / "infectiousness_swabs.csv")
    assert list(swabs)[:5] == ["id", "time", "output", "positive", "probability"]
    assert len(swabs) == len(run.cohort.outputs)


def test_late_cultures_count_from_each_first_positive_swab():
    person, time = np.repeat([0, 1], 4), np.array([0, 2, 7, 12, 0, 2, 7, 12.0])
    swabs = {
        "time": time,
        "edges": np.array([0, 4, 8]),
        "censored": np.array([1, 0, 0, 0] + [0] * 4),
    }
    cultures = {"time": time, "person": person, "value": np.array([0, 1, 1, 0, 0, 1, 1, 1])}
    assert late_counts({"swabs": swabs, "culture": cultures}).tolist() == [[2, 1, 1]]
    later = {"swabs": swabs, "culture": cultures | {"time": cultures["time"] * 0 + 7}}
    grown = len(set(cultures["person"][cultures["value"] == 1]))
    assert late_counts(later, from_first_positive=False).tolist() == [[grown, grown, 0]]


def test_repeats_of_an_aligned_study_turn_positive_when_the_real_people_did():
    model, draws = study("general aligned on peaks")
    rng, swabs = np.random.default_rng(0), model.cohort.swabs
    # The first person is positive from the start, and the others from their third swab.
    negative = (swabs.groupby("id").cumcount() < 2) & (model.cohort.person > 0)
    cohort = replace(model.cohort, swabs=swabs.assign(censored=negative.astype(int)))
    people = repeat_cohort(model, draws.isel(draw=[0] * 100), rng)
    moved = on_their_first_positives(model, people, cohort, rng)
    np.testing.assert_array_equal(moved["infection_day"][:, 0], people["infection_day"][:, 0])
    days = np.arange(-15.0, 16)
    curves = moved.log10_curves(cohort.first_positive_time[:, None] + days)[:, 1:]
    first = days[(curves > cohort.assay.limit).argmax(axis=-1)]
    assert np.median(first) == 0
    assert (abs(first) <= 1).mean() > 0.85
