"""What a user can say about a table: as keywords, as flags or in a study description."""

from typing import Annotated, Any, Literal

from bayescov.options.flags import Flag

Scale = Literal["cn", "ct", "copies", "log10", "ln", "log2"]
TimeUnit = Literal["minutes", "hours", "days", "weeks", "months", "years"]
DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal["point", "comma"]


def _one(metavar: str, text: str) -> Flag:
    return Flag(text, metavar, str)


def _many(metavar: str, text: str) -> Flag:
    return Flag(f"{text} Repeatable.", metavar, list[str])


def _number(text: str) -> Flag:
    return Flag(text, "NUMBER")


class TableOptions:
    """`cohort.options.Options` checks them, and completes those that have no default here."""

    id: Annotated[str | None, _one("COLUMN", "The column of people; A+B joins two.")] = None
    time: Annotated[str | None, _one("COLUMN", "The column of days or dates.")] = None
    value: Annotated[str | None, _one("COLUMN", "The column of results.")] = None
    replicate: Annotated[str | None, _one("COLUMN", "It tells a visit's swabs apart.")] = None
    covariates: Annotated[Any, _many("COLUMN", "Keep only this covariate.")]
    where: Annotated[dict[str, str], _many("COLUMN=VALUE", "Use only these rows.")] = {}
    exclude: Annotated[tuple[str, ...], _many("ID", "Leave out this person.")] = ()
    ignore: Annotated[tuple[str, ...], _many("COLUMN", "Read nothing from this column.")] = ()

    scale: Annotated[Scale | None, _one("SCALE", "cn, ct, copies, log10, ln or log2.")] = None
    unit: Annotated[str | None, _one("UNIT", "Default: the heading's, else copies/mL.")] = None
    intercept: Annotated[float | None, _number("In log10 load = intercept + slope × cycles.")] = (
        None
    )
    slope: Annotated[float | None, _number("In the same line; near -0.3.")] = None
    limit: Annotated[float | None, _number("The detection limit, on that scale.")] = None
    limit_column: Annotated[str | None, _one("COLUMN", "Each row's own detection limit.")] = None
    quantification_limit: Annotated[float | None, _number("The least that is quantified.")] = None
    upper_limit: Annotated[float | None, _number("The most that is quantified.")] = None
    control_gene: Annotated[
        str | None, _one("COLUMN", "The Ct of a human gene, such as RNase P.")
    ] = None
    censored: Annotated[
        tuple[tuple[str, str], ...], _many("COLUMN=VALUE", "Rows that are negative.")
    ] = ()
    negative: Annotated[tuple[str, ...], _many("CODE", "A code for a negative swab.")] = ()
    unquantified: Annotated[
        tuple[str, ...], _many("CODE", "A code for detected, not quantifiable.")
    ] = ()
    missing: Annotated[tuple[str, ...], _many("CODE", "A code for no value, in any column.")] = ()

    time_unit: Annotated[
        TimeUnit | None, _one("UNIT", "Such as hours or weeks. Default: the heading's, else days.")
    ] = None
    origin: Annotated[
        Any,
        _one(
            "EVENT",
            "Day 0: infection (default), peak, first-positive, symptoms, enrolment, diagnosis, "
            "admission or treatment.",
        ),
    ]
    origin_column: Annotated[str | None, _one("COLUMN", "The day or date of that event.")] = None
    days_to_peak: Annotated[
        float | None, Flag("Assumed days from infection to the peak (default 6).", "DAYS")
    ]
    date_order: Annotated[
        DateOrder | None, _one("ORDER", "dmy, mdy or ymd, for dates such as 01/02/2021.")
    ] = None
    last_day: Annotated[
        float | None, Flag("Leave out what was measured after this day's visit.", "DAY")
    ] = None

    infection: Annotated[str | None, _one("COLUMN", "An infection's number in its person.")] = None
    interval: Annotated[str | None, _one("COLUMN", "Days since the infection before.")] = None

    arm: Annotated[str | None, _one("COLUMN", "Each person's arm in a trial.")] = None
    control: Annotated[str | None, _one("ARM", "The arm that had no drug.")] = None
    course: Annotated[dict[str, str], _many("ARM=DAYS", "Its days of treatment (default 5).")] = {}
    symptom_days: Annotated[str | None, _one("COLUMN", "Days of symptoms before day 0.")] = None

    culture: Annotated[str | None, _one("COLUMN", "Cultures, as words or titres.")] = None
    culture_negative: Annotated[tuple[str, ...], _many("CODE", "A code for no growth.")] = ()
    culture_unquantified: Annotated[tuple[str, ...], _many("CODE", "Growth without a titre.")] = ()
    culture_limit: Annotated[float | None, _number("The least titre; titres are then fitted.")] = (
        None
    )
    culture_scale: Annotated[
        Literal["linear", "log10", "ln", "log2"] | None,
        _one("SCALE", "Of titres: linear, log10, ln or log2."),
    ] = None
    antigen: Annotated[str | None, _one("COLUMN", "Antigen tests, as words or grades.")] = None
    antigen_negative: Annotated[tuple[str, ...], _many("CODE", "A code for a negative one.")] = ()
    output: Annotated[Any, _many("NAME=COLUMN", "A further measurement, such as a titre.")]

    sheet: Annotated[str | None, _one("SHEET", "A sheet's name, or its number from 1.")] = None
    analyte: Annotated[str | None, _one("NAME", "A measurement in Shedding Hub's YAML.")] = None
    decimal: Annotated[
        DecimalMark | None, _one("MARK", "point or comma, for copies such as 1,234.")
    ] = None
    encoding: Annotated[str | None, _one("NAME", "Such as cp1252, if not Unicode.")] = None
