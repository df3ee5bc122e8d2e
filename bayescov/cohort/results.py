"""What each result says: a measurement, a negative, detected but not quantifiable, or nothing."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from bayescov.cohort import vocabulary as words
from bayescov.cohort.assay import MEASURED, NEGATIVE, SATURATED, UNQUANTIFIED
from bayescov.cohort.cells import Cell, counted, folded, is_missing, number, proven_marks, shown
from bayescov.cohort.columns import Layout
from bayescov.cohort.entries import Entry
from bayescov.cohort.marks import Mark, read_marks
from bayescov.cohort.options import Options
from bayescov.cohort.table import Table
from bayescov.cohort.units import CYCLES, LOG10_OF_BASE, as_written
from bayescov.cohort.vocabulary import says
from bayescov.options.table import Scale
from bayescov.support.errors import InputError

MISSING, UNMEASURED = -1, -2  # no result; and a positive one without a number

_BOUND = re.compile(r"([<>≤≥])=? ?(.+)")
_NAMED_LIMIT = re.compile(r"(?:(?:detected|positive|pos)\W*)?[<≤]=? ?l?lo([dq])")
# Numbers outside these ranges are codes or mistakes, never results.
_PLAUSIBLE = {"cn": (1.0, 60.0), "ct": (1.0, 60.0), "copies": (0.0, 1e15)} | {
    scale: (as_written(-5, scale), as_written(15, scale)) for scale in LOG10_OF_BASE
}
_ASK = "Correct it, or say what it means with --negative, --unquantified or --missing."


class Result(NamedTuple):
    """On the file's scale. A censored result has a value only if it states its own limit.

    `limit` is the detection limit that its row gives.
    """

    kind: int
    value: float | None = None
    limit: float | None = None


def _bare(cell: Cell) -> Cell:
    return bound[2] if (bound := _BOUND.fullmatch(folded(cell))) else cell


def decimal_mark(table: Table, entries: Sequence[Entry], options: Options) -> str:
    """Needed for copies, where 1,234 and 1.234 can each mean two things."""
    if options.decimal:
        return "." if options.decimal == "point" else ","
    marks = proven_marks(_bare(entry.result) for entry in entries)
    marks = marks or proven_marks(entry.time for entry in entries)
    if len(marks) == 1:
        return next(iter(marks))
    for entry in entries:
        cell = _bare(entry.result)
        readings = number(cell, "."), number(cell, ",")
        usual = table.separator in (",", " ") and "," not in str(cell)
        if None not in readings and readings[0] != readings[1] and (marks or not usual):
            raise table.error(
                entry.row,
                entry.column,
                f"{shown(entry.result)} may be {readings[0]:g} or {readings[1]:g}. "
                "Give --decimal point or --decimal comma.",
            )
    return "."


def declared_codes(options: Options) -> dict[str | float, int]:
    codes: dict[str | float, int] = {}
    for kind, declared in (
        (NEGATIVE, options.negative),
        (UNQUANTIFIED, options.unquantified),
        (MISSING, options.missing),
    ):
        for code in declared:
            if not code.strip() and kind != MISSING:
                raise InputError("An empty cell is always a missing swab. Write ND for negatives.")
            value = number(code.strip())
            if codes.setdefault(folded(code.strip()) if value is None else value, kind) != kind:
                raise InputError(
                    f"The code {code!r} is given two meanings. Keep it in only one of "
                    "--negative, --unquantified and --missing."
                )
    return codes


def read_cell(
    cell: Cell, scale: Scale, mark: str | None, codes: dict[str | float, int], options: Options
) -> Result | str:
    """The result, or what is wrong with the cell."""
    value = number(cell, mark)
    if (declared := codes.get(folded(cell) if value is None else value)) is not None:
        return Result(declared)
    if value is not None:
        return Result(MEASURED, value)
    if is_missing(cell):
        return Result(MISSING)
    if named := _NAMED_LIMIT.fullmatch(folded(cell)):
        return Result(NEGATIVE if named[1] == "d" else UNQUANTIFIED)
    cycles = scale in CYCLES
    if cycles and folded(cell).replace(" ", "") == ">lod":
        return Result(NEGATIVE)
    if (bound := _BOUND.fullmatch(folded(cell))) and (value := number(bound[2], mark)) is not None:
        if (bound[1] in ">≥") != cycles:
            return Result(SATURATED, value)
        return Result(UNQUANTIFIED if value == options.quantification_limit else NEGATIVE, value)
    if says(words.SATURATED_WORDS, cell) or folded(cell).replace(" ", "") in (">uloq", ">ulq"):
        return Result(SATURATED)
    if says(words.NEGATIVE_WORDS, cell):
        return Result(NEGATIVE)
    if says(words.UNQUANTIFIED_WORDS, cell):
        return Result(UNQUANTIFIED)
    if number(cell, ".") is not None or number(cell, ",") is not None:
        return f"{shown(cell)} has the other decimal mark. Use one mark throughout; see --decimal."
    return f"{shown(cell)} is neither a number nor a known word for a result. {_ASK}"


def _marked(
    result: Result, mark: Mark, other_end: float | None, sign: int, options: Options
) -> Result:
    """`other_end` is Monolix's LIMIT: at the detection limit, it says that virus was detected."""
    kind, value = result[:2]
    if mark.kind == MEASURED and kind == MISSING:
        return Result(UNMEASURED)
    if mark.kind and kind in (MEASURED, MISSING, mark.kind):
        detected = other_end is not None and other_end == options.limit != value
        kind = UNQUANTIFIED if detected and mark.kind == NEGATIVE else mark.kind
    limit, bound = mark.detection, mark.quantification
    if mark.kind == UNQUANTIFIED == kind and result.kind != UNQUANTIFIED:
        # The number beside the flag is a stand-in: 0 for nothing, or half the limit.
        floor = options.limit if limit is None else limit
        if value is not None and floor is not None and (sign * value <= sign * floor or not value):
            return Result(NEGATIVE, None, limit)
        value = options.quantification_limit or value
    if bound is not None and (kind == UNQUANTIFIED or (kind, value) == (MEASURED, bound)):
        # Without a detection limit, all that is known is that the load lies below this one.
        has_limit = limit is not None or options.limit is not None
        below = has_limit and sign * (limit or options.limit or 0) < sign * bound
        kind, value = UNQUANTIFIED if below and kind != MEASURED else NEGATIVE, bound
    elif bound is not None and kind == NEGATIVE and mark.kind and limit is None:
        value = bound
    if mark.upper is not None and (
        kind == SATURATED or (kind == MEASURED and sign * (value or 0) >= sign * mark.upper)
    ):
        kind, value = SATURATED, mark.upper
    return Result(kind, value, limit)


