import json

import numpy as np
import pytest

from bayescov import InputError, read_cohort
from bayescov.cohort import Cohort

COLUMN = "id,day,cn,IgG titre\na,0,20,100\na,3,30,\na,14,,1e4\nb,0,22,<10\nb,28,,1000\nc,0,,50\n"
ROWS = (
    "ID,TIME,DV,DVID,CENS,MDV\n1,0,7,1,0,0\n1,0,20,2,1,0\n1,96,3,1,0,0\n1,336,2000,2,0,0\n"
    "2,0,6,1,0,0\n2,24,500,2,0,1\n2,48,-99,2,0,0\n2,336,9e4,2,0,0\n"
)
NONMEM = {"scale": "log10", "limit": 1, "time_unit": "hours", "missing": -99}


def values(cohort):
    return cohort.measurements[["id", "time", "value", "censored"]].round(3).to_numpy().tolist()


def test_a_column_has_times_of_its_own(read):
    cohort = read(COLUMN, output="antibody=IgG titre")
    assert values(cohort) == [["a", 0, 2, 0], ["a", 14, 4, 0], ["b", 0, 1, 1], ["b", 28, 3, 0]]
    assert list(cohort.measurements) == [
        "id",
        "output",
        "time",
        "value",
        "censored",
        "limit",
        "row",
    ]
    assert cohort.measurements["row"].tolist() == [2, 4, 5, 6]
    assert (cohort.units, cohort.covariates.shape[1]) == ({"antibody": "log10 titre"}, 0)
    (warning,) = cohort.warnings
    assert "1 measurement of antibody whose person or infection has no swab" in warning
    assert cohort.fingerprint() == read(COLUMN).fingerprint()


@pytest.mark.parametrize("where", [{"DVID": 1}, None])
def test_rows_have_their_own_scale_unit_and_limits(read, where):
    output = {"column": "DV", "where": {"DVID": 2}, "scale": "titre", "unit": "BAU/mL"}
    output |= {"limit": 10, "upper_limit": 1e4}
    cohort = read(ROWS, where=where, output={"antibody": output}, **NONMEM)
    assert values(cohort) == [["1", 0, 1.301, 1], ["1", 14, 3.301, 0], ["2", 14, 4, 3]]
    assert cohort.measurements["limit"].round(3).tolist() == [1.301, 1, 1]
    assert (cohort.swabs["value"].tolist(), cohort.warnings) == ([7, 3, 6], ())
    assert (cohort.units["antibody"], cohort.set_aside["row"].tolist()) == ("log10 BAU/mL", [7, 8])


@pytest.mark.parametrize(
    ("heading", "cell", "value", "unit"),
    [
        ("log10 IgG", 2.5, 2.5, "log10 titre"),
        ("ln IgG", 6, 6 / np.log(10), "log10 titre"),
        ("saliva copies/mL", 1e5, 5, "log10 copies/mL"),
        ("saliva Ct", 25, 25, "Ct"),
        ("temperature", 38.5, 38.5, "temperature"),
    ],
)
def test_the_heading_gives_the_scale(read, heading, cell, value, unit):
    cohort = read(f"id,day,cn,{heading}\na,1,20,{cell}\n", output={"y": heading})
    assert (cohort.measurements["value"][0], cohort.units["y"]) == (pytest.approx(value), unit)
    assert cohort.measurements["limit"].isna().all()


def test_a_flag_belongs_to_the_column_that_it_names(read):
    table = "id,day,cn,CRP,CRP_BLQ\na,1,20,30,0\na,3,25,12,0\na,5,35,5,1\n"
    cohort = read(table, output="crp=CRP")
    assert cohort.measurements["censored"].tolist() == [0, 0, 1]
    assert (cohort.swabs["censored"].tolist(), cohort.warnings) == ([0, 0, 0], ())


def test_measurements_follow_the_origin_and_the_infection(read):
    dated = "id,date,cn,y\na,2021-01-02,20,1\na,2021-01-30,,2\na,2021-06-29,,3\na,2021-07-01,24,4\n"
    cohort = read(dated, origin="peak", output="y=y")
    assert values(cohort) == [
        ["a/1", 6, 1, 0],
        ["a/1", 34, 2, 0],
        ["a/2", 4, 3, 0],
        ["a/2", 6, 4, 0],
    ]
    numbered = "id,n,day,cn,y\na,1,1,20,\na,1,9,,2\na,2,1,24,\na,2,9,,3\n"
    assert values(read(numbered, infection="n", output="y=y")) == [
        ["a/1", 9, 2, 0],
        ["a/2", 9, 3, 0],
    ]


