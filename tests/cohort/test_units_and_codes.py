"""A unit or a code for no value means the same in every column."""

from pathlib import Path

import numpy as np
import pytest

from bayescov import InputError, read_cohort

CASES = Path(__file__).parent / "cases"
TRIAL = "id,arm,day,cn,{}\n{}a,none,0,20,{}\nb,X,0,21,{}\nc,X,0,22,{}\n"


def case(name, **options):
    return read_cohort(CASES / f"{name}.csv", **options)


@pytest.mark.parametrize(
    ("heading", "cell", "days"),
    [
        ("Time (weeks)", 2, 14),
        ("time_min", 720, 0.5),
        ("TIMEH", 36, 1.5),
        ("Study day (h)", 36, 1.5),
        ("days since week 1", 3, 3),
        ("Time (h)", "3 days", 3),
        ("visit", "Week 2", 14),
    ],
)
def test_units_of_times(read, heading, cell, days):
    assert read(f"id,{heading},cn\na,{cell},20\n", time=heading).swabs["time"][0] == days


def test_units_of_a_wide_table_and_of_an_origin(read):
    assert read("id,12 h,36 h\na,20,25\n", scale="cn").swabs["time"].tolist() == [0.5, 1.5]
    table = "id,hours,cn,onset_day\na,72,20,1\n"
    assert read(table, origin="symptoms", origin_column="onset_day").swabs["time"][0] == 2


@pytest.mark.parametrize(
    ("heading", "cell", "days"),
    [
        ("interval_weeks", "38", 266),
        ("Months since last", "8", 243.5),
        ("gap (yr)", "2", 730.5),
        ("gap", "38 weeks", 266),
    ],
)
def test_units_of_intervals(read, heading, cell, days):
    table = (CASES / "interval_in_weeks.csv").read_text()
    table = table.replace("interval_weeks", heading).replace("38", cell)
    assert read(table, infection="infection", interval=heading).infections["interval"][1] == days


@pytest.mark.parametrize(
    ("heading", "units", "cells"),
    [
        ("symptom_hours", "", (24, 48, 72)),
        ("symptom_onset", ",,days,,days\n", (1, 2, 3)),
        ("symptom_onset", "-,-,-,-,-\n", (1, 2, 3)),
        ("symptom_onset", "-,-,d,CN,h\n", (24, 48, 72)),
    ],
)
def test_units_of_symptom_days(read, heading, units, cells):
    cohort = read(TRIAL.format(heading, units, *cells), arm="arm")
    assert (cohort.covariates["symptom_days"].tolist(), cohort.warnings) == ([1, 2, 3], ())


def test_symptom_days_that_count_on_are_taken_on_day_0(read):
    table = "id,arm,day,cn,ill\na,none,1,20,3\na,none,4,30,6\nb,X,2,21,3\nb,X,5,30,6\n"
    cohort = read(table, arm="arm", symptom_days="ill")
    assert (cohort.covariates["symptom_days"].tolist(), cohort.warnings) == ([2, 1], ())


def test_a_row_of_units(read):
    cohort = read("ID,TIME,DV,weight\n,h,log10 PFU/mL,kg\n1,36,5,70 kg\n2,24,6,81\n", limit=1)
    assert cohort.swabs[["time", "value"]].to_numpy().tolist() == [[1.5, 5], [1, 6]]
    assert cohort.assay.unit == "log10 PFU/mL"
    assert cohort.covariates["weight"].tolist() == [70, 81]


@pytest.mark.parametrize(
    ("heading", "base"),
    [("natural log copies/mL", np.e), ("ln(copies)", np.e), ("log_e VL", np.e), ("log2 copies", 2)],
)
def test_other_logarithms(read, heading, base):
    table = (CASES / "natural_log.csv").read_text().replace("natural log copies/mL", heading)
    cohort = read(table, limit=2, value=heading)
    assert cohort.swabs["value"][0] == pytest.approx(np.log10(base**13.8))
    assert cohort.assay.limit == pytest.approx(np.log10(base**2))


def test_a_limit_and_a_titre_have_the_scale_of_their_own_heading(read):
    table = "id,day,ln copies,LOD (copies),ln PFU\na,1,13,100,6\na,2,ND,1000,0\n"
    cohort = read(table, value="ln copies", culture="ln PFU", culture_limit=2)
    assert cohort.swabs["limit"].tolist() == pytest.approx([2, 3])
    assert cohort.outputs["titre"][0] == pytest.approx(4 / np.log(10))


def test_logarithms_too_high_for_log10_get_a_warning(read):
    assert "--scale ln" in read("id,day,log VL\na,1,13.8\n", limit=2).warnings[0]


@pytest.mark.parametrize("heading", ["copies/mL (x1000)", "10^3 copies/mL", "40-Ct", "delta Ct"])
def test_a_heading_that_rescales_its_numbers_is_asked_about(read, heading):
    with pytest.raises(InputError, match="--scale"):
        read(f"id,day,{heading}\na,1,20\n", limit=1)


def test_a_missing_code_in_a_covariate(read):
    cohort = case("missing_code", missing=-99)
    np.testing.assert_equal(cohort.covariates["age"].values, [34, np.nan, 51])
    assert cohort.warnings == ()
    table = (CASES / "missing_code.csv").read_text().replace("5,-99", "5,25")
    (warning,) = read(table).warnings
    assert warning.startswith("Row 5, column 'age'")
    assert "--missing -99" in warning
    assert "--missing -1" in read(table.replace("-99", "-1")).warnings[0]


@pytest.mark.parametrize("code", ["-99", "999", "-1", "unk"])
def test_a_missing_code_in_other_columns(read, code):
    trial = read(TRIAL.format("ill", "", 1, code, 3), arm="arm", symptom_days="ill", missing=code)
    assert trial.covariates["symptom_days"].tolist() == [1, 2, 3]
    table = f"id,n,gap,day,cn\na,1,,1,20\na,2,{code},1,24\n"
    assert (
        read(table, infection="n", interval="gap", missing=code).infections["interval"].count() == 0
    )


def test_a_missing_code_is_no_day(read):
    table = "id,day,cn\na,1,20\na,3,25\na,999,30\n"
    assert "--missing 999" in read(table).warnings[0]
    assert read(table, missing=999).swabs["time"].tolist() == [1, 3]


def test_a_code_for_results_stays_a_value_where_it_is_ordinary(read):
    table = "id,day,cn,male\na,-1,20,0\na,0,22,0\na,1,0,0\nb,1,-1,1\nb,2,25,1\n"
    cohort = read(table, missing=[0, -1])
    assert cohort.swabs["time"].tolist() == [-1, 0, 2]
    assert cohort.covariates["male"].tolist() == [0, 1]


@pytest.mark.parametrize("code", ["999", "9", "88"])
def test_a_code_among_cultures_is_asked_about(read, code):
    table = (CASES / "culture_999.csv").read_text().replace("999", code)
    with pytest.raises(InputError, match=f"row 4.*'{code}'.*--missing"):
        read(table, culture="culture")
    cultures = read(table, culture="culture", missing=code).outputs
    assert cultures["positive"].tolist() == [True, False, True, False]


def test_cultures_as_plus_and_minus():
    cultures = case("culture_plus_minus", culture="culture").outputs
    assert cultures["positive"].tolist() == [True, False, True, False]
