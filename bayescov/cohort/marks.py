"""What other columns say about a result: that it is censored, and at which limits."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from bayescov.cohort.assay import NEGATIVE, SATURATED, UNQUANTIFIED
from bayescov.cohort.calls import Kinds, read_calls
from bayescov.cohort.cells import Cell, folded, is_missing, letters, number, shown, text
from bayescov.cohort.columns import Layout, is_about_another
from bayescov.cohort.entries import Entry, rows_with
from bayescov.cohort.options import Options
from bayescov.cohort.table import Table
from bayescov.cohort.units import CYCLES, as_written, modelled, scale_named
from bayescov.cohort.vocabulary import NO, YES, says, spaced, unit_named, word_kind
from bayescov.options.table import Scale

_LOGARITHMS = ("log10", "ln", "log2")
LIMIT_RANGES = {"cn": (15.0, 60.0), "ct": (15.0, 60.0), "copies": (1e-5, 1e8)} | {
    scale: (as_written(-5, scale), as_written(8, scale)) for scale in _LOGARITHMS
}
UPPER_LIMIT_RANGES = {"cn": (1.0, 30.0), "ct": (1.0, 30.0), "copies": (10.0, 1e15)} | {
    scale: (as_written(1, scale), as_written(15, scale)) for scale in _LOGARITHMS
}

_CENSORING_HEADING = re.compile(
    r"(is|vl|ct|left|data)?(cens(or(ed|ing)?)?|blq|bql|bloq|blod|bdl|below(l?lo[dq]|limit|detection)"
    r"|(non|not|un)detect(ed|able)?)(flag|status|type|code|indicator|ind|vl)?|l?lo[dq]flag"
)
_ABOUT_QUANTIFICATION = re.compile(r"blq|bql|loq|quanti")
_LIMIT_HEADINGS = {
    "detection": re.compile(r"\b(l?lod|limit of detection|detection limit|cens vl)\b"),
    "quantification": re.compile(r"\b(l?loq|(lower )?limit of quanti\w+|quanti\w+ limit)\b"),
    "upper": re.compile(r"\b(uloq|upper limit)\b"),
}
# On which side of the written number the truth lies.
_BELOW = {"left", "below", "lower", "<", "<=", "≤"}
_ABOVE = {"right", "above", "upper", ">", ">=", "≥", "-1"}
_EXACT = {"none", "uncensored", "not censored", "observed", "exact", "measured", "quantified", "="}
_SIGNS = {"<", "<=", "≤", ">", ">=", "≥"}


class Mark(NamedTuple):
    """`kind` is None where no column speaks. Limits are on the file's scale."""

    kind: int | None = None
    detection: float | None = None
    quantification: float | None = None
    upper: float | None = None


def _censoring_code(table: Table, column: int, entry: Entry, cycles: bool) -> int | None:
    cell = table.rows[entry.row][column]
    whole = number(cell)
    code = folded(cell).removesuffix("censored").strip("-_ ") if whole is None else text(whole)
    if is_missing(cell) or code in NO or code in _EXACT or folded(cell) in _EXACT:
        return None
    if code in YES or code in _BELOW or code in _ABOVE or code == "":
        if not cycles:
            return SATURATED if code in _ABOVE else NEGATIVE
        # Files differ in whether left means few cycles or little virus; the number tells.
        few = 1 <= (number(entry.result) or 0) < LIMIT_RANGES["ct"][0]
        return SATURATED if few and code in _BELOW else NEGATIVE
    if folded(table.header[column]) == "censored" and whole in (UNQUANTIFIED, SATURATED):
        return int(whole)
    if (kind := UNQUANTIFIED if code == "interval" else word_kind(cell)) is None:
        raise table.error(
            entry.row,
            column,
            f"{shown(cell)} is not a known code for censoring. Name the negative rows with "
            "--censored COLUMN=VALUE, or --ignore the column.",
        )
    return kind


def censoring_columns(
    table: Table, columns: Sequence[int], entries: Sequence[Entry], cycles: bool
) -> dict[int, Kinds]:
    """What is said by those that are named for censoring, or hold signs such as <."""
    found = {}
    for column in columns:
        cells = set(table.column(column, (entry.row for entry in entries)))
        signs = {folded(cell) for cell in cells if not is_missing(cell)} - {"="}
        if says(_CENSORING_HEADING, table.header[column]) or (signs and signs <= _SIGNS):
            found[column] = [_censoring_code(table, column, entry, cycles) for entry in entries]
    return found


def _declared(table: Table, layout: Layout, rows: Sequence[int], options: Options) -> Kinds:
    negative: set[int] = set()
    for name, wanted in options.censored:
        negative |= rows_with(table, name, wanted, "--censored")
        layout.roles[table.find(name, "--censored")] = "marks negative swabs"
    return [NEGATIVE if row in negative else None for row in rows]