def test_they_are_selected_cut_and_saved_with_the_cohort(read):
    cohort = read(COLUMN, output="antibody=IgG titre")
    assert cohort.select(["b"]).measurements["time"].tolist() == [0, 28]
    again = Cohort.from_dict(json.loads(json.dumps(cohort.to_dict(), allow_nan=False)))
    assert (again.measurements.equals(cohort.measurements), again.units) == (True, cohort.units)
    assert not {"measurements", "units"} & read(COLUMN).to_dict().keys()
    cut = read(COLUMN, output="antibody=IgG titre", last_day=14)
    assert cut.measurements["time"].tolist() == [0, 14, 0]


def test_a_value_beside_each_swab_of_a_visit_counts_once(read):
    table = "id,day,cn,y\na,0,20,2\na,0,21,2\na,3,30,3\na,3,29,3\n"
    assert values(read(table, output="y=y")) == [["a", 0, 2, 0], ["a", 3, 3, 0]]


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ((2.1, 2.1, 2.1, 2.1), "carried forward"),
        ((3, 40, 5000, 20000), 'scale = "titre"'),
        ((2, 3, -99, 4), "--missing -99"),
        ((2, 3, "ND", 4), "weakest measurement, 2, stands in"),
    ],
)
def test_doubtful_measurements_get_a_warning(read, cells, words):
    rows = (f"a,{day},{20 + day},{cell}" for day, cell in enumerate(cells))
    (warning,) = read("\n".join(["id,day,cn,y", *rows]), output="y=y").warnings
    assert words in warning


@pytest.mark.parametrize(
    ("table", "output", "words"),
    [
        (COLUMN, "IgG titre", "NAME=COLUMN"),
        (COLUMN, "a b=IgG titre", "letters, digits"),
        (COLUMN, "culture=IgG titre", "use --culture"),
        (COLUMN, "y=IgM", "no column 'IgM'"),
        (COLUMN, "y=cn", "holds the viral load"),
        (COLUMN.replace("1e4", "high"), "y=IgG titre", "row 4.*'high'"),
        (COLUMN.replace("1e4", "-5"), "y=IgG titre", "row 4.*not possible"),
        (COLUMN, {"y": {"column": "cn", "where": {"day": 3}}}, "give its `scale`"),
        ("id,day,cn,y\na,1,20,\n", "y=y", "no measurement of y"),
        ("id,1,2,y\na,20,21,5\n", "y=y", "one row a swab"),
    ],
)
def test_bad_outputs_are_named(read, table, output, words):
    with pytest.raises(InputError, match=words):
        read(table, output=output, value="cn" if "cn" in table else None)


def test_panoramics_titres_give_the_drugs_known_effect(data_dir):
    cohort = read_cohort("panoramic2024")
    assert (cohort.describe(), cohort.warnings) == ("577 people, 1,990 swabs (318 negative)", ())
    assert (len(cohort.measurements), cohort.swabs["time"].min()) == (1566, 0)
    titres = cohort.measurements.set_index("id")
    people = cohort.arms.set_index("id").assign(
        first=titres.query("time == 0")["value"],
        last=titres.query("time >= 9")["value"].groupby("id").last(),
    )
    people = people.dropna(subset=["first", "last"])
    design = np.c_[np.ones(len(people)), people["first"], ~people["control"]]
    assert np.linalg.lstsq(design, people["last"])[0][2] == pytest.approx(-0.128, abs=0.005)


def test_kes_saliva_is_the_same_as_an_output_and_as_a_study(data_dir):
    both, saliva = read_cohort("ke2022-nose-saliva"), read_cohort("ke2022-saliva")
    assert both.fingerprint() == read_cohort("ke2022").fingerprint()
    columns = ["id", "time", "value", "censored", "limit", "row"]
    ours, theirs = (t[columns].sort_values("row") for t in (both.measurements, saliva.swabs))
    assert ours.to_numpy().tolist() == theirs.query("time >= 0").to_numpy().tolist()
