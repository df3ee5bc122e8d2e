from dataclasses import replace

import pytest

import bayescov
from bayescov.model.choosing import choose_settings, usable_swabs
from bayescov.model.files import read_settings
from bayescov.model.parts.covariates import Covariates
from bayescov.model.settings import HierarchicalSettings, MleSettings
from bayescov.support.locations import bundled

EXAMPLE = bayescov.read_cohort("example")


def edited(tmp_path, model, old, new):
    text = (bundled("models") / f"{model}.toml").read_text()
    assert old in text
    (tmp_path / "mine.toml").write_text(text.replace(old, new, 1))
    return tmp_path / "mine.toml"


@pytest.mark.parametrize(
    "path", sorted(bundled("models").glob("*.toml")), ids=lambda path: path.stem
)
def test_every_bundled_model_reads(path):
    assert read_settings(path.stem).name == path.stem


@pytest.mark.parametrize(
    ("model", "old", "new", "words"),
    [
        ("paper", "[1e2, 1e3]", "[1e3, 1e2]", r"individual.p_V.bounds: .* reversed"),
        ("paper", "[1e2, 1e3]", "[0, 1e3]", r"p_V.bounds.0 = 0: .* greater than 0"),
        ("paper", "floor", "flor", "unknown key noise.flor"),
        ("paper", "p_B =", "p_X =", "p_X is not a parameter of schuh"),
        ("paper", 'method = "mle"', "", "needs the key method"),
        ("paper", "format = 1", "format = 2", "Upgrade bayescov"),
        ("paper", "[noise]", "[noise", "not valid TOML"),
        ("paper", '"schuh"', '"os.system"', "no system is named"),
        ("hierarchical", "sd = 0.3", "sd = -0.3", r"p_V.pop_mean.sd = -0.3: .* greater than 0"),
        ("hierarchical", "sd = 0.3", "sd = nan", "finite"),
        ("hierarchical", "[noise]", "[constants]\np_V = 3\n[noise]", "p_V is listed twice"),
        ("extended", "swab = {", "swb = {", "unknown key outputs.culture.swb"),
        ("trial", '"extended"', '"extnded"', "based_on: extnded is neither"),
        ("trial", '"extended"', '"mine.toml"', "is based on itself"),
        ("extended", '["individual"]', '["individual.p_X"]', "without names individual.p_X"),
        ("ke2022-lineage", 'on = ["p_V"', 'on = ["d_I"', "not an individual rate"),
    ],
)
def test_a_mistake_is_named_with_its_file(tmp_path, model, old, new, words):
    with pytest.raises(bayescov.InputError, match=f"mine.toml: .*{words}"):
        read_settings(edited(tmp_path, model, old, new))


def test_a_file_holds_only_what_differs_from_the_one_it_is_based_on(tmp_path):
    (tmp_path / "base.toml").write_text(
        'based_on = "extended"\nwithout = ["individual.d_I"]\n[constants]\nd_I = 2'
    )
    (tmp_path / "mine.toml").write_text('based_on = "base.toml"\nindividual.p_B.pop_mean.mean = -6')
    mine = read_settings(tmp_path / "mine.toml")
    assert (mine.name, list(mine.individual)) == ("mine", ["growth", "p_B", "delay"])
    assert mine.individual["p_B"].pop_mean.model_dump() == {"mean": -6, "sd": 1.5}
    assert (mine.constants, mine.noise) == ({"d_I": 2}, read_settings("extended").noise)


def test_the_default_follows_the_time_origin_and_a_wrong_choice_is_refused():
    unknown = replace(EXAMPLE, origin="symptoms")
    assert choose_settings(HierarchicalSettings, None, EXAMPLE).name == "hierarchical"
    assert choose_settings(HierarchicalSettings, None, unknown).name == "hierarchical-onset"
    assert choose_settings(MleSettings, None, unknown).name == "paper-onset"
    with pytest.raises(bayescov.InputError, match="Use hierarchical-onset"):
        choose_settings(HierarchicalSettings, "hierarchical", unknown)
    with pytest.raises(bayescov.InputError, match="is for fit-mle"):
        choose_settings(HierarchicalSettings, "paper", EXAMPLE)


def test_a_constant_reaches_the_solver(tmp_path):
    solver = read_settings(
        edited(tmp_path, "paper", "[noise]", "[constants]\nd_I = 1.5\n[noise]")
    ).curve()
    expected = bayescov.simulate([4], p_V=200, p_B=1e-7, d_B=0.05, d_I=1.5)["V"]
    assert solver([[200, 1e-7, 0.05]], [4], [0, 1])[0] == pytest.approx(expected, rel=1e-3)


def test_a_positive_swab_before_infection_is_never_dropped_in_silence():
    early = replace(EXAMPLE, swabs=EXAMPLE.swabs.assign(time=EXAMPLE.swabs["time"] - 3))
    usable = usable_swabs(early, read_settings("hierarchical"))
    assert len(usable.set_aside) == (early.swabs["time"] <= 0).sum() > 0
    assert "positive swab" in usable.warnings[-1]
    assert usable_swabs(early, read_settings("hierarchical-onset")) is early


def test_covariates_become_contrasts(every_option):
    cohort, settings = every_option
    effects = Covariates.of(cohort, settings).effects
    assert [term.label for term in effects.terms] == ["p_B: group b vs a", "p_V: age per 14"]
    level, age = effects.design(cohort.covariates).T
    assert level.tolist() == [0, 1] * 4
    assert (age.mean(), age.std(ddof=1)) == pytest.approx((0, 1))
    with pytest.raises(bayescov.InputError, match="needs the covariate age"):
        Covariates.of(EXAMPLE, settings)
