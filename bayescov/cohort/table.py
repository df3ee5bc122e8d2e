"""A header and numbered rows, whatever kind of file they came from."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import pandas as pd

from bayescov.cohort.cells import Cell, folded, letters, number, shown, tidy
from bayescov.cohort.columns import find_column, header_score
from bayescov.cohort.dates import is_date
from bayescov.cohort.limits import MAX_CELLS, MAX_COLUMNS, MAX_ROWS, MAX_TITLE_ROWS
from bayescov.cohort.options import Options
from bayescov.cohort.units import scale_named, time_unit_of
from bayescov.cohort.vocabulary import spaced, unit_named, word_kind
from bayescov.support.errors import InputError

type Rows = dict[int, list[Cell]]


@dataclass
class Table:
    """Reading adds to `notes`, which say how things were understood, and to `warnings`.

    It also puts what it chose unaided in `choices`, as the options that would say the same.
    """

    source: str
    header: list[Cell]
    rows: Rows
    separator: str | None = None
    encoding_guessed: bool = False
    stated: dict[str, Any] = field(default_factory=dict)  # options that the file itself gives
    units: dict[int, Cell] = field(default_factory=dict)  # from a row of units, or variable labels
    choices: dict[str, object] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def find(self, name: str, option: str) -> int:
        return find_column(self.header, name, option, self.source)

    def column(self, column: int, rows: Iterable[int] | None = None) -> list[Cell]:
        return [self.rows[row][column] for row in (self.rows if rows is None else rows)]

    def about(self, column: int) -> tuple[Cell, Cell]:
        """Where a column's unit or scale may be named."""
        return self.header[column], self.units.get(column, "")

    def warn(self, row: int, column: int, problem: str) -> None:
        self.warnings.append(f"Row {row}, column {shown(self.header[column])}: {problem}")

    def error(self, row: int, column: int, problem: str) -> InputError:
        heading = shown(self.header[column])
        return InputError(f"{self.source}, row {row}, column {heading}: {problem}")


def too_large(source: str, what: str) -> InputError:
    return InputError(
        f"{source}: has more than {what}, the most that bayescov reads. "
        "Keep only the people and columns that you want to fit."
    )


def filled_rows(
    numbered: Iterable[tuple[int, Sequence[object]]], source: str, first: int | None = None
) -> Rows:
    """The rows that hold something, tidied and without their trailing empty cells."""
    rows: Rows = {}
    size = 0
    for position, raw in numbered:
        cells = [tidy(cell) for cell in raw]
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            rows[position] = cells
        size += len(cells)
        if len(cells) > MAX_COLUMNS:
            raise too_large(source, f"{MAX_COLUMNS:,} columns")
        if len(rows) > MAX_ROWS + 1:
            raise too_large(source, f"{MAX_ROWS:,} rows")
        if size > MAX_CELLS:
            raise too_large(source, f"{MAX_CELLS:,} cells")
        if len(rows) == first:
            break
    return rows


def locate_header(rows: Rows, options: Options) -> tuple[int, int]:
    """The likeliest header row, and how many of id, time and value it names."""
    top = list(rows)[:MAX_TITLE_ROWS]
    scores = [header_score(rows[position], options) for position in top]
    if not top or max(scores) < 2:
        widths = [sum(cell != "" for cell in rows[position]) for position in top]
        widest = max(widths, default=0)
        return (top[widths.index(widest)], scores[widths.index(widest)]) if top else (0, 0)
    best = scores.index(max(scores))
    # A title can name the same things as the header under it.
    while best + 1 < len(top) and scores[best + 1] == scores[best]:
        best += 1
    return top[best], scores[best]


def _is_unit(cell: Cell) -> bool:
    plain = spaced(cell)
    return bool(time_unit_of(plain) or scale_named(cell) or unit_named(cell) or "/" in str(cell))


def _take_units(table: Table) -> None:
    """A first row that has no number, and dashes alone or units above columns of numbers."""
    first, *others = table.rows
    cells = table.rows[first]
    if not others or any(number(cell) is not None or is_date(cell) for cell in cells):
        return
    below = others[:MAX_TITLE_ROWS]
    if not any(map(letters, cells)) or any(
        _is_unit(cell)
        and folded(cell) != "n/a"
        and word_kind(cell) is None
        and any(number(other) is not None for other in table.column(column, below))
        for column, cell in enumerate(cells)
    ):
        table.units = dict(enumerate(table.rows.pop(first)))
        table.notes.append(f"Row {first} gives the columns' units.")


def under_header(source: str, rows: Rows, header_row: int) -> Table:
    if not rows:
        raise InputError(f"{source}: is empty. It needs a header and one row for each swab.")
    header = rows[header_row]
    width = len(header)
    body = {
        position: (cells + [""] * width)[:width]
        for position, cells in rows.items()
        if position > header_row and cells != header
    }
    if not body:
        raise InputError(f"{source}: has no rows under its header. Add one row for each swab.")
    table = Table(source, header, body)
    if header_row != min(rows):
        table.notes.append(f"The header is row {header_row}; what is above it is taken as a title.")
    _take_units(table)
    return table


def from_frame(frame: pd.DataFrame, source: str = "DataFrame") -> Table:
    """Rows are numbered as in the frame's CSV file, where the header is row 1."""
    if len(frame) > MAX_ROWS:
        raise too_large(source, f"{MAX_ROWS:,} rows")
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(level=levels) if levels else frame.copy(deep=False)
    for i, kind in enumerate(frame.dtypes):
        # Widened as it is, a negative written as 2.9 would lie just above a limit of 2.9.
        if str(kind).lower() == "float32":
            frame.isetitem(i, frame.iloc[:, i].astype("float32").astype(str).astype(float))
    records = chain([list(frame.columns)], frame.itertuples(index=False, name=None))
    rows = filled_rows(enumerate(records, start=1), source)
    return under_header(source, rows, min(rows, default=1))
