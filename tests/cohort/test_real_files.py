"""Files as labs and trials write them. Each small one in cases/ stands for a kind."""

from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xlwt

from bayescov import InputError, read_cohort
from bayescov.analyses.check.account import account, cohort_csv, csv_options
from bayescov.cohort import explain_cohort

CASES = Path(__file__).parent / "cases"
CT = {"intercept": 11.34, "slope": -0.277, "limit": 40}
LOG = {"scale": "log10", "limit": 1}
DATED = CT | {"origin": "first-positive"}


def limits_of_negatives(cohort):
    negatives = cohort.swabs[cohort.swabs["censored"] == 1]
    assert (negatives["value"] == negatives["limit"]).all()
    return negatives["limit"].tolist()


@pytest.mark.parametrize(
    ("name", "options", "swabs", "limits"),
    [
        ("censor_column", {"limit": 1}, 8, [1.31, 1.12, 1.44, 1.05]),
        ("censor_column", {"limit": 1, "censored": "censor=left"}, 8, [1.31, 1.12, 1.44, 1.05]),
        ("monolix_censoring", LOG, 4, [2, 2]),
        ("lod_column", {"limit": 100}, 5, np.log10([100, 2500, 2500])),
        ("lod_column", {"limit_column": "LOD"}, 5, np.log10([100, 2500, 2500])),
        ("negative_in_other_column", CT, 7, [40, 40, 40]),
        ("control_gene", CT | {"value": "N1"}, 6, [40, 40]),
        ("nonmem_hash", LOG, 3, []),
    ],
)
def test_negatives_are_found_with_their_own_limits(name, options, swabs, limits):
    cohort = read_cohort(CASES / f"{name}.csv", **options)
    assert (len(cohort.swabs), cohort.warnings) == (swabs, ())
    assert limits_of_negatives(cohort) == pytest.approx(limits)


@pytest.mark.parametrize(
    ("heading", "codes"),
    [
        ("Censored", "no no yes"),
        ("is_censored", "FALSE FALSE TRUE"),
        ("CENS", "0 . 1"),
        ("censoring", "uncensored none left-censored"),
        ("BLOQ", "N N Y"),
        ("below_LOD", "0 0 1"),
        ("detected", "1 1 0"),
        ("qualifier", "= = <"),
        ("PCR result", "Detected Detected Not_detected"),
        ("interpretation", "POS POS NEG"),
    ],
)
def test_a_censoring_column_in_any_words(read, heading, codes):
    rows = [f"a,{d},{v},{c}" for d, v, c in zip((2, 4, 6), (6, 4, 2), codes.split(), strict=True)]
    cohort = read("\n".join([f"id,day,log10 load,{heading}", *rows]), limit=1, value="log10 load")
    assert cohort.swabs[["value", "censored"]].to_numpy().tolist() == [[6, 0], [4, 0], [2, 1]]


def test_declared_negatives_ignore_their_result_cell(read):
    table = "id,day,Ct,flag\na,1,20,ok\na,2,0,x\na,3,,x\na,4,failed,y\na,5,45,x\n"
    cohort = read(table, censored=["flag=x", "flag=y"], **CT)
    assert limits_of_negatives(cohort) == [40] * 4
    with pytest.raises(InputError, match="no row has flag = 'z'"):
        read(table, censored="flag=z", **CT)
    with pytest.raises(InputError, match=r"'maybe' is not a known code.*--censored"):
        read("id,day,cn,censor\na,1,20,maybe\n")


def test_another_tests_negative_is_no_negative_swab(read):
    cohort = read("id,day,cn,Antigen,note\na,1,20,Pos,-\na,2,,Neg,-\na,3,38,Neg,\n")
    assert cohort.swabs["censored"].tolist() == [0, 0]
    doubtful = read("id,day,cn,status\na,1,20,neg\na,2,,neg\na,3,38,pos\n")
    assert "--censored status=neg" in doubtful.warnings[0]


def test_a_positive_without_a_number_is_named(read):
    cohort = read("id,day,cn,pcr\na,1,20,pos\na,2,,pos\na,3,,neg\n")
    assert cohort.swabs["censored"].tolist() == [0, 1]
    assert "positive result but no number" in cohort.warnings[0]


@pytest.mark.parametrize(
    ("table", "options"),
    [
        ("id,day,log10 VL\na,1,8.6\na,2,5\n", {"upper_limit": 8}),
        ("id,day,log10 VL\na,1,>8\na,2,5\n", {}),
        ("id,day,copies\na,1,>ULOQ\na,2,1e5\n", {"upper_limit": 1e8}),
        ("id,day,log10 VL,CENS\na,1,8,-1\na,2,5,0\n", {}),
        ("id,day,log10 VL,ULOQ\na,1,8.2,8\na,2,5,8\n", {}),
    ],
)
def test_results_above_the_upper_limit_are_censored(read, table, options):
    cohort = read(table, limit=2, **options)
    assert cohort.swabs[["value", "censored"]].to_numpy().tolist() == [[8, 3], [5, 0]]
    assert cohort.assay.upper_limit == 8


