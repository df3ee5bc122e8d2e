import numpy as np
import pytest

import bayescov
from bayescov import InputError

TABLE = (
    "id,day,cn,pfu,strip\na,-1,20,1000,pos\na,0,22,<10,++\na,1,30,,neg\na,2,,50,\na,3,42,0,NA\n"
    "a,4,31,positive,not done\n"
)


def test_results_are_read_and_a_missing_one_is_no_negative(read):
    cohort = read(TABLE, origin="peak", culture="pfu", antigen="strip", culture_limit=10)
    cultures, antigen = cohort.results_of("culture"), cohort.results_of("antigen")
    assert list(cultures["day"]) == [-1, 0, 3, 4]
    assert list(cultures["positive"]) == [True, False, False, True]
    np.testing.assert_equal(cultures["titre"].values, [2, np.nan, np.nan, np.nan])
    assert list(antigen["positive"]) == [True, True, False]
    assert "Left out 1 culture result" in cohort.warnings[-1]
    assert cohort.fingerprint() == read(TABLE, origin="peak").fingerprint()


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (TABLE.replace("<10", "ND"), "row 3.*'ND' is not a known result"),
        ("id,day,cn,pfu\n" + "a,1,20,1\n" * 21, "--culture-negative"),
        ("id,day,cn,pfu\na,1,20,\n", "no result"),
    ],
)
def test_unclear_results_are_refused(read, table, words):
    with pytest.raises(InputError, match=words):
        read(table, culture="pfu")


@pytest.mark.parametrize(
    ("study", "positives"), [("hakki2022", 230), ("ke2022", 199), ("wagstaffe2024", 213)]
)
def test_studies_offer_cultures_for_the_same_swabs(data_dir, study, positives):
    plain, cultured = map(bayescov.read_cohort, (study, f"{study}-cultures"))
    assert plain.outputs.empty
    assert plain.fingerprint() == cultured.fingerprint()
    assert cultured.results_of("culture")["positive"].sum() == positives


def test_shedding_hub_cultures(data_dir):
    options = {"analyte": "symptomatic_PCR", "culture": "symptomatic_cultivable"}
    results = bayescov.read_cohort(data_dir / "hakki2022onset.yaml", **options).results_of(
        "culture"
    )
    last = results[results["positive"]].groupby("id")["day"].max()
    assert [(last >= day).sum() for day in (5, 7)] == [20, 9]


def test_a_titres_decimal_mark_is_proven_or_asked_for(read):
    table, options = (
        "id;day;cn;pfu\na;1;20;1.000\na;2;22;{}\n",
        {"culture": "pfu", "culture_limit": 10},
    )
    assert read(table.format("12,5"), **options).outputs["titre"][0] == 2
    with pytest.raises(InputError, match="--decimal"):
        read(table.format("0"), **options)
