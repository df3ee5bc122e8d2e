"""Small versions of each check, from its public function to its page."""

from dataclasses import replace

import numpy as np
import pytest

import bayescov
from bayescov.inference.settings import parse_settings, read_settings

EXAMPLE = bayescov.read_cohort("example")
SMALL = EXAMPLE.select(EXAMPLE.ids[:12])


def changed(name, **changes):
    return parse_settings(
        read_settings("hierarchical").model_dump() | {"name": name} | changes, "test"
    )


def test_the_prior_check_passes_the_default_and_objects_to_absurd_priors(tmp_path):
    assert bayescov.validate_prior(SMALL, out=tmp_path).status == "pass"
    assert "Synthetic" in (tmp_path / "prior.html").read_text()
    rates = read_settings("hierarchical").model_dump()["individual"]
    rates["p_V"] = {"pop_mean": {"mean": 1.0, "sd": 0.1}, "pop_sd": {"sd": 0.05}}
    assert (
        "did not expect"
        in bayescov.validate_prior(SMALL, changed("feeble", individual=rates)).sentence
    )


def test_sensitivity_covers_the_reinfection_probabilities(example_posterior, tmp_path):
    run = replace(example_posterior, tree=example_posterior.tree.isel(draw=slice(None, None, 10)))
    finding = bayescov.validate_sensitivity(run, out=tmp_path)
    table = finding.table.set_index("quantity")
    assert table.index.str.startswith("P(reinfection)").sum() == 3
    assert (
        table.loc["pop_mean[p_V]", "prior sensitivity"]
        < 0.05
        < table.loc["pop_mean[p_V]", "likelihood sensitivity"]
    )
    assert (tmp_path / "prior_sensitivity.png").exists()


def test_calibration_passes_the_sampler_and_catches_a_wrong_likelihood(tmp_path):
    sizes = {"cohorts": 8, "people": 4, "draws": 60, "cores": 1}
    assert bayescov.validate_calibration(EXAMPLE, **sizes).status == "pass"
    wrong = bayescov.validate_calibration(EXAMPLE, wrong_likelihood=True, out=tmp_path, **sizes)
    assert wrong.status == "fail"
    assert (tmp_path / "calibration.png").exists()


def test_held_out_forecasts_beat_the_mle_and_never_see_what_they_predict(tmp_path):
    finding = bayescov.validate_forecasts(SMALL, folds=2, draws=30, cores=1, out=tmp_path)
    table, swabs = finding.table.set_index(["swabs given", "method"]), finding.details["swabs"]
    assert table.loc[(4, "hierarchical"), "CRPS"] < table.loc[(4, "MLE"), "CRPS"]
    assert table.loc[(4, "hierarchical"), "90% coverage"] > 0.8
    assert (swabs["time"] >= swabs["given"]).all()
    assert set(swabs["id"]) == set(SMALL.ids)


def test_a_hidden_infection_day_is_recovered(tmp_path):
    table = bayescov.validate_onset(SMALL, draws=40, cores=1, out=tmp_path).table
    assert table["covered"].mean() >= 0.75
    assert table["error"].abs().mean() < 1
    with pytest.raises(bayescov.InputError, match="not known"):
        bayescov.validate_onset(replace(SMALL, origin="peak"))


def test_compare_prefers_the_true_model_and_refuses_other_data(
    example_posterior, example_mle, tmp_path
):
    offsets = np.linspace(-0.9, 5, len(SMALL.ids))[SMALL.person]
    misaligned = replace(SMALL, swabs=SMALL.swabs.assign(time=SMALL.swabs["time"] + offsets))
    runs = [
        bayescov.fit_hierarchical(misaligned, model, draws=150, chains=1, cores=1)
        for model in (changed("<b>fixed</b>"), "hierarchical-onset")
    ]
    by_swab, by_person = bayescov.compare(runs, folds=2, draws=10, cores=1, out=tmp_path)
    for finding in (by_swab, by_person):
        assert finding.table["model"].tolist() == ["hierarchical-onset", "<b>fixed</b>"]
        behind = finding.table.iloc[1]
        clear = -behind["difference"] > 2 * behind["difference SE"]
        assert ("by over 2 standard errors" if clear else "could be chance") in finding.sentence
    assert "by over 2 standard errors" in by_swab.sentence
    assert "<b>fixed" not in (tmp_path / "compare.html").read_text()
    for other, words in (
        (example_posterior, "different data"),
        (example_mle, "maximum-likelihood"),
    ):
        with pytest.raises(bayescov.InputError, match=words):
            bayescov.compare([runs[0], other])
