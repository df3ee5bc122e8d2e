import subprocess
import sys
from datetime import date

import openpyxl
import pandas as pd
import pytest

from bayescov.cohort import limits, read_cohort
from bayescov.support.errors import InputError


def swabs(cohort):
    return cohort.swabs.drop(columns=["row", "limit"]).to_numpy().tolist()


@pytest.mark.parametrize("days", ["-1,2,10", "Day -1,Day 2,Day 10", "cn_d-1,cn_d2,cn_d10"])
def test_wide_tables(read, days):
    cohort = read(f"Patient ID,age,{days}\n01,30,ND,20,\n02,41,,25,35\n03,50,,,\n", scale="cn")
    assert swabs(cohort) == [
        ["01", -1, 42, 1],
        ["01", 2, 20, 0],
        ["02", 2, 25, 0],
        ["02", 10, 35, 0],
    ]
    assert cohort.covariates.to_dict("list") == {"age": [30, 41]}
    assert list(cohort.set_aside["id"]) == ["03"]


def test_a_wide_table_of_dates(read):
    cohort = read("id,2021-03-01,2021-03-04\na,ND,20\n", scale="cn", origin="first-positive")
    assert list(cohort.swabs["time"]) == [-3, 0]


def test_nonmem_and_monolix_columns(read):
    cohort = read(
        "#ID TIME DV  CENS LIMIT MDV EVID\n"
        "1   0    .   0    .     1   1\n"
        "1   1    2.5 1    .     0   0\n"
        "1   2    6   0    .     0   0\n"
        "1   3    7   0    .     1   0\n"
        "1   4    3   1    2     0   0\n"
        "1   5    0   1    .     0   0\n",
        scale="log10",
        limit=2,
    )
    assert swabs(cohort) == [["1", 1, 2.5, 1], ["1", 2, 6, 0], ["1", 4, 3, 2], ["1", 5, 2, 1]]
    assert list(cohort.set_aside["row"]) == [2, 5]
    assert cohort.covariates.columns.empty


def test_covariates_are_the_columns_constant_within_people(read):
    cohort = read(
        "id;time;cn;weight;arm;antigen\n"
        "a;1;20;70,5;Drug;pos\na;2;30;;drug;neg\nb;1;20;NA;Placebo;pos\nc;1;22;60;;pos\n"
    )
    expected = pd.DataFrame(
        {"weight": [70.5, None, 60], "arm": ["Drug", "Placebo", None]},
        index=pd.Index(["a", "b", "c"], name="id"),
    )
    pd.testing.assert_frame_equal(cohort.covariates, expected)


def test_a_stray_word_in_a_numeric_covariate_gets_a_warning(read):
    cohort = read("id,time,cn,age\na,1,20,30\nb,1,21,41\nc,1,22,52\nd,1,23,about 60\n")
    assert "'age' is read as categories because of 'about 60'" in cohort.warnings[0]


def test_one_swab_is_kept_and_only_negatives_are_set_aside(read):
    cohort = read("id,time,cn\none,3,20\nnever,1,ND\nnever,2,ND\nout,1,20\n", exclude="out")
    assert cohort.ids == ["one"]
    assert cohort.set_aside.groupby("id")["reason"].first().to_dict() == {
        "never": "the person has no positive swab",
        "out": "the person is excluded",
    }


def test_mixed_sample_sites_get_a_warning(read):
    content = "id,time,cn,site\na,1,20,nose\na,1,25,throat\na,2,22,nose\na,2,27,throat\n"
    assert "--where 'site=nose'" in read(content).warnings[0]
    cohort = read(content, where="site=Throat")
    assert (list(cohort.swabs["value"]), cohort.warnings) == ([25, 27], ())


def test_ids_spelled_two_ways_get_a_warning(read):
    assert "'007', '7'" in read("id,time,cn\n007,1,20\n7,2,20\n").warnings[0]


