"""One value a person from the columns that describe people."""

from collections.abc import Iterable

import pandas as pd

from bayescov.cohort.cells import (
    Cell,
    folded,
    is_missing,
    listed,
    number,
    proven_marks,
    same,
    shown,
    text,
)
from bayescov.cohort.columns import Layout
from bayescov.cohort.options import Covariate, Options
from bayescov.cohort.table import Table
from bayescov.support.errors import InputError


def by_person(
    table: Table, column: int, ids: dict[int, str], first: bool = False
) -> dict[str, Cell]:
    """A value may be written on just one of a person's rows."""
    cells: dict[str, Cell] = {}
    for row, person in ids.items():
        if is_missing(cell := table.rows[row][column]):
            continue
        known = cells.setdefault(person, cell)
        if not (first or known == cell or same(known, cell)):
            raise table.error(
                row,
                column,
                f"{shown(person)} has both {shown(known)} and {shown(cell)}, and this column needs "
                "one value a person. Correct it, or leave it out of --covariates.",
            )
    return cells


def days_by_person(
    table: Table, column: int, ids: dict[int, str], most: float, first: bool = False
) -> dict[str, float]:
    days = {}
    for person, cell in by_person(table, column, ids, first).items():
        if (value := number(cell)) is None or not 0 <= value <= most:
            row = next(
                r for r, who in ids.items() if who == person and table.rows[r][column] == cell
            )
            problem = f"{shown(cell)} is not a number of days from 0 to {most:,g}."
            raise table.error(row, column, f"{problem} Correct it, or leave the cell empty.")
        days[person] = value
    return days


def column_mark(cells: Iterable[Cell], table: Table, options: Options) -> str | None:
    """The decimal mark, as far as the options, these cells or the file's separator settle it."""
    if options.decimal is not None:
        return {"point": ".", "comma": ","}[options.decimal]
    if len(proven := list(proven_marks(cells))) == 1:
        return proven[0]
    return "." if table.separator == "," else None


def _typed(cells: dict[str, Cell], heading: Cell, table: Table, options: Options) -> pd.Series:
    mark = column_mark(cells.values(), table, options)
    numbers = {person: number(cell, mark) for person, cell in cells.items()}
    if None not in numbers.values():
        return pd.Series(numbers, dtype="float64")
    odd = [cells[person] for person, value in numbers.items() if value is None]
    if len(odd) <= len(cells) / 4:
        table.warnings.append(
            f"The covariate {shown(heading)} is read as categories because of {listed(odd, 3)}. "
            "If it is numeric, correct or empty those cells."
        )
    spelling: dict[str, str] = {}
    levels = {person: spelling.setdefault(folded(c), text(c)) for person, c in cells.items()}
    return pd.Series(levels, dtype="str")


def _declared(table: Table, rule: Covariate, ids: dict[int, str], options: Options) -> pd.Series:
    column, people = table.find(rule.column, "--covariates"), list(dict.fromkeys(ids.values()))
    for name, wanted in rule.first_where.items():
        condition = table.find(name, "first_where")
        ids = {row: who for row, who in ids.items() if same(table.rows[row][condition], wanted)}
    cells = by_person(table, column, ids, first=bool(rule.first_where))
    if not rule.levels and rule.other is None and rule.missing is None:
        return _typed(cells, rule.column, table, options)
    renamed = {
        cell: next(
            (level for old, level in rule.levels.items() if same(cell, old)),
            text(cell) if rule.other is None else rule.other,
        )
        for cell in set(cells.values())
    }
    levels = {who: renamed[cells[who]] if who in cells else rule.missing for who in people}
    return pd.Series(levels, dtype="str")


def read_covariates(
    table: Table, layout: Layout, ids: dict[int, str], options: Options
) -> tuple[pd.DataFrame, dict[int, str]]:
    """The covariates, and what became of each column that was considered."""
    covariates: dict[str, pd.Series] = {}
    roles: dict[int, str] = {}

    def keep(name: str, column: int, values: pd.Series) -> None:
        covariates[name] = values
        kind = "numeric" if values.dtype.kind == "f" else "categorical"
        roles[column] = f"{kind} covariate {shown(name)}"

    if options.covariates is not None:
        for name, rule in options.covariates.items():
            values = _declared(table, rule, ids, options)
            keep(name, table.find(rule.column, "--covariates"), values)
        return pd.DataFrame(covariates), roles

    taken = layout.used | {table.find(name, "--where") for name in options.where}
    for column, heading in enumerate(table.header):
        if column in taken or heading == "" or text(heading) in covariates:
            continue
        try:
            cells = by_person(table, column, ids, first=False)
        except InputError:
            roles[column] = "not used: it varies within a person"
            continue
        if cells:
            keep(text(heading), column, _typed(cells, heading, table, options))
    return pd.DataFrame(covariates), roles