def _record_choice(
    table: Table, found: dict[int, Kinds], rows: Sequence[int], options: Options
) -> None:
    """As --censored would say it."""
    marks = {
        (text(table.header[column]), text(table.rows[row][column])): None
        for column, kinds in found.items()
        for row, kind in zip(rows, kinds, strict=True)
        if kind == NEGATIVE
    }
    if marks and not options.censored:
        table.choices["censored"] = tuple(marks)


def _combined(table: Table, declared: Kinds, found: dict[int, Kinds], quantified: bool) -> Kinds:
    """`quantified` says whether a quantification limit is known.

    Below quantification is a kind of its own where it can be told from below detection.
    """
    about_quantification = {
        column for column in found if _ABOUT_QUANTIFICATION.search(letters(table.header[column]))
    }
    detection = [declared, *(found[column] for column in found.keys() - about_quantification)]
    kinds = declared
    for column in sorted(found, key=about_quantification.__contains__):
        said = found[column]
        if column in about_quantification:
            apart = quantified or any(NEGATIVE in other for other in detection)
            for i, kind in enumerate(said):
                if kind in (NEGATIVE, UNQUANTIFIED):
                    said[i] = UNQUANTIFIED if apart else NEGATIVE
        kinds = [old if old or new is None else new for old, new in zip(kinds, said, strict=True)]
    return kinds


def _limit_on(scale: Scale, cell: Cell, decimal: str | None, own: Scale | None) -> float | None:
    """`own` is the scale that the limit's heading names."""
    value = number(cell, decimal)
    if value is None or own in (None, scale, *CYCLES) or scale in CYCLES:
        return value
    if value <= 0 if own == "copies" else value > 60:
        return None
    return as_written(modelled(value, str(own)), scale)


def _limits(
    table: Table,
    layout: Layout,
    rows: Sequence[int],
    which: str,
    scale: Scale,
    decimal: str | None,
    named: str | None,
) -> list[float | None]:
    columns = [
        column
        for column in layout.free(table.header)
        if _LIMIT_HEADINGS[which].search(spaced(table.header[column]))
        and not is_about_another(table.header, layout, column)
    ]
    if named is not None:
        columns = [table.find(named, "--limit-column")]
    low, high = (UPPER_LIMIT_RANGES if which == "upper" else LIMIT_RANGES)[scale]
    for column in columns:
        heading = table.header[column]
        cells = table.column(column, rows)
        own = scale_named(*table.about(column))
        read = {c: _limit_on(scale, c, decimal, own) for c in set(cells) if not is_missing(c)}
        odd = [cell for cell, value in read.items() if value is None or not low <= value <= high]
        if named is not None and odd:
            problem = f"{shown(odd[0])} is not a possible limit on the {scale} scale."
            row = rows[cells.index(odd[0])]
            raise table.error(row, column, f"{problem} Correct it or --limit-column.")
        in_copies = scale in CYCLES and named is None and unit_named(heading)
        if odd or in_copies or len(columns) > 1:
            table.warnings.append(
                f"{shown(heading)} may hold each swab's {which} limit, but is not used: it is "
                "on another scale, or one of several. See --limit-column and --upper-limit."
            )
        elif read:
            layout.roles[column] = f"each swab's {which} limit"
            if which == "detection":
                table.choices["limit_column"] = text(heading)
            return [read.get(cell) for cell in cells]
    return [None] * len(rows)


def read_marks(
    table: Table,
    layout: Layout,
    entries: Sequence[Entry],
    scale: Scale,
    decimal: str | None,
    options: Options,
) -> list[Mark]:
    """One for each entry. The columns that were used are added to `layout.roles`."""
    rows = [entry.row for entry in entries]
    declared = _declared(table, layout, rows, options)
    found: dict[int, Kinds] = {}
    if layout.value is not None:  # a wide row's words fit none of its swabs
        own = [
            c for c in layout.free(table.header) if not is_about_another(table.header, layout, c)
        ]
        found = censoring_columns(table, own, entries, scale in CYCLES)
        rest = [column for column in own if column not in found]
        found |= read_calls(table, rest, entries, scale, decimal, options)
        layout.roles.update(dict.fromkeys(found, "marks censored swabs"))
    upper = _limits(table, layout, rows, "upper", scale, decimal, None)
    detection = _limits(table, layout, rows, "detection", scale, decimal, options.limit_column)
    quantification = _limits(table, layout, rows, "quantification", scale, decimal, None)
    has_limit = options.limit is not None or any(limit is not None for limit in detection)
    quantified = options.quantification_limit is not None or (has_limit and any(quantification))
    kinds = _combined(table, declared, found, quantified)
    _record_choice(table, found, rows, options)
    return list(map(Mark, kinds, detection, quantification, upper))
