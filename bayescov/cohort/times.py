"""From the days or dates of a table to days since the origin."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from typing import NamedTuple

import pandas as pd

from bayescov.cohort.assay import NEGATIVE, Assay
from bayescov.cohort.cells import Cell, counted, folded, is_missing, number, shown
from bayescov.cohort.columns import Layout
from bayescov.cohort.dates import from_serial, looks_like_date, possible_orders, read_date
from bayescov.cohort.entries import Entry
from bayescov.cohort.limits import MAX_DAYS
from bayescov.cohort.options import DAYS_TO_PEAK, Options
from bayescov.cohort.origins import EVENTS, Origin
from bayescov.cohort.table import Table
from bayescov.cohort.vocabulary import spaced
from bayescov.options.table import DateOrder
from bayescov.support.errors import InputError

_DAY = re.compile(r"(?:(?:day|d) ?)?(.+?)(?: ?(?:days?|d|(?P<hours>h|hrs?|hours?|hpi)))?")
_HOURS, _OTHER_UNITS = (
    {"h", "hr", "hrs", "hour", "hours", "hpi"},
    {"min", "minutes", "week", "weeks"},
)
_OTHER_ORIGINS = re.compile(r"peak|sympt|onset|positive|diagnos|enrol|admission")
_EPOCH = datetime(2020, 1, 1)
_LONGER_THAN_USUAL = 35  # days for which the typical person is positive


class _Place(NamedTuple):
    row: int
    column: int


def _heading_words(table: Table, layout: Layout) -> set[str]:
    return set() if layout.time is None else set(spaced(table.header[layout.time]).split())


def in_hours(table: Table, layout: Layout, options: Options) -> bool:
    headed = bool(_HOURS & _heading_words(table, layout))
    return headed if options.time_unit is None else options.time_unit == "hours"


def _is_date(cell: Cell) -> bool:
    return bool(from_serial(cell) or looks_like_date(cell))


def _day(cell: Cell, in_hours: bool) -> float | None:
    """Eight digits may be a date, and are never a day; nor is a spreadsheet's number for a date."""
    match = _DAY.fullmatch(folded(cell))
    day = number(match[1]) if match else None
    if match is None or day is None or (day > 1e7 and looks_like_date(cell)):
        return None
    if in_hours or match["hours"]:
        return day / 24
    return None if from_serial(cell) else day


def warn_of_hours(table: Table, layout: Layout, swabs: pd.DataFrame, options: Options) -> bool:
    """Where nothing states the unit of time, infections that last for months betray hours."""
    if layout.time is None or options.time_unit:
        return False
    heading, cells = table.header[layout.time], (row[layout.time] for row in table.rows.values())
    stated = re.search("day|dpi|date", folded(heading)) or _heading_words(table, layout) & _HOURS
    positive = swabs[swabs["censored"] != NEGATIVE].groupby("id")["time"]
    last = positive.max().median()
    if stated or not last > _LONGER_THAN_USUAL or any(map(_is_date, cells)):
        return False
    table.warnings.append(
        f"{shown(heading)} is read as days, and the typical person is still positive on day "
        f"{last:g}. If it is in hours, give --time-unit hours; if not, --time-unit days."
    )
    return True


def _date_order(table: Table, places: dict[Cell, _Place]) -> DateOrder:
    orders: list[DateOrder] = ["dmy", "mdy", "ymd"]
    for cell, place in places.items():
        possible = orders if from_serial(cell) else possible_orders(cell)
        if not possible:
            problem = f"{shown(cell)} is not a date. Write it like 2021-03-28."
            raise table.error(*place, problem)
        orders = [order for order in orders if order in possible]
        if not orders:
            problem = f"{shown(cell)} has day and month in another order than the dates above it."
            raise table.error(*place, f"{problem} Write all dates one way.")
    for cell, place in places.items():
        readings = {order: read_date(cell, order) for order in orders}
        if len(set(readings.values())) > 1:
            choices = " or ".join(
                f"--date-order {order} for {date:%d %B %Y}" for order, date in readings.items()
            )
            raise table.error(*place, f"the date {shown(cell)} is ambiguous. Give {choices}.")
    return orders[0]


