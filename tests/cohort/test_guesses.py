"""A guess is taken only if it has no rival and the table bears it out."""

from pathlib import Path

import numpy as np
import pytest

from bayescov import InputError, read_cohort

CASES = Path(__file__).parent / "cases"
CT = {"intercept": 12, "slope": -0.3, "limit": 40}
LOG = {"scale": "log10", "limit": 2}


def case(name, **options):
    return read_cohort(CASES / f"{name}.csv", **options)


def results(cohort):
    return cohort.swabs[["value", "censored"]].to_numpy().tolist()


@pytest.mark.parametrize(
    ("name", "options", "swabs", "limits"),
    [
        ("negatives_in_ct_column", {"value": "log10 copies/mL", "limit": 2}, 6, [2, 2, 2]),
        ("other_genes_call", CT | {"value": "N_ct"}, 7, [40]),
        ("other_genes_call", CT | {"value": "E_ct"}, 7, [40, 40, 40]),
        ("dose_rows_no_evid", LOG, 4, []),
        ("lod_flag", {}, 6, [2.9, 2.9]),
    ],
)
def test_negatives_are_the_swabs_own(name, options, swabs, limits):
    cohort = case(name, **options)
    assert (len(cohort.swabs), cohort.warnings) == (swabs, ())
    assert cohort.swabs.query("censored == 1")["value"].tolist() == limits


@pytest.mark.parametrize("heading", ["E_result", "E gene call", "Flu A result", "RNaseP result"])
def test_another_targets_call_overrules_no_measurement(read, heading):
    table = f"id,day,N_ct,{heading},Flu A Ct\na,2,19,Pos,20\na,5,28,Pos,25\na,8,36.4,Neg,\n"
    assert results(read(table, value="N_ct", **CT)) == [[19, 0], [28, 0], [36.4, 0]]


def test_a_call_that_overrules_a_measurement_says_so(read):
    table = "id,day,Ct,call\na,2,19,Pos\na,5,28,Pos\na,8,36.4,Neg\n"
    assert "beside a measurement" in read(table, **CT).warnings[0]
    assert not read(table, censored="call=Neg", **CT).warnings
    assert results(read(table, ignore="call", **CT))[2] == [36.4, 0]
    assert results(read(table.replace("call", "S gene call"), **CT))[2] == [36.4, 0]


def test_calls_that_disagree_are_asked_about(read):
    table = "id,day,Ct,first call,second call\na,2,19,Pos,Pos\na,8,37,Pos,Neg\na,9,,Neg,Neg\n"
    with pytest.raises(
        InputError, match=r"row 3.*'first call=Neg' or --censored 'second call=Neg'"
    ):
        read(table, **CT)


@pytest.mark.parametrize(
    ("heading", "flags"),
    [
        ("<LOD", "0 0 1"),
        ("LOD", "no no yes"),
        ("above_LOD", "1 1 0"),
        ("below limit of detection", "FALSE FALSE TRUE"),
        ("below quantification", "0 0 1"),
        ("quantifiable", "Y Y N"),
        ("VL_BLQ", "0 0 1"),
        ("bloq", "0 0 1"),
    ],
)
def test_a_flag_is_no_limit_and_the_results_show_its_sense(read, heading, flags):
    rows = map("a,{},{},{}".format, (1, 3, 5), (7, 4, 2.9), flags.split())
    cohort = read("\n".join([f"id,day,log10 VL,{heading}", *rows]), limit=1)
    assert (results(cohort), cohort.warnings) == ([[7, 0], [4, 0], [2.9, 1]], ())


@pytest.mark.parametrize("options", [{}, {"quantification_limit": 3}])
def test_below_quantification_is_told_from_below_detection(read, options):
    table = "id,day,log10 VL,bloq,blod\na,1,7,0,0\na,3,3,1,0\na,5,1,1,1\n"
    assert results(read(table, limit=1, **options)) == [[7, 0], [3, 2], [1, 1]]


def test_a_stand_in_for_an_unquantified_result_is_no_limit(read):
    table = "id,day,copies,BLQ\na,1,1e6,0\na,3,500,1\na,4,,1\na,4.5,detected,1\na,5,0,1\na,6,ND,1\n"
    cohort = read(table, limit=100, quantification_limit=1000)
    assert results(cohort) == [[6, 0], [3, 2], [3, 2], [3, 2], [2, 1], [2, 1]]


