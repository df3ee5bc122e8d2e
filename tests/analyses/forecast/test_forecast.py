from dataclasses import replace

import numpy as np
import pytest
from scipy.special import logsumexp

import bayescov
from bayescov.evaluation.synthetic import example_cohort
from bayescov.model.drawing import new_people
from bayescov.prediction import newcomers
from bayescov.prediction.importance import first_map
from bayescov.prediction.newcomers import Population, given_swabs
from bayescov.prediction.people import population_draws
from bayescov.report.findings import LOWER, UPPER
from bayescov.run.run import model_of


def first_swabs(cohort, count):
    return replace(cohort, swabs=cohort.swabs.groupby("id").head(count))


def test_conditioning_matches_brute_force(example_posterior):
    run, rng = example_posterior, np.random.default_rng(0)
    new, draws = first_swabs(example_cohort(1, seed=5)[0], 4), population_draws(run, 1000)
    model = model_of(run)
    people = new_people(model, draws.isel(draw=np.arange(100_000) % 1000), rng)
    fit = model.log_likelihood(people, model.observed(new))[:, 0]

    ours = given_swabs(Population(model, draws), new, rng)
    assert ours.log_evidence[0] == pytest.approx(logsumexp(fit) - np.log(len(fit)), abs=0.08)
    for name in ("p_V", "p_B", "d_B", "sigma"):
        values = np.log(ours.infections[name])
        exact = np.average(np.log(people[name][:, 0]), weights=np.exp(fit))
        assert values.mean() == pytest.approx(exact, abs=0.15 * values.std())


def test_a_thin_map_is_refined_to_the_same_answer(example_posterior, monkeypatch):
    run, (new, _) = example_posterior, example_cohort(3, seed=5)
    population = Population(model_of(run), population_draws(run, 1000))
    sound = given_swabs(population, new, np.random.default_rng(0))

    def too_narrow(prior, rng):
        found = first_map(prior, rng)
        return replace(found, roots=found.roots * np.array([1, 6, 6])[:, None, None, None])

    monkeypatch.setattr(newcomers, "first_map", too_narrow)
    refined = given_swabs(population, new, np.random.default_rng(1))
    monkeypatch.setattr(newcomers, "ENOUGH", 0)
    thin = given_swabs(population, new, np.random.default_rng(1))

    assert thin.effective_draws[1:].max() < 100
    assert refined.effective_draws.min() >= 200
    assert refined.log_evidence == pytest.approx(sound.log_evidence, abs=0.2)
    shift = refined.traits.mean(axis=0) - sound.traits.mean(axis=0)
    assert (np.abs(shift) < 0.3 * sound.traits.std(axis=0)).all()


def test_intervals_cover_coming_swabs_and_a_hidden_infection_day(example_posterior):
    whole, _ = example_cohort(24, seed=6)
    hidden = replace(
        whole, origin="symptoms", swabs=whole.swabs.assign(time=whole.swabs["time"] - 5)
    )
    forecast = bayescov.forecast(example_posterior, first_swabs(hidden, 5))
    coming = hidden.swabs.merge(forecast.days[forecast.days["coming"]], on=["id", "time"])
    assert len(coming) > 150
    assert 0.84 < coming["value"].between(coming["swab_lower"], coming["swab_upper"]).mean() < 0.98
    day = forecast.people[forecast.people["quantity"] == "infection_day"]
    assert ((day[LOWER] < -5) & (day[UPPER] > -5)).mean() > 0.75
    assert (day[UPPER] - day[LOWER]).median() < 4
    assert "prior is normal with mean -5" in forecast.finding.sentence
    assert forecast.days["probability_infectious"].between(0, 1).all()


def test_a_forecast_needs_a_population(example_mle):
    with pytest.raises(bayescov.InputError, match="give a run of fit-hierarchical"):
        bayescov.forecast(example_mle, "example")
