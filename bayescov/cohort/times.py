"""From the days or dates of a table to days since the origin."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NamedTuple

import pandas as pd

from bayescov.cohort.assay import NEGATIVE, Assay
from bayescov.cohort.cells import Cell, counted, folded, is_missing, number, shown, text
from bayescov.cohort.codes import warn_of_stray_value
from bayescov.cohort.columns import Layout
from bayescov.cohort.dates import from_serial, is_date, looks_like_date, possible_orders, read_date
from bayescov.cohort.entries import Entry
from bayescov.cohort.limits import MAX_DAYS
from bayescov.cohort.options import DAYS_TO_PEAK, Options
from bayescov.cohort.origins import EVENTS, Origin
from bayescov.cohort.table import Table
from bayescov.cohort.units import duration, time_unit_named
from bayescov.options.table import DateOrder, TimeUnit
from bayescov.support.errors import InputError

_OTHER_ORIGINS = re.compile(r"peak|sympt|onset|positive|diagnos|enrol|admission")
_EPOCH = datetime(2020, 1, 1)
_LONGER_THAN_USUAL = 35  # days for which the typical person is positive


class _Place(NamedTuple):
    row: int
    column: int


@dataclass(frozen=True)
class Axis:
    """The table's days or dates as numbers of days, before any origin."""

    days: dict[Cell, float]
    order: DateOrder | None  # None unless they are dates
    unit: TimeUnit
    origins: dict[int, Cell]  # what each row has in the column of origins, if anything

    @property
    def dated(self) -> bool:
        return self.order is not None

    def day_of(self, cell: Cell) -> float | None:
        """For a cell of a row that is no swab, and so may hold anything."""
        if cell in self.days or self.order is None:
            return self.days.get(cell, _day(cell, self.unit))
        date = read_date(cell, self.order)
        return None if date is None else (date - _EPOCH) / timedelta(days=1)

    def days_of(self, entries: Sequence[Entry]) -> list[float]:
        return [self.days[entry.time] for entry in entries]


@dataclass(frozen=True)
class Clock:
    """Puts the days of an `Axis` on the cohort's time."""

    origin: Origin
    starts: pd.Series | None  # each id's origin, where the days do not count from it already
    shift: float

    def times(self, ids: Sequence[str], days: Sequence[float]) -> list[float]:
        """NaN for people whose origin is not known."""
        times = pd.Series(days, dtype=float)
        if self.starts is not None:  # the subtraction leaves rounding errors
            times = (times - self.starts.reindex(ids).to_numpy(float)).round(9)
        return list(times + self.shift if self.shift else times)


def _stated_unit(table: Table, layout: Layout, options: Options) -> TimeUnit | None:
    named = None if layout.time is None else time_unit_named(*table.about(layout.time))
    return options.time_unit or named


def _day(cell: Cell, unit: TimeUnit) -> float | None:
    """Eight digits may be a date, and are never a day; nor is a spreadsheet's number for a date."""
    if (number(cell) or 0) > 1e7 and looks_like_date(cell):
        return None
    return None if unit not in ("hours", "minutes") and from_serial(cell) else duration(cell, unit)


def warn_of_odd_times(
    table: Table, layout: Layout, axis: Axis, swabs: pd.DataFrame, options: Options
) -> bool:
    """True if infections last for months where nothing states the unit, which betrays hours."""
    if layout.time is None:
        return False
    rows = swabs["row"].tolist()
    cells = table.column(layout.time, rows)
    if not axis.dated:
        written = [number(cell) or axis.days[cell] for cell in cells]
        warn_of_stray_value(table, layout.time, rows, written)
    positive = swabs[swabs["censored"] != NEGATIVE].groupby("id")["time"]
    last = positive.max().median()
    if axis.dated or _stated_unit(table, layout, options) or not last > _LONGER_THAN_USUAL:
        return False
    table.warnings.append(
        f"{shown(table.header[layout.time])} is read as days, and the typical person is still "
        f"positive on day {last:g}. If it is in hours, give --time-unit hours; if not, "
        "--time-unit days."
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
    table: Table, places: dict[Cell, _Place], unit: TimeUnit, options: Options
) -> tuple[dict[Cell, float], DateOrder | None]:
    """Each cell as a number of days, and if the cells are dates their order."""
    days = {cell: day for cell in places if (day := _day(cell, unit)) is not None}
    if len(days) == len(places):
        if unit != "days":
            table.notes.append(f"Times are {unit}, and are converted to days.")
        table.choices["time_unit"] = unit
        return days, None
    odd = next(cell for cell in places if cell not in days)
    if days or not (options.date_order or any(map(is_date, places))):
        if is_date(odd):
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
    table.choices["date_order"] = order
    first = next(iter(places))
    table.notes.append(f"Times are dates; {shown(first)} is {read_date(first, order):%d %B %Y}.")
    return days, order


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


