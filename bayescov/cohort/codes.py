"""Numbers and words that stand for no value, in whichever column."""

import math
import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from itertools import pairwise

from bayescov.cohort.cells import Cell, counted, number, same, shown, text
from bayescov.cohort.table import Table

_USUAL_CODE = re.compile(r"-?(9{2,}[78]?|9{2,}\.9+|8{3,}|7{3,})|-9|-88|-77")


def looks_like_code(value: float) -> bool:
    return bool(_USUAL_CODE.fullmatch(text(value)))


def _gap(value: float, others: Collection[float]) -> float:
    """How far a value lies beyond the range of the others."""
    return max(min(others) - value, value - max(others), 0)


def stands_apart(value: float, others: Collection[float]) -> bool:
    """Whether it lies beyond the others by several times any step among them."""
    steps = (high - low for low, high in pairwise(sorted(others)))
    return bool(others) and _gap(value, others) > 3 * max([1, *steps])


def _is_far_out(value: float, others: Collection[float]) -> bool:
    """On a logarithmic scale too, so that the long tail of a titre raises no alarm."""
    logs = [math.asinh(other) for other in others]
    far = _gap(value, others) > 4 * (max(others) - min(others))
    return far and _gap(math.asinh(value), logs) > (max(logs) - min(logs)) / 2


def stray_value(values: Iterable[float]) -> float | None:
    """A number that is likelier a code or a slip of the hand than one of these values."""
    counts = Counter(values)
    ordinary = {value for value in counts if not looks_like_code(value)}
    if not ordinary:
        return None
    for value in sorted(counts.keys() - ordinary):
        beyond = _gap(value, ordinary) > max(max(ordinary) - min(ordinary), abs(value) / 3)
        if beyond or (value < -9 and min(ordinary) >= 0):
            return value
    for value in (min(ordinary), max(ordinary)):
        others = ordinary - {value}
        if value in range(-8, 0) and len(others) > 1 and min(others) >= 15:  # as an age of -1
            return value
        if counts[value] == 1 and len(others) >= 8 and _is_far_out(value, others):
            return value
    return None


def warn_of_stray_value(
    table: Table, column: int, rows: Sequence[int], values: Sequence[float]
) -> None:
    """`values` are the numbers of `column` in `rows`."""
    if (stray := stray_value(values)) is not None:
        row = rows[values.index(stray)]
        cell = table.rows[row][column]
        table.warn(
            row,
            column,
            f"{shown(cell)} lies far from the column's other values, and is used as it is. "
            f"Correct it, or if it stands for no value, give --missing {text(cell)}.",
        )


def _means_missing(code: Cell, others: Collection[float], is_time: bool) -> bool:
    """A code for results such as 0, -1 or 40 is an ordinary day, dose or age elsewhere."""
    if (value := number(code)) is None or (looks_like_code(value) and value != -9):
        return True
    if is_time:
        return value != 0 and (stands_apart(value, others) or value <= -9 < 0 <= min(others or [0]))
    return stands_apart(value, others) or value < 0 <= min(others or [0])


def blank_missing(
    table: Table, codes: Sequence[str], columns: Iterable[int], times: Collection[int | None]
) -> None:
    """Empty the cells of these columns that hold one of the user's codes for no value."""
    for column in columns if codes else ():
        counts = Counter(table.column(column))
        coded = [cell for cell in counts if cell != "" and any(same(cell, c) for c in codes)]
        others = {value for cell in counts.keys() - coded if (value := number(cell)) is not None}
        missing = {cell for cell in coded if _means_missing(cell, others, column in times)}
        for cells in table.rows.values():
            if cells[column] in missing:
                cells[column] = ""
        for cell in coded:
            meaning = "no value" if cell in missing else "a value, as it is like the others there"
            table.notes.append(
                f"In {shown(table.header[column])}, {shown(cell)} "
                f"({counted(counts[cell], 'cell')}) is read as {meaning}."
            )
