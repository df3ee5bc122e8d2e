import pytest

from bayescov.support.errors import InputError


def table(*days, heading="date"):
    values = ["ND", 30, 20, 35]
    return f"id;{heading};cn\n" + "".join(
        f"a;{d};{v}\n" for d, v in zip(days, values, strict=False)
    )


def times(cohort):
    return list(cohort.swabs["time"])


def test_days_from_the_peak_are_shifted_and_early_swabs_kept(read):
    content = table(-8, -7, 0, heading="day")
    assert times(read(content, origin="peak")) == [-2, -1, 6]
    assert times(read(content, origin="peak", days_to_peak=4.5)) == [-3.5, -2.5, 4.5]
    assert times(read(content, origin="symptoms")) == [-8, -7, 0]


@pytest.mark.parametrize(
    "dates",
    [
        ("2021-02-27", "2021-03-01", "2021-03-04"),
        ("27/02/2021", "01/03/2021", "04/03/2021"),
        ("2/27/21", "3/1/21", "3/4/21"),
        ("27.2.2021", "1.3.2021", "4.3.2021"),
        ("27-Feb-21", "1 March 2021", "Thursday, Mar 4th, 2021"),
        ("20210227", "20210301", "20210304"),
        ("2021-02-27 1:00 PM", "2021-03-01T13:00:00Z", "2021-03-04T15:00:00+02:00"),
    ],
)
def test_dates_count_from_the_first_positive_or_the_peak(read, dates):
    assert times(read(table(*dates), origin="first-positive")) == [-2, 0, 3]
    assert times(read(table(*dates), origin="peak")) == [1, 3, 6]


def test_day_and_month_order_is_never_guessed(read):
    content = table("01/02/2021", "01/03/2021")
    with pytest.raises(InputError, match=r"row 2.*--date-order dmy.*--date-order mdy"):
        read(content, origin="first-positive")
    assert times(read(content, origin="first-positive", date_order="dmy")) == [-28, 0]
    assert times(read(content, origin="first-positive", date_order="mdy")) == [-1, 0]


def test_an_origin_column_may_be_filled_in_once_or_not_at_all(read):
    content = "id,date,cn,onset\na,2021-03-02,20,\na,2021-03-05,30,2021-03-03\nb,2021-03-02,20,\n"
    cohort = read(content, origin="symptoms", origin_column="onset")
    assert times(cohort) == [-1, 2]
    assert cohort.set_aside.to_numpy().tolist() == [["b", 4, "the person's time origin is missing"]]
    assert "'b'" in cohort.warnings[0]
    with pytest.raises(InputError, match=r"row 3.*--infection"):
        read(
            content.replace("20,\na", "20,2021-03-01\na"), origin="symptoms", origin_column="onset"
        )


def test_days_that_contradict_first_positive_get_a_warning(read):
    cohort = read(table(1, 2, heading="day"), origin="first-positive")
    assert times(cohort) == [1, 2]
    assert "not on day 0" in cohort.warnings[0]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (table("2021-03-01", "2021-03-02"), {}, "--origin"),
        (table("2021-03-01", "2021-03-02"), {"origin": "symptoms"}, "--origin-column"),
        (table(1, 2, heading="days since peak"), {}, "--origin"),
        (table("13/01/2021", "01/14/2021"), {}, "row 3.*another order"),
        (table("2021-02-28", "2021-02-30"), {}, "row 3.*not a date"),
        (table("13/01/2021", "14/01/2021"), {"date_order": "mdy"}, "row 2.*mdy"),
        (table("2021-03-01", 4), {}, "row 2.*dates or days throughout"),
        (table(1, "soon"), {}, "row 3.*'soon'"),
        (table("2012-03-01", "2021-03-02"), {"origin": "peak"}, "row 2.*1,000 days"),
        (table(1, 2), {"days_to_peak": 5}, "--origin peak"),
    ],
)
def test_doubtful_times_are_refused(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)
