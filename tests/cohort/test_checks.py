"""What the guesses miss is caught by checks that know no file format."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bayescov import read_cohort

CASES = Path(__file__).parent / "cases"
LOG = {"scale": "log10", "limit": 2}
RESTART = (CASES / "ids_restart.csv").read_text()


def table(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)])


@pytest.mark.parametrize(
    ("content", "row", "column", "remedy"),
    [
        (RESTART, 6, "STUDY", "--id STUDY+ID"),
        (RESTART.replace("STUDY", "wave"), 6, "TIME", "--id wave+ID"),
        (re.sub(r"(?m)^\w+,", "", RESTART), 6, "TIME", "--infection"),
        ("id,day,dv,Ct\na,1,7,18\na,3,4,27\na,5,,45\n", 4, "Ct", "--censored Ct=45"),
        ("id,day,dv,note\na,1,7,\na,5,,too low\n", 3, "note", "--censored 'note=too low'"),
        ("id,day,dv,x\na,1,7,0\na,3,4,0\na,5,,1\n", 4, "x", "--censored x=1"),
        ("id,day,dv,mdv,blq\na,1,7,0,0\na,5,.,1,1\n", 3, "blq", "--censored blq=1"),
        ("id,day,dv\na,1,7\na,5,\na,7,\nb,5,\nb,1,6\n", 3, "dv", "--censored dv="),
        ("id,day,dv\na,1,7\na,1,3\na,4,5\n", 3, "id", "--replicate"),
        ("id,day,dv\na,1,7.12\na,1,7.12\na,4,5.3\na,4,5.3\n", 3, "id", "pasted twice"),
        (table("id,day,dv", ((i, i, 3 + i / 9) for i in range(9))), 2, "id", "--id"),
        (table("id,day,dv", (("a", i / 9, 3 + i / 99) for i in range(300))), 2, "id", "--id"),
        (table("id,day,dv", (("a", i // 9, 3 + i / 9) for i in range(18))), 10, "id", "--id"),
        (table("id,day,dv", (("a", d, 9 - d / 25) for d in [*range(9), 44])), 11, "day", "Correct"),
    ],
    ids=range(14),
)
def test_a_warning_names_the_row_the_column_and_the_remedy(read, content, row, column, remedy):
    (warning,) = read(content, value="dv", **LOG).warnings
    assert warning.startswith(f"Row {row}, column {column!r}")
    assert remedy in warning


def test_the_remedies_work(read):
    joined = read(RESTART, id="STUDY+ID", **LOG)
    assert (joined.ids, joined.warnings) == (["1:1", "1:2", "2:1", "2:2"], ())
    for content, mark in (
        ("id,day,dv,mdv,blq\na,1,7,0,0\na,5,.,1,1\n", "blq=1"),
        ("id,day,dv\na,1,7\na,5,\n", "dv="),
    ):
        assert read(content, censored=mark, **LOG).swabs["censored"].tolist() == [0, 1]


def test_a_slip_in_a_covariate(read):
    ages = [*range(20, 70, 5), 450]
    rows = ((i, day, 20 + day + i / 7, age) for i, age in enumerate(ages) for day in (1, 4))
    (warning,) = read(table("id,day,cn,age", rows)).warnings
    assert warning.startswith("Row 22, column 'age': '450'")


def test_labels_that_differ_in_spacing_or_case_are_one(read):
    cohort = read_cohort(CASES / "arm_spellings.csv", arm="arm", control="no drug")
    assert cohort.arms["arm"].tolist() == ["No drug"] * 2 + ["Drug 200 mg"] * 2
    assert cohort.arms["control"].tolist() == [True, True, False, False]
    chosen = read_cohort(CASES / "arm_spellings.csv", where="arm=No drug")
    assert (chosen.ids, chosen.covariates.shape[1]) == (["a", "b"], 0)
    assert "'7', '7.0'" in read("id,day,cn\n7,1,20\n7.0,2,25\n").warnings[0]
    assert "'P 01', 'p1'" in read("id,day,cn\nP 01,1,20\np1,2,25\n").warnings[0]


def test_labels_that_differ_in_more_stay_apart(read):
    labels = ["2.5 mg", "25 mg", "Ab+", "Ab-", "1-2", "12", "B.1.1.7", "B.11.7"]
    cohort = read(table("id,day,cn,x", ((i, 1, 20 + i, x) for i, x in enumerate(labels))))
    assert cohort.covariates["x"].tolist() == labels


@pytest.mark.parametrize("seed", range(12))
def test_clean_tables_draw_no_warning(seed):
    """In any order of rows, with duplicate swabs, missed visits and skewed covariates."""
    rng = np.random.default_rng(seed)
    people = pd.DataFrame({"id": range(15), "titre": 10 ** rng.normal(2, 0.7, 15).round(2)})
    people["age"] = rng.integers(18, 100, 15)
    days = pd.DataFrame({"day": np.repeat([0, 1, 3, 5, 7, 14, 28], 1 + seed % 2)})
    frame = people.merge(days, how="cross")
    frame["cn"] = (18 + 1.5 * frame["day"] + rng.normal(0, 2, len(frame))).clip(upper=45).round(1)
    frame["fever"] = rng.choice(["yes", "no"], len(frame))
    frame["note"] = rng.choice(["", "not collected"], len(frame), p=[0.9, 0.1])
    frame.loc[frame["note"] != "", "cn"] = np.nan
    orders = [frame, frame.sort_values("day"), frame.sample(frac=1, random_state=seed)]
    options = {"ignore": "fever"} if seed % 2 else {}
    assert read_cohort(orders[seed % 3], **options).warnings == ()


@pytest.mark.parametrize(
    ("name", "replicate", "warnings"),
    [
        ("platcov_ivermectin", "Swab_ID", ["no positive swab"]),
        ("platcov_remdesivir", "Swab_ID", ["no positive swab"]),
        ("platcov_favipiravir", "Swab_ID", ["the median stands in", "no positive swab"]),
        ("adastra_influenza", "Location", ["no positive swab"]),
    ],
)
def test_the_checks_find_no_fault_in_public_trials(data_dir, name, replicate, warnings):
    options = {"value": "log10_viral_load", "arm": "Trt", "replicate": replicate}
    cohort = read_cohort(data_dir / f"{name}.csv", **options)
    assert all(words in warning for words, warning in zip(warnings, cohort.warnings, strict=True))
