"""The rows in which NONMEM and Monolix list doses."""

import re
from collections.abc import Sequence

import pandas as pd

from bayescov.cohort.cells import folded, is_missing, number, shown
from bayescov.cohort.columns import Layout
from bayescov.cohort.entries import Entry, flag, rows_meeting
from bayescov.cohort.options import Options
from bayescov.cohort.table import Table
from bayescov.cohort.units import in_days
from bayescov.cohort.vocabulary import says
from bayescov.options.table import TimeUnit

_MOST_REPEATS = 500
_AMOUNT = re.compile(r"(amt|amount|dose(amt|amount)?)([mμu]?g)?")


def is_trial(options: Options) -> bool:
    return options.arm is not None or options.origin == "treatment"


def _bare_doses(table: Table, layout: Layout, column: int) -> set[int]:
    """The rows with an amount and no result; none if amounts mostly stand beside results.

    NONMEM needs a number in every cell, so a dose's DV is 0, or one other number throughout.
    """
    if layout.value is None:
        return set()
    results = {
        row: cells[layout.value]
        for row, cells in table.rows.items()
        if (number(cells[column]) or 0) > 0
    }
    written = {number(cell) for cell in results.values() if not is_missing(cell)}
    if len(written) == 1 and None not in written and 2 < len(results) < len(table.rows):
        return set(results)
    bare = {row for row, cell in results.items() if is_missing(cell) or number(cell) == 0}
    measured = sum(bool(number(cell)) for cell in table.column(layout.value))
    return bare if len(results) - len(bare) <= measured / 2 else set()


def _amount_column(table: Table, layout: Layout) -> int | None:
    """AMT by its name. A column such as Dose may describe the person, so its rows must show it."""
    named = [i for i, heading in enumerate(table.header) if says(_AMOUNT, heading)]
    for column in named:
        if folded(table.header[column]) in ("amt", "amount"):
            return column
    for column in named:
        dosed = sum((number(cell) or 0) > 0 for cell in table.column(column))
        if 0 < dosed == len(_bare_doses(table, layout, column)):
            return column
    return None


def dose_only_rows(table: Table, layout: Layout) -> set[int]:
    """Without EVID to say so. Monolix lets other rows hold both a dose and a result."""
    if "evid" in layout.flags or (column := _amount_column(table, layout)) is None:
        return set()
    rows = _bare_doses(table, layout, column)
    return {r for r in rows if "mdv" not in layout.flags or flag(table, layout, r, "mdv", (0, 1))}


def dose_columns(table: Table, layout: Layout, options: Options) -> dict[str, int]:
    if not is_trial(options) or (amount := _amount_column(table, layout)) is None:
        return {}
    names = [folded(heading) for heading in table.header]
    return {"amt": amount} | {name: names.index(name) for name in ("addl", "ii") if name in names}


def _quantity(table: Table, row: int, column: int | None) -> float:
    if column is None or is_missing(cell := table.rows[row][column]):
        return 0.0
    if (value := number(cell)) is None or value < 0:
        raise table.error(row, column, f"{shown(cell)} is not a number of 0 or more. Correct it.")
    return value


def dose_entries(
    table: Table, layout: Layout, ids: dict[int, str], options: Options
) -> list[Entry]:
    column = dose_columns(table, layout, options).get("amt")
    entries = []
    if column is None or layout.time is None:
        return []
    wanted = rows_meeting(table, layout, options.where)
    for row, person in ids.items():
        dosing = "evid" not in layout.flags or flag(table, layout, row, "evid", (0, 1, 2, 3, 4))
        if dosing and row in wanted and (amount := _quantity(table, row, column)):
            if is_missing(time := table.rows[row][layout.time]):
                raise table.error(row, layout.time, "a dose has no time. Fill it in.")
            entries.append(Entry(person, row, column, time, amount))
    return entries


def list_doses(
    table: Table,
    layout: Layout,
    entries: Sequence[Entry],
    times: Sequence[float],
    unit: TimeUnit,
    options: Options,
) -> pd.DataFrame:
    """With the repeats that ADDL and II ask for. `unit` is that of the table's times."""
    columns = dose_columns(table, layout, options)
    doses = []
    for entry, time in zip(entries, times, strict=True):
        more, gap = (_quantity(table, entry.row, columns.get(name)) for name in ("addl", "ii"))
        if more and not (gap and more <= _MOST_REPEATS):
            problem = (
                f"repeated doses need their spacing in II, and number {_MOST_REPEATS} at most."
            )
            raise table.error(entry.row, columns["addl"], problem)
        for i in range(int(more) + 1):
            doses.append((entry.id, time + in_days(i * gap, unit), entry.result))
    return pd.DataFrame(doses, columns=["id", "time", "amount"]).dropna().sort_values("time")
