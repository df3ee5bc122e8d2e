"""One value a person from the columns that describe people."""

import re
from collections.abc import Iterable

import pandas as pd

from bayescov.cohort.cells import (
    Cell,
    folded,
    is_missing,
    label,
    listed,
    number,
    proven_marks,
    same,
    shown,
    text,
)
from bayescov.cohort.codes import warn_of_stray_value
from bayescov.cohort.columns import Layout
from bayescov.cohort.options import Covariate, Options
from bayescov.cohort.table import Table
from bayescov.cohort.units import duration, time_unit_named
from bayescov.cohort.vocabulary import spaced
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


def _row_of(table: Table, column: int, ids: dict[int, str], person: str, cell: Cell) -> int:
    return next(r for r, who in ids.items() if who == person and table.rows[r][column] == cell)


def days_by_person(
    table: Table, column: int, ids: dict[int, str], most: float, first: bool = False
) -> dict[str, float]:
    """In days, whichever unit the heading or the cells name."""
    unit = time_unit_named(*table.about(column)) or "days"
    if unit != "days":
        table.notes.append(f"{shown(table.header[column])} is in {unit}, and is converted to days.")
    days = {}
    for person, cell in by_person(table, column, ids, first).items():
        if (value := duration(cell, unit)) is None or not 0 <= value <= most:
            raise table.error(
                _row_of(table, column, ids, person, cell),
                column,
                f"{shown(cell)} is not a number of days from 0 to {most:,g}. Correct it, or if it "
                "stands for no value, give it to --missing.",
            )
        days[person] = value
    _warn_of_stray(table, column, ids)
    return days


def _warn_of_stray(table: Table, column: int, ids: dict[int, str], mark: str | None = None) -> None:
    """Each person counts once, at the first row that has their number."""
    firsts: dict[str, tuple[int, float]] = {}
    for row, person in ids.items():
        if person not in firsts and (value := number(table.rows[row][column], mark)) is not None:
            firsts[person] = row, value
    rows = [row for row, _ in firsts.values()]
    warn_of_stray_value(table, column, rows, [value for _, value in firsts.values()])


def one_spelling(table: Table, column: int, cells: dict[str, Cell]) -> pd.Series:
    """Labels that differ only in case or spacing take the first one's spelling."""
    spellings: dict[str, dict[str, None]] = {}
    for cell in cells.values():
        spellings.setdefault(label(cell), {})[text(cell)] = None
    for alike in spellings.values():
        if len(alike) > 1:
            table.notes.append(
                f"In {shown(table.header[column])}, {listed(alike)} are read as one."
            )
    first = {key: next(iter(alike)) for key, alike in spellings.items()}
    return pd.Series({person: first[label(cell)] for person, cell in cells.items()}, dtype="str")


def column_mark(cells: Iterable[Cell], table: Table, options: Options) -> str | None:
    """The decimal mark, as far as the options, these cells or the file's separator settle it."""
    if options.decimal is not None:
        return {"point": ".", "comma": ","}[options.decimal]
    if len(proven := list(proven_marks(cells))) == 1:
        return proven[0]
    return "." if table.separator == "," else None


def _without_unit(cell: Cell, named: set[str]) -> Cell:
    """70 kg is 70 in a column whose heading names kg."""
    match = re.fullmatch(r"(.*\d) ?([^\W\d_]+)", folded(cell))
    return match[1] if match and match[2] in named else cell


def _typed(
    table: Table, column: int, ids: dict[int, str], cells: dict[str, Cell], options: Options
) -> pd.Series:
    named = {word for about in table.about(column) for word in spaced(about).split()}
    bare = {person: _without_unit(cell, named) for person, cell in cells.items()}
    mark = column_mark(bare.values(), table, options)
    numbers = {person: number(cell, mark) for person, cell in bare.items()}
    if None not in numbers.values():
        _warn_of_stray(table, column, ids, mark)
        return pd.Series(numbers, dtype="float64")
    odd = {person: cells[person] for person, value in numbers.items() if value is None}
    if len(odd) <= len(cells) / 4:
        row = _row_of(table, column, ids, *next(iter(odd.items())))
        table.warnings.append(
            f"The covariate {shown(table.header[column])} is read as categories because of "
            f"{listed(odd.values(), 3)} (row {row}). If it is numeric, correct those cells or "
            "give them to --missing."
        )
    return one_spelling(table, column, cells)


def _declared(table: Table, rule: Covariate, ids: dict[int, str], options: Options) -> pd.Series:
    column, people = table.find(rule.column, "--covariates"), list(dict.fromkeys(ids.values()))
    for name, wanted in rule.first_where.items():
        condition = table.find(name, "first_where")
        ids = {row: who for row, who in ids.items() if same(table.rows[row][condition], wanted)}
    cells = by_person(table, column, ids, first=bool(rule.first_where))
    if not rule.levels and rule.other is None and rule.missing is None:
        return _typed(table, column, ids, cells, options)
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
            keep(text(heading), column, _typed(table, column, ids, cells, options))
    table.choices["covariates"] = {name: {"column": name} for name in covariates}
    return pd.DataFrame(covariates), roles