def _on_one_axis(
    table: Table, places: dict[Cell, _Place], in_hours: bool, options: Options
) -> tuple[dict[Cell, float], bool]:
    """Each cell as a number of days, and whether the cells are dates."""
    days = {cell: day for cell in places if (day := _day(cell, in_hours)) is not None}
    if len(days) == len(places):
        if in_hours:
            table.notes.append("Times are hours, and are converted to days.")
        return days, False
    odd = next(cell for cell in places if cell not in days)
    if days or not (options.date_order or any(map(_is_date, places))):
        if _is_date(odd):
            plain = next(iter(days))
            problem = f"{shown(odd)} is a date, but row {places[plain].row} has {shown(plain)}."
            raise table.error(*places[odd], f"{problem} Use dates or days throughout.")
        problem = f"{shown(odd)} is neither a number of days nor a date such as 2021-03-28."
        raise table.error(*places[odd], f"{problem} Correct it, or choose another --time.")
    order = options.date_order or _date_order(table, places)
    for cell, place in places.items():
        if (date := read_date(cell, order)) is None:
            problem = f"{shown(cell)} is not a date in {order} order. Correct it or --date-order."
            raise table.error(*place, problem)
        days[cell] = (date - _EPOCH) / timedelta(days=1)
    first = next(iter(places))
    table.notes.append(f"Times are dates; {shown(first)} is {read_date(first, order):%d %B %Y}.")
    return days, True


def _unswapped(
    table: Table, entries: Sequence[Entry], days: dict[Cell, float]
) -> dict[Cell, float]:
    """Undo a spreadsheet's reading of 10/03 as 3 October, which leaves 13/03 beside it as text."""
    dates = {cell: _EPOCH + timedelta(days=day) for cell, day in days.items()}
    converted = [cell for cell in days if len({read_date(cell, o) for o in ("dmy", "mdy")}) == 1]
    if not converted or any(dates[cell].day > 12 for cell in converted):
        return days
    swapped = days | {
        cell: (date.replace(month=date.day, day=date.month) - _EPOCH) / timedelta(days=1)
        for cell in converted
        for date in [dates[cell]]
    }

    def total_span(reading: dict[Cell, float]) -> float:
        people = pd.Series([reading[e.time] for e in entries]).groupby([e.id for e in entries])
        return float((people.max() - people.min()).sum())

    if 2 * total_span(swapped) >= total_span(days):
        return days
    example = next(cell for cell in converted if swapped[cell] != days[cell])
    meant = f"{shown(example)} for {_EPOCH + timedelta(days=swapped[example]):%d %B %Y}"
    if len(converted) == len(days):
        table.warnings.append(
            f"A spreadsheet may have swapped day and month, writing {meant}. The dates are used as "
            "they are; check them."
        )
        return days
    table.warnings.append(
        f"A spreadsheet has swapped day and month in the dates that it could, writing {meant}. "
        "They are swapped back; check them."
    )
    return swapped


def _origin(table: Table, layout: Layout, dated: bool, options: Options) -> Origin:
    heading = "" if layout.time is None else table.header[layout.time]
    if _OTHER_UNITS & _heading_words(table, layout):
        raise InputError(f"{table.source}: {shown(heading)} is not in days. Convert it to days.")
    counted_otherwise = dated or layout.origin is not None or _OTHER_ORIGINS.search(folded(heading))
    if options.origin is None and counted_otherwise:
        raise InputError(
            f"{table.source}: say what time is counted from, with --origin infection, peak, "
            "first-positive or symptoms. If no other day is known, choose first-positive."
        )
    origin = options.origin or "infection"
    if dated and layout.origin is None and origin not in ("peak", "first-positive"):
        raise InputError(
            f"{table.source}: to count dates from {EVENTS[origin].name}, name the column with its "
            "date in --origin-column. If there is none, give --origin first-positive."
        )
    if options.days_to_peak is not None and origin != "peak":
        raise InputError(f"{table.source}: --days-to-peak needs --origin peak. Add or remove one.")
    return origin


