"""Runs are scored on the same observations, and held-out people stay out of training."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import simulated
import xarray as xr

import bayescov
from bayescov.analyses.compare import matching, numbers
from bayescov.evaluation.running import Check
from bayescov.model.choosing import choose_settings, usable_swabs
from bayescov.model.model import Model
from bayescov.model.settings import HierarchicalSettings
from bayescov.prediction.newcomers import Population
from bayescov.support.jobs import Jobs


@pytest.fixture(scope="module")
def trial():
    table = simulated.trial(3, {"placebo": 0.0, "drug": 0.8}, seed=1)
    return bayescov.read_cohort(table, **simulated.OPTIONS, arm="arm")


@pytest.fixture
def as_if_fitted(example_posterior):
    """A run with the swabs and settings that a fit would have, and draws that go unread."""

    def run(cohort, model, **noise):
        settings = choose_settings(HierarchicalSettings, model, cohort)
        settings = settings.model_copy(update={"noise": settings.noise.model_copy(update=noise)})
        usable = usable_swabs(cohort, settings)
        return replace(example_posterior, cohort=usable, settings=settings, path=None)

    return run


@pytest.fixture
def folds(monkeypatch):
    """The training ids and the scored cohort of each fold, which is not fitted."""
    seen = []

    def record(cohort, settings, held_out, scored, draws, seed):
        seen.append((set(cohort.ids) - set(held_out), scored))
        scores = [-float(len(settings.name) * int(id[1])) for id in scored.ids]
        return {"id": scored.ids, "score": scores, "effective": 1e3, "r_hat": 1.0}

    monkeypatch.setattr(numbers, "_fold", record)
    return seen


def test_visit_means_are_not_compared_with_single_swabs(trial, as_if_fitted):
    means = as_if_fitted(trial, "trial")
    with pytest.raises(bayescov.InputError, match=r"60 means.*120 single swabs.*visit_hours"):
        bayescov.compare([means, as_if_fitted(trial, "extended")], folds=0)

    alike = matching.comparable([means, as_if_fitted(trial, "extended", visit_hours=2)])
    assert len(matching.common_swabs(alike)) == 60


def test_averaging_only_the_baseline_swabs_is_refused_too(trial, as_if_fitted):
    swabs = trial.swabs
    once = replace(trial, swabs=swabs[(swabs["time"] == 0) | ~swabs.duplicated(["id", "time"])])
    with pytest.raises(bayescov.InputError, match="different observations"):
        matching.comparable([as_if_fitted(once, model) for model in ("trial", "extended")])


def test_a_copied_swab_is_scored_once_where_one_model_left_it_out(as_if_fitted, folds):
    table = simulated.cultured(4, seed=1)
    copies = table[table["value"] > 3][:5]
    cohort = bayescov.read_cohort(pd.concat([table, copies]), **simulated.OPTIONS)
    runs = matching.comparable([as_if_fitted(cohort, model) for model in ("general", "extended")])
    sentence = numbers.by_person(runs, 2, None, 1, Jobs()).sentence
    assert "5 swabs that the table lists again" in sentence
    assert "from day 0 or before" not in sentence
    assert sum(len(scored.swabs) for _, scored in folds) == 2 * len(table)


def test_swabs_that_one_model_cannot_predict_are_counted_in_the_first_line(as_if_fitted, folds):
    cohort = bayescov.read_cohort(simulated.cultured(4, seed=1), **simulated.OPTIONS)
    cohort = replace(cohort, swabs=cohort.swabs.assign(time=cohort.swabs["time"] - 2))
    runs = [as_if_fitted(cohort, model) for model in ("hierarchical", "hierarchical-onset")]
    finding = numbers.by_person(matching.comparable(runs), 2, None, 1, Jobs())
    assert "8 swabs from day 0 or before are not scored" in finding.sentence.splitlines()[0]
    assert [len(scored.swabs) for _, scored in folds] == [28] * 4


def test_held_out_people_are_scored_on_their_viral_loads_alone(monkeypatch):
    table = simulated.cultured(2, seed=1)
    cohort = bayescov.read_cohort(table, **simulated.OPTIONS, culture="grown")
    settings = choose_settings(HierarchicalSettings, "extended", cohort)
    model = Model.of(cohort, settings)
    assert len(model.outputs) == 2

    def outputs_scored(population, people, rng):
        names = [output.name for output in population.model.outputs]
        return SimpleNamespace(log_evidence=names, effective_draws=1e3)

    monkeypatch.setattr(numbers, "fit_without", lambda *_: (Population(model, xr.Dataset()), 1.0))
    monkeypatch.setattr(numbers, "given_swabs", outputs_scored)
    assert numbers._fold(cohort, settings, cohort.ids, cohort, None, 1)["score"] == ["swabs"]


def test_a_persons_infections_are_held_out_and_counted_together(as_if_fitted, folds):
    table = simulated.pairs(6, 0.75, 4.0, 1.0, timed=lambda person: False, seed=1)
    cohort = bayescov.read_cohort(table, **simulated.OPTIONS, infection="n")
    unaware = replace(cohort, infections=pd.DataFrame())
    runs = [as_if_fitted(unaware, "extended"), as_if_fitted(cohort, "reinfection")]
    finding = numbers.by_person(matching.comparable(runs), 3, None, 1, Jobs())
    assert len(folds) == 6
    for training, scored in folds:
        assert len(scored.ids) == 4
        assert not set(cohort.owners[list(training)]) & set(cohort.owners[scored.ids])
    gaps = 2 * (len("reinfection") - len("extended")) * np.arange(6)
    assert finding.table["difference SE"][1] == pytest.approx(gaps.std() * np.sqrt(6))


@pytest.mark.parametrize("position", [0, 1])
def test_kept_folds_are_not_reused_once_either_runs_treatment_differs(
    trial, as_if_fitted, monkeypatch, position
):
    monkeypatch.setattr(Check, "run", lambda self, work, cohort, identity, title: identity)
    doses = pd.DataFrame({"id": trial.ids[-1:], "time": 0.0, "amount": 1.0})
    longer = trial.arms.assign(end=trial.arms["start"] + 9)
    identities = []
    for cohort in (trial, trial, replace(trial, arms=longer), replace(trial, doses=doses)):
        runs = [as_if_fitted(trial, "trial")]
        runs.insert(position, as_if_fitted(cohort, "trial"))
        identities.append(bayescov.compare(runs))
    assert identities[0] == identities[1]
    assert len(set(identities)) == 3


def test_a_person_without_a_finite_score_is_not_dropped_from_the_ranking():
    scores = pd.DataFrame({"a": [-1.0, -np.inf], "b": [-2.0, -2.0]}, ["P1", "P2"])
    with pytest.raises(bayescov.InputError, match="a gave no finite score for P2"):
        numbers._ranking(scores)