def _origin_cells(table: Table, column: int | None, rows: Sequence[int]) -> dict[int, Cell]:
    """Numbers get the unit that their own heading names, which need not be that of the times."""
    if column is None:
        return {}
    unit = time_unit_named(*table.about(column))
    return {
        row: f"{text(cell)} {unit}" if unit and number(cell) and not is_date(cell) else cell
        for row, cell in zip(rows, table.column(column, rows), strict=True)
        if not is_missing(cell)
    }


def read_axis(
    table: Table, layout: Layout, ids: dict[int, str], entries: Sequence[Entry], options: Options
) -> Axis:
    people = {entry.id for entry in entries}
    origins = _origin_cells(table, layout.origin, [row for row in ids if ids[row] in people])
    places: dict[Cell, _Place] = {}
    for entry in entries:
        place = _Place(entry.row, entry.column if layout.time is None else layout.time)
        places.setdefault(entry.time, place)
    for row, cell in origins.items():
        places.setdefault(cell, _Place(row, layout.origin or 0))
    unit = _stated_unit(table, layout, options) or "days"
    days, order = _on_one_axis(table, places, unit, options)
    return Axis(_unswapped(table, entries, days) if order else days, order, unit, origins)


def _stated_starts(table: Table, column: int, ids: dict[int, str], axis: Axis) -> pd.Series:
    starts: dict[str, float] = {}
    for row, cell in axis.origins.items():
        if row in ids and starts.setdefault(ids[row], axis.days[cell]) != axis.days[cell]:
            problem = f"{shown(cell)} differs from the earlier rows of {shown(ids[row])}."
            raise table.error(row, column, f"{problem} Number the infections with --infection.")
    if not axis.dated:
        rows = list(axis.origins)
        warn_of_stray_value(table, column, rows, [axis.days[axis.origins[row]] for row in rows])
    return pd.Series(starts, dtype=float)


def set_clock(
    table: Table,
    layout: Layout,
    ids: dict[int, str],
    axis: Axis,
    swabs: pd.DataFrame,
    assay: Assay,
    options: Options,
) -> Clock:
    origin = _origin(table, layout, axis.dated, options)
    positive = swabs.assign(load=assay.log10_load(swabs["value"]))
    positive = positive[positive["censored"] != NEGATIVE].sort_values("day")
    first_positive = positive.groupby("id")["day"].first()
    starts = None
    if layout.origin is not None:
        starts = _stated_starts(table, layout.origin, ids, axis)
    elif axis.dated and origin == "peak":
        starts = positive.loc[positive.groupby("id")["load"].idxmax()].set_index("id")["day"]
    elif axis.dated:
        starts = first_positive
    elif origin == "first-positive" and (others := int((first_positive.abs() >= 1).sum())):
        table.warnings.append(
            f"For {counted(others, 'person', 'people')} the first positive swab in the table is "
            "not on day 0. The days are used as they are written."
        )

    shift = 0.0
    note = f"Time is counted in days from {EVENTS[origin].name}"
    if origin == "peak":
        shift = DAYS_TO_PEAK if options.days_to_peak is None else options.days_to_peak
        note += f", plus {shift:g} to count from the assumed day of infection"
        table.choices["days_to_peak"] = shift
    table.notes.append(note + ("." if options.origin else "; if not, give --origin."))
    table.choices["origin"] = origin
    return Clock(origin, starts, shift)


def times_of(
    table: Table, layout: Layout, entries: Sequence[Entry], axis: Axis, clock: Clock
) -> list[float]:
    times = clock.times([entry.id for entry in entries], axis.days_of(entries))
    for entry, time in zip(entries, times, strict=True):
        if abs(time) > MAX_DAYS:
            raise table.error(
                entry.row,
                entry.column if layout.time is None else layout.time,
                f"{shown(entry.time)} is more than {MAX_DAYS:,} days from "
                f"{EVENTS[clock.origin].name}, the most that bayescov reads. Correct it, or give "
                "--time-unit hours or --missing.",
            )
    return times
