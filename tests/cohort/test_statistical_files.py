import sys
from datetime import date

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from bayescov import InputError, read_cohort
from bayescov.cohort import limits

FRAME = pd.DataFrame(
    {
        "id": ["007", "007", "007", "b", "b"],
        "date": [date(2021, 3, day) for day in (1, 3, 9, 2, 4)],
        "cn": [20.1, 30.2, 45.0, 19.3, np.nan],
        "doses": [0.0, 0.0, 0.0, 2.0, 2.0],
    }
)
WRITERS = {
    "parquet": lambda frame, path: frame.to_parquet(path),
    "dta": pyreadstat.write_dta,
    "old.dta": lambda frame, path: pyreadstat.write_dta(frame, path, version=10),
    "sav": pyreadstat.write_sav,
    "zsav": lambda frame, path: pyreadstat.write_sav(frame, path, compress=True),
    "xpt": lambda frame, path: pyreadstat.write_xport(frame, path, file_format_version=5),
    "v8.xpt": pyreadstat.write_xport,
}


@pytest.mark.parametrize("kind", WRITERS)
def test_each_format_gives_the_frames_cohort(tmp_path, kind):
    path = tmp_path / f"lab.{kind}"
    WRITERS[kind](FRAME, path)
    cohort, expected = (read_cohort(data, origin="first-positive") for data in (path, FRAME))
    pd.testing.assert_frame_equal(cohort.swabs, expected.swabs)
    pd.testing.assert_frame_equal(cohort.covariates, expected.covariates)

    path.write_bytes(path.read_bytes()[:150])
    with pytest.raises(InputError, match="not a readable"):
        read_cohort(path)


@pytest.mark.parametrize("kind", ["sav", "dta"])
def test_value_labels_variable_labels_and_missing_codes(tmp_path, kind):
    negative, refused = (99, 98) if kind == "sav" else ("a", "b")
    frame = pd.DataFrame(
        {
            "id": [1, 1, 1, 2, 2, 3],
            "time": [0, 48, 96, 0, 48, 0],
            "result": [6.5, 4.0, negative, 7.0, refused, 5.0],
            "arm": [0, 0, 0, 1, 1, 1],
            "age": [30, 30, 30, 777, 777, 41],
        }
    )
    labels = {
        "time": {0: "Baseline", 48: "Day 2"},
        "result": {negative: "Not detected", refused: "No consent"},
        "arm": {0: "Placebo", 1: "Drug"},
        "age": {777: "Unknown"},
    }
    declared = "missing_ranges" if kind == "sav" else "missing_user_values"
    WRITERS[kind](
        frame,
        tmp_path / "trial",
        column_labels={"time": "Time (hours)", "result": "log10 copies/mL"},
        variable_value_labels=labels,
        **{declared: {"result": [negative, refused]}},
    )
    cohort = read_cohort(tmp_path / "trial", arm="arm", limit=2)
    swabs = cohort.swabs[["time", "value", "censored"]].to_numpy().tolist()
    assert swabs == [[0, 6.5, 0], [2, 4, 0], [4, 2, 1], [0, 7, 0], [0, 5, 0]]
    assert cohort.arms["arm"].tolist() == ["Placebo", "Drug", "Drug"]
    np.testing.assert_equal(cohort.covariates["age"].values, [30, np.nan, 41])


def test_the_numbers_of_visits_are_not_days(tmp_path):
    frame = pd.DataFrame({"id": 1, "day": [1, 2], "cn": [20, 30]})
    frame.to_stata(tmp_path / "lab.dta", value_labels={"day": {1: "Day 0", 2: "Day 7"}})
    assert read_cohort(tmp_path / "lab.dta").swabs["time"].tolist() == [0, 7]


@pytest.mark.parametrize("write", [pd.DataFrame.to_stata, pd.DataFrame.to_parquet])
def test_single_precision_leaves_a_negative_at_its_limit(tmp_path, write):
    write(pd.DataFrame({"id": 1, "day": [1, 2], "log10": np.float32([6.1, 2.9])}), tmp_path / "lab")
    swabs = read_cohort(tmp_path / "lab", limit=2.9).swabs
    assert swabs[["value", "censored"]].to_numpy().tolist() == [[6.1, 0], [2.9, 1]]


@pytest.mark.parametrize(
    ("kind", "module"),
    [("parquet", "pyarrow.parquet"), ("sav", "pyreadstat"), ("xpt", "pyreadstat")],
)
def test_a_missing_reader_is_named(tmp_path, monkeypatch, kind, module):
    WRITERS[kind](FRAME, tmp_path / "lab")
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=f"pip install {module.split('.')[0]}"):
        read_cohort(tmp_path / "lab")


@pytest.mark.parametrize("kind", ["parquet", "dta", "zsav", "xpt"])
def test_the_size_limits_apply(tmp_path, kind):
    WRITERS[kind](pd.DataFrame({"cn": np.full(limits.MAX_ROWS + 1, 20.0)}), tmp_path / "lab")
    with pytest.raises(InputError, match="200,000 rows"):
        read_cohort(tmp_path / "lab")


def test_repeated_text_counts_at_its_full_size(tmp_path):
    pd.DataFrame({"id": pd.Categorical(["x" * 10_000] * 30_000)}).to_parquet(tmp_path / "lab")
    with pytest.raises(InputError, match="200 MB once unpacked"):
        read_cohort(tmp_path / "lab")
