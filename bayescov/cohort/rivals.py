"""Whether the table bears out the columns that were taken, by their names, for person and time."""

import pandas as pd

from bayescov.cohort.cells import Cell, is_missing, listed, shown, text
from bayescov.cohort.columns import Layout, names_person, names_time
from bayescov.cohort.dates import is_date, looks_like_date, read_date
from bayescov.cohort.options import Options
from bayescov.cohort.table import Table
from bayescov.cohort.units import duration, time_unit_named
from bayescov.options.table import DateOrder, TimeUnit
from bayescov.support.errors import InputError

_ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")


def _labels(table: Table, column: int, swabs: pd.DataFrame) -> pd.Series:
    cells = table.column(column, swabs["row"].tolist())
    names = {cell: None if is_missing(cell) else text(cell) for cell in set(cells)}
    return pd.Series([names[cell] for cell in cells], swabs.index, dtype=object)


def _splits_into_people(labels: pd.Series, swabs: pd.DataFrame) -> bool:
    """Whether each id holds several of these, each its own and followed over the same days."""
    ids = swabs["id"].nunique()
    if not (1.5 * ids if ids > 1 else 7) <= labels.nunique() <= len(swabs) / 1.5:
        return False
    series = swabs.groupby(labels).agg(
        id=("id", "first"), owners=("id", "nunique"), first=("day", "min"), last=("day", "max")
    )
    if (series["owners"] > 1).any() or (series["last"] > series["first"]).mean() < 0.5:
        return False
    series = series.sort_values("first")
    return bool((series["first"] < series.groupby("id")["last"].shift()).mean() >= 0.25)


def confirm_people(table: Table, layout: Layout, swabs: pd.DataFrame, options: Options) -> bool:
    """Ask where a guess has a rival, and warn where the user's choice has. True if it warned."""
    one_day_each = swabs.groupby("id")["day"].nunique().max() == 1
    rivals = []
    for column in layout.free(table.header):
        labels = _labels(table, column, swabs)
        if one_day_each and names_person(table.header[column]):
            if swabs["day"].groupby(labels).nunique().median() > 1:
                rivals.append(table.header[column])
        elif _splits_into_people(labels, swabs):
            rivals.append(table.header[column])
    if not rivals:
        return False
    doubt = "has swabs of one day only" if one_day_each else "holds several series of swabs"
    if options.id is None:
        raise InputError(
            f"{table.source}: cannot tell which column holds the person, as each "
            f"{shown(table.header[layout.id])} {doubt}. "
            f"Give --id one of {listed([*rivals, table.header[layout.id]])}."
        )
    table.warn(
        swabs["row"].iloc[0],
        layout.id,
        f"each id {doubt}, so {listed(rivals)} may name the people. If so, give it as --id.",
    )
    return True


def _as_days(cells: list[Cell], order: DateOrder | None, unit: TimeUnit) -> list[float | None]:
    """Read as dates in this order, or without one as numbers in `unit`."""
    days: dict[Cell, float | None] = {}
    for cell in set(cells):
        if order is None:
            days[cell] = duration(cell, unit)
        else:
            date = read_date(cell, order)
            days[cell] = None if date is None else date.toordinal()
    return [days[cell] for cell in cells]


def _keeps_pace(other: pd.Series, swabs: pd.DataFrame) -> bool | None:
    """Whether most people's swabs lie as far apart by `other`; None if it does not move."""
    people = swabs["id"]
    spans = other.groupby(people).max() - other.groupby(people).min()
    offsets = (other - swabs["day"]).groupby(people)
    drift = (offsets.max() - offsets.min())[spans > 0]
    if len(drift) < swabs["id"].nunique() / 2:
        return None
    # Days of a schedule differ a little from the actual ones.
    return bool((drift <= (spans[spans > 0] / 3).clip(lower=1.0)).mean() > 0.5)


def confirm_times(table: Table, layout: Layout, swabs: pd.DataFrame, options: Options) -> None:
    """A column TIME beside days or dates may be the clock's, or in hours."""
    if layout.time is None or options.time is not None:
        return
    in_days = time_unit_named(*table.about(layout.time)) == "days"
    sure = in_days or any(map(is_date, set(table.column(layout.time))))
    for column in layout.free(table.header):
        heading = table.header[column]
        cells = table.column(column, swabs["row"].tolist())
        if not (names_time(heading, options) or (not sure and looks_like_date(cells[0]))):
            continue
        dated = any(map(is_date, set(cells)))
        unit = time_unit_named(*table.about(column))
        # Beside days or dates, hours are as likely the clock's, and so prove nothing.
        if not (dated or unit == "days" or (unit and not sure)):
            continue
        readings = (
            _as_days(cells, order, unit or "days") for order in (_ORDERS if dated else (None,))
        )
        paces = {_keeps_pace(pd.Series(days, swabs.index, float), swabs) for days in readings}
        if False in paces and True not in paces:
            raise InputError(
                f"{table.source}: cannot tell which column holds the day or date, as they "
                f"disagree. Give --time one of {listed([heading, table.header[layout.time]])}, "
                "and --time-unit if it is not in days."
            )