def _note_words(
    table: Table, counts: Counter[Cell], read: dict[Cell, Result], scale: Scale, options: Options
) -> None:
    meanings = {
        NEGATIVE: "negative",
        UNQUANTIFIED: "detected, not quantifiable",
        SATURATED: "above the upper limit",
        MISSING: "a missing swab",
    }
    for cell, result in read.items():
        if result.kind == MEASURED or cell == "":
            continue
        said = f"{shown(cell)} ({counted(counts[cell], 'cell')}) is read as {meanings[result.kind]}"
        undeclared = folded(cell) not in map(folded, options.missing) and result.kind == MISSING
        if undeclared and scale in CYCLES and folded(cell) in ("n/a", "nan"):
            table.warnings.append(
                f"{said}, but some instruments write it for no amplification. "
                f"Settle it with --negative {cell} or --missing {cell}."
            )
        else:
            table.notes.append(f"{said}.")


def read_results(
    table: Table, layout: Layout, entries: Sequence[Entry], scale: Scale, options: Options
) -> list[Result]:
    mark = decimal_mark(table, entries, options) if scale == "copies" else None
    if mark is not None:
        table.choices["decimal"] = "point" if mark == "." else "comma"
    codes = declared_codes(options)
    low, high = _PLAUSIBLE[scale]
    read: dict[Cell, Result] = {}
    results = []
    sign, other_ends = -1 if scale in CYCLES else 1, layout.flags.get("limit")
    marks = read_marks(table, layout, entries, scale, mark, options)
    for entry, said in zip(entries, marks, strict=True):
        outcome = read.get(entry.result) or read_cell(entry.result, scale, mark, codes, options)
        if isinstance(outcome, str) and said.kind not in (NEGATIVE, UNQUANTIFIED):
            raise table.error(entry.row, entry.column, outcome)
        if isinstance(outcome, str) or (said.kind and outcome.kind == MISSING):
            outcome = Result(MISSING)  # the mark alone says what it is
        else:
            read[entry.result] = outcome
        other_end = None if other_ends is None else number(table.rows[entry.row][other_ends])
        result = _marked(outcome, said, other_end, sign, options)
        if result.value is not None and not low <= result.value <= high:
            if result.kind == MEASURED:
                problem = f"{shown(entry.result)} is not a possible result on the {scale} scale."
                raise table.error(entry.row, entry.column, f"{problem} {_ASK} Check --scale too.")
            result = result._replace(value=None)
        if result.kind != MEASURED and scale == "copies" and result.value == 0:
            result = result._replace(value=None)
        results.append(result)
    _note_words(table, Counter(entry.result for entry in entries), read, scale, options)
    return results
