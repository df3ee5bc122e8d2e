import numpy as np
import pytest

import bayescov
from bayescov import InputError
from bayescov.cohort.visits import visit_means

ARMS = (
    "id,arm,day,cn,ill\na,Placebo,0,20,1\na,Placebo,0.01,24,\na,Placebo,3,42,\na,Placebo,3,42,\n"
    "b,X,0,21,3\nb,X,2,30,\nb,X,2,42,\nc,Y,0,22,\n"
)
NONMEM = (
    "ID,TIME,DV,AMT,EVID,ADDL,II\n1,0,6,.,0,.,.\n1,12,.,300,1,3,12\n1,48,4,.,0,.,.\n"
    "2,0,6,.,0,.,.\n2,48,5,.,0,.,.\n"
)
LOG10 = {"scale": "log10", "limit": 1, "origin": "treatment", "time_unit": "hours"}


def test_arms_courses_and_symptoms(read):
    cohort = read(ARMS, arm="arm", course=["y=3"], symptom_days="ill")
    assert (cohort.origin, cohort.treated_arms) == ("treatment", ["X", "Y"])
    np.testing.assert_equal(cohort.arms[["start", "end"]].values, [[np.nan] * 2, [0, 5], [0, 3]])
    assert list(cohort.covariates["symptom_days"]) == [1, 3, 2]
    assert "median stands in" in cohort.warnings[-1]


@pytest.mark.parametrize("monolix", [False, True])
def test_dose_rows(read, monolix):
    cohort = read(NONMEM.replace("EVID", "note") if monolix else NONMEM, **LOG10)
    assert cohort.doses.values.tolist() == [["1", day, 300] for day in (0.5, 1, 1.5, 2)]
    assert cohort.arms.iloc[0].tolist() == ["1", "treated", False, 0.5, 2.5]
    assert cohort.arms["control"][1]
    assert list(cohort.swabs["time"]) == [0, 2, 0, 2]


def test_a_visit_counts_once(read):
    visits = visit_means(read(ARMS), 0.1)
    assert list(visits.swabs["value"]) == [22, 42, 21, 36, 22]
    assert list(visits.swabs["censored"]) == [0, 1, 0, 0, 0]
    assert len(visits.set_aside) == 3
    assert visit_means(visits, 0.1) is visits


@pytest.mark.parametrize(
    ("table", "options", "words"),
    [
        (ARMS.replace("Placebo", "Z"), {}, "--control one of 'X', 'Y', 'Z'"),
        (ARMS, {"control": "none"}, "no arm 'none'"),
        (ARMS.replace("c,Y", "c,"), {}, "'c' has no arm"),
        (ARMS, {"course": "W=3"}, "ARM=DAYS"),
        (ARMS, {"origin": "infection"}, "no dose rows"),
    ],
)
def test_bad_arms_are_named(read, table, options, words):
    with pytest.raises(InputError, match=words):
        read(table, arm="arm", **options)


def test_platcov(data_dir):
    cohort = bayescov.read_cohort("platcov2024")
    assert list(cohort.arms.groupby("arm").size()) == [65, 58, 84]
    assert (cohort.swabs["time"] < 8).sum() == 3704


def test_doses_of_comments_and_of_other_studies_are_not_given(read):
    table = (
        "C,ID,TIME,DV,AMT,DVID,STUDY\n.,1,0,6,.,1,A\n.,1,0,.,10,0,A\nC,1,24,.,20,0,A\n"
        ".,1,48,.,30,0,B\n.,2,0,6,.,1,A\n"
    )
    assert list(read(table, **LOG10, where={"STUDY": "A", "DVID": 1}).doses["amount"]) == [10]
