"""Rows that a table lists twice must not pass for swabs without any noise of their own."""

import combinations
import numpy as np
import pandas as pd
import pytest

import bayescov

TABLE = combinations.table_for(set()).assign(value=lambda table: 4 + np.sin(table.index))


def model_of(table, name="general", features=frozenset()):
    return combinations.model_for(combinations.read(table, set(features)), name)


def log_likelihood(model, share):
    draw = combinations.draws_of(model, 1, seed=0).assign(wander_share=("draw", [share]))
    return model.log_likelihood(model.infections(model.cohort, draw), model.observed(model.cohort))


@pytest.mark.parametrize("share", [0.5, 1 - 1e-9])
def test_copies_leave_the_likelihood_as_it_was(share):
    joined = model_of(pd.concat([TABLE, TABLE[::4], TABLE[::12]]))
    np.testing.assert_allclose(
        log_likelihood(joined, share), log_likelihood(model_of(TABLE), share)
    )
    assert joined.cohort.set_aside["reason"].str.startswith("listed again").sum() == 14 + 5


def test_real_duplicates_stay_though_some_agree():
    again = TABLE.assign(value=TABLE["value"] + np.resize([0, 1, -1], len(TABLE)))
    assert len(model_of(pd.concat([TABLE, again])).cohort.swabs) == 2 * len(TABLE)


def test_two_negatives_of_one_time_both_count():
    negatives = TABLE[:3].assign(time=30.0, value=1.0)
    assert len(model_of(pd.concat([TABLE, negatives])).cohort.swabs) == len(TABLE) + 3


def test_a_model_with_independent_noise_keeps_every_row():
    assert len(model_of(pd.concat([TABLE, TABLE]), "extended").cohort.swabs) == 2 * len(TABLE)


def test_a_result_that_only_the_copy_has_is_kept_and_a_copied_one_counts_once():
    first = TABLE.assign(grown=np.resize(["500", "negative"], len(TABLE)), strip="")
    joined = pd.concat([first, first.assign(strip=first["grown"].replace("500", "positive"))])
    cohort = model_of(joined, features={"tests"}).cohort
    for output in ("culture", "antigen"):
        assert list(cohort.results_of(output)["swab"]) == list(range(len(TABLE)))


def test_copied_measurements_count_once_with_a_warning():
    table = combinations.table_for({"saliva"})
    table = table[~table.duplicated(["id", "time", "value"])]
    joined = pd.concat([table, table[table["saliva"].between(21, 39)][:3]])
    settings = bayescov.read_model("ke2022-nose-saliva")
    once, twice = (model_of(x, settings, {"saliva"}).cohort for x in (table, joined))
    assert len(twice.measurements) == len(once.measurements)
    assert any("Set aside 3 measurement(s) of saliva" in warning for warning in twice.warnings)
