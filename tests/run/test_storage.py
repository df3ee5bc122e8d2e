import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from combinations import run_for

import bayescov
from bayescov.model.choosing import usable_swabs
from bayescov.model.files import read_settings
from bayescov.run import latest_run, save_run, storage

RELEASED = Path(__file__).parent / "released"


def test_runs_come_back_as_they_were_saved(example_mle, example_posterior, tmp_path):
    ids = ["007", "NA", "=1+1", "'-x", *example_mle.estimates["id"][4:]]
    run = replace(example_mle, estimates=example_mle.estimates.assign(id=ids))
    again = bayescov.load_run(save_run(run, tmp_path / "mle").path)
    pd.testing.assert_frame_equal(again.estimates, run.estimates)
    assert (again.settings, again.cohort.to_dict()) == (run.settings, run.cohort.to_dict())
    assert "\n=1+1" not in (tmp_path / "mle/estimates.csv").read_text()

    again = bayescov.load_run(save_run(example_posterior, tmp_path / "posterior").path)
    xr.testing.assert_identical(again.tree, example_posterior.tree)
    assert latest_run(tmp_path).name == "posterior"


@pytest.mark.parametrize(
    "folder", sorted(RELEASED.glob("*/*/")), ids=lambda path: f"{path.parent.name}-{path.name}"
)
def test_every_released_run_format_still_opens(folder):
    run = bayescov.load_run(folder)
    assert run.cohort.ids == ["P01", "P02"]
    assert (run.draws()["p_V"] > 50).all()
    assert "2 people" in repr(run)
    assert len(bayescov.predict(run, draws=5).draws) > 0


@pytest.mark.parametrize(
    "path", sorted(RELEASED.glob("*/*.toml")), ids=lambda path: f"{path.parent.name}-{path.stem}"
)
def test_every_released_settings_format_still_opens(path):
    first_rates = {
        "format1": ("p_V", "p_B", "d_B"),
        "format2": ("p_B", "d_I", "delay"),
        "format3": ("p_B", "delay", "p_V"),
    }
    assert read_settings(path).varying[:3] == first_rates[path.parent.name]


def test_a_saved_trial_keeps_its_arms_and_cultures():
    run = bayescov.load_run(RELEASED / "format2/trial")
    assert (run.cohort.treated_arms, len(run.cohort.outputs)) == (["drug"], 20)
    assert len(bayescov.trial(run).table) == 10


def test_a_saved_run_of_general_keeps_its_wander_and_cultures():
    run = bayescov.load_run(RELEASED / "format3/general")
    assert {"wander_share", "late_day", "period"} <= set(run.posterior)
    assert set(run.tree["log_likelihood"]) == {"swabs", "culture"}


def test_a_runs_cohort_leaves_its_first_models_warnings_behind():
    cohort = bayescov.load_run(RELEASED / "format2/trial").cohort
    assert "does not use cultures" in cohort.warnings[0]
    (warning,) = usable_swabs(cohort, read_settings("general").adapted(cohort)).warnings
    assert warning.startswith("The model general reads growth")


def test_an_older_run_gains_the_log_likelihood_of_every_output(tmp_path):
    folder = RELEASED / "format2/trial"
    saved = xr.load_datatree(folder / "posterior.nc", engine="h5netcdf")["log_likelihood"]["swabs"]
    found = bayescov.load_run(folder).tree["log_likelihood"]
    np.testing.assert_allclose(found["swabs"], saved, atol=1e-4)

    run = run_for("cultures")
    groups = {name: run.tree[name].to_dataset() for name in ("posterior", "prior")}
    groups["log_likelihood"] = run.tree["log_likelihood"].to_dataset()[["swabs"]]
    old = save_run(replace(run, tree=xr.DataTree.from_dict(groups)), tmp_path / "old")
    xr.testing.assert_equal(
        bayescov.load_run(old.path).tree["log_likelihood"], run.tree["log_likelihood"]
    )


def test_a_new_run_keeps_the_one_before_and_a_failed_save_changes_nothing(
    example_mle, tmp_path, monkeypatch
):
    folder = save_run(example_mle, tmp_path / "run").path
    (folder / "notes.txt").write_text("mine")
    save_run(replace(example_mle, seed=2), folder)
    assert (tmp_path / "run.earlier-1/notes.txt").read_text() == "mine"

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(storage, "write_csv", interrupt)
    with pytest.raises(KeyboardInterrupt):
        save_run(replace(example_mle, seed=3), folder)
    assert bayescov.load_run(folder).seed == 2
    assert sorted(path.name for path in tmp_path.iterdir()) == ["run", "run.earlier-1"]


def test_a_folder_that_is_not_a_run_is_never_replaced(tmp_path):
    (tmp_path / "thesis.tex").write_text("years of work")
    for out, words in ((tmp_path, "is not a run"), (tmp_path / "thesis.tex/run", "is a file")):
        with pytest.raises(bayescov.InputError, match=words):
            bayescov.fit_mle("example", out=out)
    assert [path.name for path in tmp_path.iterdir()] == ["thesis.tex"]


def test_a_damaged_or_newer_run_is_named(example_mle, tmp_path):
    folder = shutil.copytree(example_mle.path, tmp_path / "run")
    (folder / "starts.csv").unlink()
    with pytest.raises(bayescov.InputError, match=r"damaged.*starts\.csv"):
        bayescov.load_run(folder)
    (folder / "run.json").write_text(json.dumps({"format": 99}))
    with pytest.raises(bayescov.InputError, match="Upgrade bayescov"):
        bayescov.load_run(folder)