def test_a_flag_for_the_upper_limit(read):
    cohort = read("id,day,log10 VL,>ULOQ\na,1,8,1\na,3,4,0\n", limit=1)
    assert results(cohort) == [[8, 3], [4, 0]]


@pytest.mark.parametrize(
    ("amount", "placeholder"), [("AMT", "0"), ("AMT", "1"), ("Dose (mg)", "0")]
)
def test_dose_rows_are_no_swabs(read, amount, placeholder):
    table = (CASES / "dose_rows_no_evid.csv").read_text()
    table = table.replace("AMT", amount).replace("300,0", f"300,{placeholder}")
    cohort = read(table, origin="treatment", **LOG)
    assert cohort.swabs["value"].tolist() == [7.1, 4.2, 6.6, 5.1]
    assert (cohort.doses["time"].tolist(), cohort.warnings) == ([0, 0.5, 1], ())


@pytest.mark.parametrize("heading", ["amount", "dose"])
def test_an_amount_on_every_row_marks_no_dose_row(read, heading):
    table = f"id,time,dv,{heading}\na,1,7,3\na,3,4,3\na,5,0,3\nb,1,6,0\nb,4,0,0\n"
    assert read(table, **LOG).swabs["censored"].tolist() == [0, 0, 1, 0, 1]


@pytest.mark.parametrize("heading", ["Study", "Study ID", "ID", "Case"])
def test_a_group_is_not_taken_for_the_person(read, heading):
    table = (CASES / "study_as_person.csv").read_text().replace("Study", heading)
    with pytest.raises(InputError, match=r"--id one of.*'Code'"):
        read(table, limit=2)
    cohort = read(table, limit=2, id="Code")
    assert (len(cohort.ids), cohort.warnings) == (14, ())
    assert "'Code' may name the people" in read(table, limit=2, id=heading).warnings[0]


def test_a_rows_number_is_not_taken_for_the_person(read):
    with pytest.raises(InputError, match="--id one of 'patient', 'id'"):
        read("id,patient,day,cn\n1,a,1,20\n2,a,3,25\n3,b,1,21\n4,b,4,30\n")


def test_a_clock_is_not_taken_for_the_day(read):
    with pytest.raises(InputError, match="--time one of 'DATE', 'TIME'"):
        case("date_and_clock")
    with pytest.raises(InputError, match="--time one of 'taken', 'TIME'"):
        read((CASES / "date_and_clock.csv").read_text().replace("DATE", "taken"))
    dated = case("date_and_clock", time="DATE", origin="first-positive")
    assert dated.swabs["time"].tolist() == [0, 1, 4, 0, 5]
    for times in ((9, 9, 9), (24, 48, 120), (1, 2, 3)):
        rows = map("a,{},{},{}".format, (1, 2, 8), times, (20, 22, 30))
        with pytest.raises(InputError, match="--time one of 'day', 'time'"):
            read("\n".join(["id,day,time,cn", *rows]))


def test_times_that_agree_with_the_dates_need_no_option(read):
    cohort = read(
        "id,date,time,cn\na,03/01/2022,0.1,20\na,04/01/2022,1.2,22\na,09/01/2022,5.9,30\n"
    )
    np.testing.assert_equal(cohort.swabs["time"].values, [0.1, 1.2, 5.9])


def test_an_antibody_is_neither_taken_nor_suggested_for_the_virus(read):
    with pytest.raises(InputError, match=r"with --where dvid=virus\.\nIn Python"):
        case("dvid_hint")
    table = "id,day,log10 IgG,VL\na,1,3,6\n"
    assert results(read(table, **LOG)) == [[6, 0]]


def test_two_columns_of_symptom_days_are_asked_about(read):
    rows = "a,0,20,none,1,9\nb,0,21,X,2,7\nc,0,22,X,3,4\n"
    with pytest.raises(InputError, match="--symptom-days one of 'symptom_onset', 'symptom_dur"):
        read("id,day,cn,arm,symptom_onset,symptom_duration\n" + rows, arm="arm")
