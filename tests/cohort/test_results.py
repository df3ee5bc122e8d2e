import numpy as np
import pandas as pd
import pytest

from bayescov.cohort import NASAL, Assay, read_cohort
from bayescov.support.errors import InputError

CT = {"intercept": 12.0, "slope": -0.3, "limit": 40}


def table(heading, *cells):
    return f"id;day;{heading}\n" + "".join(f"a;{i};{cell}\n" for i, cell in enumerate(cells, 1))


def results(cohort):
    return list(zip(cohort.swabs["value"], cohort.swabs["censored"], strict=True))


def test_id_time_cn_needs_no_option(read):
    cohort = read("id,time,cn\n007,5,20.5\n007,2,45\n007,9,42\n")
    assert (cohort.assay, cohort.origin, cohort.ids) == (NASAL, "infection", ["007"])
    assert results(cohort) == [(42, 1), (20.5, 0), (42, 1)]
    assert list(cohort.swabs["row"]) == [3, 2, 4]
    assert cohort.warnings == ()


@pytest.mark.parametrize(
    "word", ["Undetermined", "ND", "n.d.", "NEG", "Not detected", ">40", "≥ 40", "<LOD", "No Ct"]
)
def test_negatives_as_people_write_them(read, word):
    assert results(read(table("Ct", 20, word), **CT)) == [(20, 0), (40, 1)]


@pytest.mark.parametrize("cell", ["", ".", "NA", "#N/A"])
def test_an_empty_cell_is_missing_and_never_negative(read, cell):
    cohort = read(table("cn", 20, cell))
    assert results(cohort) == [(20, 0)]
    assert cohort.set_aside.to_numpy().tolist() == [["a", 3, "no result"]]


def test_words_that_instruments_use_for_negatives_are_queried(read):
    assert "--negative N/A" in read(table("cn", 20, "N/A")).warnings[0]
    assert not read(table("cn", 20, "N/A"), missing="n/a").warnings


@pytest.mark.parametrize("cell", ["0", "-1", "999", "invalid", "pos", "inf", "2_0", "1e999"])
def test_codes_and_unknown_words_are_asked_about(read, cell):
    with pytest.raises(InputError, match=r"lab\.csv, row 3, column 'cn'.*--negative.*--missing"):
        read(table("cn", 20, cell))
    assert results(read(table("cn", 20, cell), negative=cell)) == [(20, 0), (42, 1)]
    assert results(read(table("cn", 20, cell), missing=[cell])) == [(20, 0)]


def test_copies_become_log10_with_their_limits(read):
    cells = table("copies/mL", "1e6", "1 000 000", "1×10^6", "<LOQ", "<1000", "DNQ", 0, 50, "<100")
    cohort = read(cells, limit=100, quantification_limit=1000)
    assert cohort.assay == Assay("log10", 0, 1, limit=2, quantification_limit=3)
    assert results(cohort) == [(6, 0)] * 3 + [(3, 2)] * 3 + [(2, 1)] * 3


def test_the_limit_can_come_from_the_negatives(read):
    assert read(table("copies", 5000, "<100")).assay.limit == 2
    assert read(table("cn", 20, ">40")).assay.limit == 40


@pytest.mark.parametrize(
    ("cells", "options", "copies"),
    [
        (["1,234", "2.5"], {}, 1234),
        (["1.234", "2,5"], {}, 1234),
        (["1,234", "1,000,000"], {}, 1234),
        (["1,234", "20"], {"decimal": "point"}, 1234),
        (["1,234", "20"], {"decimal": "comma"}, 1.234),
    ],
)
def test_thousands_and_decimal_marks(read, cells, options, copies):
    cohort = read(table("copies", *cells), limit=1, **options)
    assert cohort.swabs["value"][0] == pytest.approx(np.log10(copies))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (table("copies", "1,234", 20), {"limit": 1}, "row 2.*1234 or 1.234.*--decimal"),
        (table("copies", "1.234", 20), {"limit": 1}, "row 2.*--decimal"),
        (table("copies", "20.5", "30,5"), {"limit": 1}, "row 3.*other decimal mark"),
        (table("ct", 20), {"limit": 40}, "--intercept and --slope"),
        (table("ct", 20), CT | {"intercept": 40, "slope": -4}, "--intercept 10 --slope -0.25"),
        (table("ct", 20), CT | {"slope": 0.3}, "not a PCR calibration"),
        (table("ct", 20, "ND"), CT | {"limit": None}, "--limit"),
        (table("copies", 500), CT, "are for cycles"),
        (table("value", 20), {}, "--scale"),
        (table("copies/µL", 2000), {"limit": 1}, "--scale"),
        (table("log10", 5), {"limit": 100}, "--limit between"),
        (table("log10", 5000), {"limit": 2}, "row 2.*--scale"),
        (table("log10", 5, "<LOQ"), {"limit": 2}, "row 3.*--quantification-limit"),
        (table("log10", 5), {"limit": 2, "quantification_limit": 1}, "more virus than"),
        (table("cn", 20), {"negative": 0, "missing": "0.0"}, "two meanings"),
        (table("cn", 20, ""), {"negative": ""}, "always a missing swab"),
        (table("cn", "ND"), {}, "no positive swab"),
        (table("cn", 20), {"limit": float("nan")}, "limit"),
        (table("cn", 20), {"limt": 40}, "no argument limt. Did you mean limit"),
    ],
)
def test_doubtful_results_and_assays_are_refused(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


def test_an_undeclared_pile_gets_a_warning(read):
    values = np.random.default_rng(0).uniform(15, 38, 60).round(2)
    content = table("cn", *values, *[40] * 8)
    assert "8 of 68 positive results are exactly 40," in read(content).warnings[0]
    assert not read(content, negative=40).warnings


@pytest.mark.parametrize("size", [30, 100, 1000])
def test_whole_cycles_are_not_a_pile(size):
    values = np.random.default_rng(size).normal(28, 5, size).round()
    frame = pd.DataFrame({"id": np.arange(size) // 10, "time": np.arange(size) % 10, "cn": values})
    assert not read_cohort(frame).warnings
