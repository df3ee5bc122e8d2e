import numpy as np
import pytest

import bayescov
from bayescov import InputError
from bayescov.cohort import Cohort
from bayescov.cohort.infections import infection_lines

NUMBERED = (
    "id,n,gap,day,cn\na,1,,1,20\na,1,,3,25\na,2,200,1,24\na,2,,3,42\nb,1,,2,22\nc,second,,2,21\n"
)
DATED = (
    "id,date,cn\na,2021-01-01,42\na,2021-01-02,20\na,2021-01-09,42\na,2021-06-29,42\n"
    "a,2021-07-01,24\na,2021-07-03,30\nb,2021-02-01,22\n"
)


def test_numbered_infections_get_ids_and_intervals_and_are_saved(read):
    cohort = read(NUMBERED, infection="n", interval="gap")
    assert cohort.ids == ["a/1", "a/2", "b", "c/2"]
    assert list(cohort.owners) == ["a", "a", "b", "c"]
    np.testing.assert_equal(cohort.infections["interval"].values, [np.nan, 200, np.nan, np.nan])
    assert Cohort.from_dict(cohort.to_dict()).infections.equals(cohort.infections)
    assert list(cohort.select(["b", "a/2"]).infections["number"]) == [2, 1]
    assert "a/2 with 2 swabs, 200 days after" in infection_lines(cohort)[1]


def test_dates_give_infections_and_intervals(read):
    cohort = read(DATED, origin="first-positive")
    assert cohort.ids == ["a/1", "a/2", "b"]
    assert list(cohort.swabs["time"]) == [-1, 0, 7, -2, 0, 2, 0]
    assert cohort.infections["interval"][1] == 180
    assert "two infections" in cohort.warnings[0]


@pytest.mark.parametrize(
    ("table", "options", "words"),
    [
        (NUMBERED.replace("second", "again"), {"infection": "n"}, "row 7.*not an infection's"),
        (NUMBERED.replace("200", "6"), {"infection": "n", "interval": "gap"}, "6 days after"),
        (NUMBERED.replace("200", "-9"), {"infection": "n", "interval": "gap"}, "row 4"),
        (NUMBERED, {"interval": "gap"}, "--infection"),
        (NUMBERED.replace("b,", "a/1,"), {"infection": "n"}, "another person"),
    ],
)
def test_bad_infections_are_named(read, table, options, words):
    with pytest.raises(InputError, match=words):
        read(table, **options)


def test_kisslers_reinfections(data_dir):
    cohort = bayescov.read_cohort("kissler2023-reinfections")
    table = cohort.infections
    assert (table["number"] == 2).sum() == 193
    assert (table.groupby("person")["number"].agg(set) == {1, 2}).sum() == 71
    assert (cohort.covariates["lineage"][table["number"].to_numpy() == 1] == "BA.1").sum() == 86
