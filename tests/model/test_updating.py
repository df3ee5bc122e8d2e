import pytest

import bayescov
from bayescov import InputError, read_model
from bayescov.model.files import bundled_models
from bayescov.model.updating import dotted_items


def differences(before, after):
    old, new = (dict(dotted_items(model.model_dump())) for model in (before, after))
    return {key: new.get(key) for key in old | new if old.get(key) != new.get(key)}


@pytest.mark.parametrize(
    "changes",
    [
        {"individual.p_B.pop_mean.mean": -6},
        {"individual": {"p_B": {"pop_mean": {"mean": -6}}}},
        {"individual.p_B": {"pop_mean.mean": -6}},
    ],
)
def test_only_the_named_prior_and_the_name_change(changes):
    general = read_model("general")
    expected = {"individual.p_B.pop_mean.mean": -6, "name": "general-updated"}
    assert differences(general, general.updated(changes)) == expected
    assert general == read_model("general")


@pytest.mark.parametrize("name", bundled_models())
def test_no_change_keeps_a_model(name):
    assert read_model(name).updated({"name": name}) == read_model(name)


def test_lists_go_by_position_and_none_removes():
    model = read_model("general").updated({"covariates.0.sd": 2, "noise.wander": None})
    assert model.covariates[0].sd == 2
    assert model.noise.wander is None
    assert model.updated({"covariates.0": None}).covariates == ()
    assert model.updated({}).name == "general-updated"


def test_the_new_prior_is_the_one_in_pymc():
    model = read_model("hierarchical").updated({"individual.p_B.pop_mean.mean": -3})
    graph = bayescov.build_model("example", model)
    assert graph["pop_mean"].owner.inputs[-2].eval().tolist() == [2.3, -3, -1.3]


def test_a_dict_is_read_as_a_file_is(tmp_path):
    (tmp_path / "own.toml").write_text('based_on = "general"\nlkj_eta = 4\n')
    assert read_model({"based_on": "general", "lkj_eta": 4}) == read_model(tmp_path / "own.toml")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"individual.p_b.pop_mean.mean": -6}, r"Did you mean individual.p_B.pop_mean.mean\?"),
        ({"lkj": 3}, "unknown key lkj"),
        ({"individual.p_B.pop_mean.sd": -1}, "greater than 0.$"),
        ({"lkj_eta.mean": 1}, "a value comes before mean"),
        ({"covariates.3.sd": 1}, "no position in a list of 1"),
        ({"noise.wandr": None}, "cannot be removed"),
        ("lkj_eta", "takes a dict"),
    ],
)
def test_a_wrong_change_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        read_model("general").updated(changes)