def _stated_origins(
    table: Table, column: int | None, ids: dict[int, str], people: set[str]
) -> list[tuple[str, Cell, _Place]]:
    return [
        (person, table.rows[row][column], _Place(row, column))
        for row, person in ids.items()
        if column is not None and person in people and not is_missing(table.rows[row][column])
    ]


def _read_axis(
    table: Table,
    layout: Layout,
    entries: Sequence[Entry],
    stated: Sequence[tuple[str, Cell, _Place]],
    options: Options,
) -> tuple[dict[Cell, _Place], dict[Cell, float], bool]:
    places: dict[Cell, _Place] = {}
    for entry in entries:
        place = _Place(entry.row, entry.column if layout.time is None else layout.time)
        places.setdefault(entry.time, place)
    for _, cell, place in stated:
        places.setdefault(cell, place)
    days, dated = _on_one_axis(table, places, in_hours(table, layout, options), options)
    return places, _unswapped(table, entries, days) if dated else days, dated


def written_days(
    table: Table, layout: Layout, ids: dict[int, str], entries: Sequence[Entry], options: Options
) -> tuple[list[float], bool]:
    """Each entry's day or date as a number, before any origin; and whether they are dates."""
    quiet = replace(table, notes=[], warnings=[])  # `read_times` makes the same remarks
    stated = _stated_origins(table, layout.origin, ids, {entry.id for entry in entries})
    _, days, dated = _read_axis(quiet, layout, entries, stated, options)
    return [days[entry.time] for entry in entries], dated


def read_times(
    table: Table,
    layout: Layout,
    ids: dict[int, str],
    entries: Sequence[Entry],
    swabs: pd.DataFrame,
    assay: Assay,
    options: Options,
) -> tuple[pd.Series, Origin]:
    """The time of each of `swabs`; NaN for people whose origin is not known."""
    stated = _stated_origins(table, layout.origin, ids, set(swabs["id"]))
    places, days, dated = _read_axis(table, layout, entries, stated, options)
    origin = _origin(table, layout, dated, options)

    time = pd.Series([days[entry.time] for entry in entries], index=swabs.index)
    positive = swabs.assign(time=time, load=assay.log10_load(swabs["value"]))
    positive = positive[positive["censored"] != NEGATIVE].sort_values("time")
    first_positive = positive.groupby("id")["time"].first()
    if layout.origin is not None:
        starts: dict[str, float] = {}
        for person, cell, place in stated:
            if starts.setdefault(person, days[cell]) != days[cell]:
                problem = f"{shown(cell)} differs from the earlier rows of {shown(person)}."
                raise table.error(*place, f"{problem} Number the infections with --infection.")
        time -= swabs["id"].map(starts).astype(float)
    elif dated and origin == "peak":
        peaks = positive.loc[positive.groupby("id")["load"].idxmax()].set_index("id")["time"]
        time -= swabs["id"].map(peaks).astype(float)
    elif dated:
        time -= swabs["id"].map(first_positive).astype(float)
    elif origin == "first-positive" and (others := int((first_positive.abs() >= 1).sum())):
        table.warnings.append(
            f"For {counted(others, 'person', 'people')} the first positive swab in the table is "
            "not on day 0. The days are used as they are written."
        )
    if dated or layout.origin is not None:
        time = time.round(9)  # the subtraction leaves rounding errors

    note = f"Time is counted in days from {EVENTS[origin].name}"
    if origin == "peak":
        shift = DAYS_TO_PEAK if options.days_to_peak is None else options.days_to_peak
        time += shift
        note += f", plus {shift:g} to count from the assumed day of infection"
    table.notes.append(note + ("." if options.origin else "; if not, give --origin."))

    if (far := time.abs() > MAX_DAYS).any():
        entry = entries[int(far.argmax())]
        raise table.error(
            entry.row,
            places[entry.time].column,
            f"{shown(entry.time)} is more than {MAX_DAYS:,} days from {EVENTS[origin].name}, "
            "the most that bayescov reads. Correct it, or give --time-unit hours.",
        )
    return time, origin