def test_workbooks(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Swabs")
    for row in (["Study 4"], [], ["ID", "Date", "CN"], [7, date(2021, 3, 1), 20.5]):
        sheet.append(row)
    sheet.append(["007", date(2021, 3, 3), "ND"])
    sheet["A4"].number_format = "000"
    path = tmp_path / "lab.xlsx"
    book.save(path)
    expected = [["007", 0, 20.5, 0], ["007", 2, 42, 1]]
    cohort = read_cohort(path, origin="first-positive")
    assert (swabs(cohort), list(cohort.swabs["row"])) == (expected, [4, 5])

    book.copy_worksheet(sheet)["C4"] = 30
    book.save(path)
    with pytest.raises(InputError, match="--sheet one of 'Swabs', 'Swabs Copy'"):
        read_cohort(path, origin="first-positive")
    assert swabs(read_cohort(path, origin="first-positive", sheet="swabs")) == expected
    assert swabs(read_cohort(path, origin="first-positive", sheet=3))[0][2] == 30


def test_dataframes_and_cohorts():
    frame = pd.DataFrame(
        {"id": [1.0, 1.0, 1.0], "time": pd.to_timedelta([1, 2, 3], "D"), "cn": [20, None, 50]}
    ).set_index("id")
    cohort = read_cohort(frame)
    assert swabs(cohort) == [["1", 1, 20, 0], ["1", 3, 42, 1]]
    assert read_cohort(cohort) is cohort
    with pytest.raises(InputError, match="Leave out limit"):
        read_cohort(cohort, limit=40)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "is empty"),
        ("id,time,cn\n", {}, "no rows"),
        ("who,time,cn\na,1,20\n", {}, "--id one of 'who'"),
        ("id,day,Ct N,Ct E\na,1,20,21\n", {}, "--value one of 'Ct N', 'Ct E'"),
        ("id,day,Ct1,Ct2\na,1,20,21\n", {"scale": "cn"}, "--value"),
        ("id,time,cn,cn\na,1,20,21\n", {}, "2 columns are named 'cn'"),
        ("id,time,cn\na,1,20\n", {"value": "ct"}, "no column 'ct'"),
        ("id,time,cn\na,1,20,5\n", {}, "row 2: has 4 cells under 3"),
        ("id time cn\na 20\n", {}, "row 2.*Write . for"),
        ('id,time,cn,note\na,1,20,"x\na,2,21,y\n', {}, "row 2.*quotation mark"),
        ("id,time,cn\na,1,20\n,2,21\n", {}, "row 3.*no id"),
        ("id,Day-1,Day-2\na,20,21\n", {"scale": "cn"}, "minus sign"),
        ("ID,TIME,DV,DVID\n1,1,9,1\n1,1,3,2\n", {"scale": "log10"}, "--where DVID=1"),
        ("id,time,cn,x\na,1,20,1\na,2,20,2\n", {"covariates": "x"}, "row 3.*one value a person"),
        ("id,time,cn,x\na,1,20,1\n", {"where": {"x": 2}}, "no row has x"),
        ("id,time,cn\na,1,20\n", {"exclude": "b"}, "nobody with the id 'b'"),
        ("id,time,cn\na,1,20\n", {"encoding": "klingon"}, "not an encoding"),
        (b"PK\x03\x04broken", {}, "not a readable .xlsx"),
        (b"\xd0\xcf\x11\xe0", {}, r"\.xls"),
        (bytes(range(256)), {}, "not a text table"),
    ],
)
def test_malformed_tables_are_refused(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


def test_unknown_names_list_the_studies(tmp_path):
    with pytest.raises(InputError, match=r"no such file or study.*ke2022"):
        read_cohort("ke2021")
    with pytest.raises(InputError, match="cannot be read"):
        read_cohort(tmp_path)


def test_tables_past_the_limits_are_refused(read, tmp_path):
    with pytest.raises(InputError, match="200,000 rows"):
        read("id,time,cn\n" + "a,1,20\n" * (limits.MAX_ROWS + 1))
    with pytest.raises(InputError, match="2,000 columns"):
        read("id,time,cn" + ",x" * limits.MAX_COLUMNS + "\na,1,20\n")
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(limits.MAX_MEGABYTES * 10**6 + 1)
    with pytest.raises(InputError, match="50 MB"):
        read_cohort(tmp_path / "big.csv")


def test_importing_the_reader_is_light():
    code = "import sys, bayescov.cohort; print({'pooch', 'openpyxl', 'pymc'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