def test_own_limits_and_units_survive_the_plain_csv(read):
    table = "id,day,PFU/swab,lod\na,1,1e9,10\na,2,500,100\na,3,ND,1000\na,4,5,10\n"
    cohort = read(table, upper_limit=1e8)
    again = read(cohort_csv(cohort), **csv_options(cohort))
    assert cohort.swabs["limit"].tolist() == [1, 2, 3, 1]
    assert (again.assay, again.fingerprint()) == (cohort.assay, cohort.fingerprint())


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("two_sites_other_days.csv", CT, "--where 'specimen=nose'"),
        ("wide_two_sites.csv", CT | {"scale": "ct"}, "--where 'site=nose'"),
        ("unit_column.csv", CT | {"scale": "ct"}, "--where 'unit=Ct'"),
        ("reinfection.csv", DATED, "two infections"),
        ("hours.csv", LOG, "--time-unit hours"),
        ("no_day.csv", CT, "no day"),
        ("excel_half_swapped.xlsx", DATED, "swapped day and month"),
    ],
)
def test_a_doubtful_reading_gets_its_warning(name, options, words):
    (warning,) = read_cohort(CASES / name, **options).warnings
    assert words in warning


@pytest.mark.parametrize(
    ("heading", "kinds", "warned"),
    [
        ("x", "saliva NP saliva NP", True),
        ("x", "N1 ORF1ab N1 ORF1ab", True),
        ("target", "CoV RNaseP CoV RNaseP", True),
        ("where", "stool stool saliva saliva", True),
        ("Site", "Oxford Oxford Leeds Leeds", False),
        ("fever", "yes no yes no", False),
        ("sample", "s1 s2 s3 s4", False),
    ],
)
def test_series_are_told_apart_by_heading_or_content(read, heading, kinds, warned):
    rows = zip("aabb", (1, 2, 1, 2), (20, 25, 22, 28), kinds.split(), strict=True)
    cohort = read("\n".join([f"id,day,cn,{heading}", *(",".join(map(str, row)) for row in rows)]))
    assert any("--where" in warning for warning in cohort.warnings) == warned


def test_a_control_gene_is_never_taken_for_the_virus(read):
    with pytest.raises(InputError, match=r"--value one of 'N1', 'N2'\."):
        read_cohort(CASES / "control_gene.csv", **CT)
    assert read("id,day,RP Ct,N1 Ct\na,1,26,20\n", **CT).swabs["value"].tolist() == [20]


@pytest.mark.parametrize(
    ("name", "limit", "unit"),
    [("unit_per_swab", 100, "copies/swab"), ("unit_log_pfu", 2, "PFU/mL")],
)
def test_the_files_own_unit_is_kept(name, limit, unit):
    reading = explain_cohort(CASES / f"{name}.csv", limit=limit)
    assert reading.cohort.assay.unit == f"log10 {unit}"
    assert "copies/mL" not in account(reading)


@pytest.mark.parametrize(
    ("name", "options", "days"),
    [
        ("hours.csv", LOG | {"time_unit": "hours"}, [1, 2, 4, 7, 10]),
        ("serial.csv", DATED, [0, 2, 5]),
        ("excel_half_swapped.xlsx", DATED, [0, 1, 2, 3, 5]),
        ("no_day.csv", CT, [2, 6]),
    ],
)
def test_times_become_days(name, options, days):
    assert read_cohort(CASES / name, **options).swabs["time"].tolist() == days


def test_hours_and_dates_in_other_forms(read):
    for table in ("Patient Number,Time (h),cn\na,36,20\n", "PID,time,cn\na,36 h,20\n"):
        assert read(table).swabs["time"].tolist() == [1.5]
    real = read(
        "id,date,cn\na,2021-03-11,20\na,2021-03-12,25\na,13/03/2021,30\n", origin="first-positive"
    )
    assert (real.swabs["time"].tolist(), real.warnings) == ([0, 1, 2], ())


def test_check_names_only_a_few_of_many_people():
    people = pd.DataFrame({"id": [f"p{i}" for i in range(900)], "day": 1, "cn": 20})
    people["keep"] = np.resize(["no", "no", "yes"], 900)
    assert len(account(explain_cohort(people, where="keep=yes"))) < 2000


def test_an_old_workbook(tmp_path, read):
    book = xlwt.Workbook()
    sheet, date = book.add_sheet("swabs"), xlwt.easyxf(num_format_str="yyyy-mm-dd")
    for column, heading in enumerate(["id", "date", "cn"]):
        sheet.write(0, column, heading)
    for row, result in enumerate([20.5, "ND", None], 1):
        sheet.write(row, 0, 7, xlwt.easyxf(num_format_str="000"))
        sheet.write(row, 1, datetime(2021, 3, 12 + row), date)
        sheet.write(row, 2, result) if result else sheet.row(row).set_cell_error(2, "#N/A!")
    book.save(tmp_path / "lab.xls")
    swabs = read_cohort(tmp_path / "lab.xls", origin="first-positive").swabs
    assert swabs[["id", "time", "value"]].to_numpy().tolist() == [["007", 0, 20.5], ["007", 1, 42]]
    with pytest.raises(InputError, match="not a readable"):
        read((tmp_path / "lab.xls").read_bytes()[:700])


def test_a_trials_negatives_are_found_unaided(data_dir):
    table = pd.read_csv(data_dir / "platcov2024.csv")
    cohort = read_cohort(data_dir / "platcov2024.csv", value="log10_viral_load", origin="treatment")
    assert (cohort.swabs["censored"] == 1).sum() >= (table["censor"] == "left").sum() > 1000
    own = table["log10_cens_vl"].to_numpy()[cohort.swabs["row"] - 2]
    np.testing.assert_allclose(cohort.swabs["limit"], own)
