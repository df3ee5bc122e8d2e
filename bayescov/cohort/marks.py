"""What other columns say about a result: that it is censored, and at which limits."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from bayescov.cohort import vocabulary as words
from bayescov.cohort.assay import MEASURED, NEGATIVE, SATURATED, UNQUANTIFIED
from bayescov.cohort.cells import Cell, counted, folded, is_missing, listed, number, same, shown
from bayescov.cohort.columns import Layout, scale_named
from bayescov.cohort.entries import Entry
from bayescov.cohort.options import Options
from bayescov.cohort.table import Table
from bayescov.cohort.vocabulary import says, spaced
from bayescov.options.table import Scale
from bayescov.support.errors import InputError

LIMIT_RANGES = {"cn": (15, 60), "ct": (15, 60), "log10": (-5, 8), "copies": (1e-5, 1e8)}
UPPER_LIMIT_RANGES = {"cn": (1, 30), "ct": (1, 30), "log10": (1, 15), "copies": (10, 1e15)}

_CENSORING_HEADING = re.compile(
    r"(is|vl|ct|left|data)?(cens(or(ed|ing)?)?|blq|bql|bloq|blod|bdl|below(l?lo[dq]|limit|detection)"
    r"|(non|not|un)detect(ed|able)?)(flag|status|type|code|indicator|ind|vl)?|l?lo[dq]flag"
)
_DETECTION_HEADING = re.compile(r"(is|pcr|rna|virus)?(detect(ed|able)|positive)|pcr(pos|result)?")
_PCR_HEADING = re.compile(r"pcr|result|interpret|status|call|outcome|detect|qualitative|naat")
_LIMIT_HEADINGS = {
    "detection": re.compile(r"\b(l?lod|limit of detection|detection limit|cens vl)\b"),
    "quantification": re.compile(r"\b(l?loq|(lower )?limit of quanti\w+|quanti\w+ limit)\b"),
    "upper": re.compile(r"\b(uloq|upper limit)\b"),
}
_YES, _NO = {"1", "true", "yes", "y", "t"}, {"0", "false", "no", "n", "f"}
# On which side of the written number the truth lies.
_BELOW, _ABOVE = (
    {"left", "below", "lower", "<", "<=", "≤"},
    {"right", "above", "upper", ">", ">=", "≥"},
)
_EXACT = {"none", "uncensored", "not censored", "observed", "exact", "measured", "quantified", "="}
_AGREEMENT = 0.9  # of a column of words with the numbers, for it to be the same test's result


class Mark(NamedTuple):
    """`kind` is None where no column speaks. Limits are on the file's scale."""

    kind: int | None = None
    detection: float | None = None
    quantification: float | None = None
    upper: float | None = None


def _word_kind(cell: Cell) -> int | None:
    for pattern, kind in (
        (words.NEGATIVE_WORDS, NEGATIVE),
        (words.POSITIVE_WORDS, MEASURED),
        (words.UNQUANTIFIED_WORDS, UNQUANTIFIED),
        (words.SATURATED_WORDS, SATURATED),
    ):
        if says(pattern, cell):
            return kind
    return {"+": MEASURED, "-": NEGATIVE}.get(folded(cell))


class _Marks:
    def __init__(
        self,
        table: Table,
        layout: Layout,
        entries: Sequence[Entry],
        scale: Scale,
        mark: str | None,
        options: Options,
    ) -> None:
        self.table, self.layout, self.entries = table, layout, entries
        self.scale, self.mark, self.options = scale, mark, options
        self.cycles = scale in ("cn", "ct")
        self.numbers = [number(entry.result, mark) for entry in entries]

    def cells(self, column: int) -> list[Cell]:
        return [self.table.rows[entry.row][column] for entry in self.entries]

    def free_columns(self) -> list[int]:
        return [i for i in range(len(self.table.header)) if i not in self.layout.used]

    def declared(self) -> list[int | None]:
        kinds: list[int | None] = [None] * len(self.entries)
        for name, wanted in self.options.censored:
            column = self.table.find(name, "--censored")
            found = dict.fromkeys(cells[column] for cells in self.table.rows.values())
            if not (matching := {cell for cell in found if same(cell, wanted.strip())}):
                raise InputError(
                    f"{self.table.source}: no row has {name} = {wanted!r}. "
                    f"Give --censored one of {listed(found)}."
                )
            self.layout.roles[column] = "marks negative swabs"
            pairs = zip(self.cells(column), kinds, strict=True)
            kinds = [NEGATIVE if cell in matching else kind for cell, kind in pairs]
        return kinds

    def _censoring_code(self, column: int, entry: Entry, value: float | None) -> int | None:
        cell = self.table.rows[entry.row][column]
        code = folded(cell if (whole := number(cell)) is None else whole).removesuffix("censored")
        code = code.strip("-_ ") if whole is None else code
        if is_missing(cell) or code in _NO or code in _EXACT or folded(cell) in _EXACT:
            return None
        if code in _YES or code in _BELOW or code in _ABOVE or code in ("-1", ""):
            above = code in _ABOVE or code == "-1"
            if not self.cycles:
                return SATURATED if above else NEGATIVE
            # Files differ in whether left means few cycles or little virus; the number tells.
            few = value is not None and 1 <= value < LIMIT_RANGES[self.scale][0]
            return SATURATED if few and code in _BELOW else NEGATIVE
        if folded(self.table.header[column]) == "censored" and whole in (UNQUANTIFIED, SATURATED):
            return int(whole)
        if code == "interval":
            return UNQUANTIFIED
        if (kind := _word_kind(cell)) is None:
            problem = f"{shown(cell)} is not a known code for censoring. Name the negative rows "
            raise self.table.error(
                entry.row, column, problem + "with --censored COLUMN=VALUE, or rename the column."
            )
        return NEGATIVE if kind == UNQUANTIFIED and not self.options.quantification_limit else kind

    def censoring_column(self, column: int) -> list[int | None] | None:
        """One named for censoring, or one of signs such as <."""
        signs = {folded(cell) for cell in set(self.cells(column)) if not is_missing(cell)}
        named = says(_CENSORING_HEADING, self.table.header[column])
        if not (named or (signs - {"="} and signs <= {"<", "<=", "≤", ">", ">=", "≥", "="})):
            return None
        pairs = zip(self.entries, self.numbers, strict=True)
        return [self._censoring_code(column, entry, value) for entry, value in pairs]

    def result_column(self, column: int) -> list[int | None] | None:
        """One that gives the same test's result in words, as far as its agreement shows."""
        heading, cells = self.table.header[column], self.cells(column)
        read = {cell: _word_kind(cell) for cell in set(cells)}
        if says(_DETECTION_HEADING, heading):
            read |= {cell: MEASURED for cell in read if folded(cell) in _YES}
            read |= {cell: NEGATIVE for cell in read if folded(cell) in _NO}
        elif not _PCR_HEADING.search(folded(heading)):
            read |= {cell: None for cell in read if cell == "-"}  # more often a blank
        kinds = [read[cell] for cell in cells]
        if NEGATIVE not in kinds or words.OTHER_TESTS.search(spaced(heading)):
            return None
        if any(kind is None and number(cell) is not None for cell, kind in read.items()):
            return None  # another gene or sample, with results of its own

        sign, (low, _) = -1 if self.cycles else 1, LIMIT_RANGES[self.scale]
        loads = [
            (kind == NEGATIVE, sign * value)
            for kind, value in zip(kinds, self.numbers, strict=True)
            if value is not None and (kind != NEGATIVE or value >= low)
        ]
        positive = sorted(load for negative, load in loads if not negative)
        weak = positive[len(positive) // 20] if positive else float("inf")
        at_odds = sum(negative and load > weak for negative, load in loads)
        pcr = _PCR_HEADING.search(folded(heading))
        if at_odds > (1 - _AGREEMENT) * kinds.count(NEGATIVE):
            if pcr:
                word = cells[kinds.index(NEGATIVE)]
                self.table.warnings.append(
                    f"{shown(heading)} says {shown(word)} beside clear measurements, so it is not "
                    f"used. If it marks the negative swabs, give --censored {heading}={word}."
                )
            return None
        if not pcr:  # such a column may fill a gap, but never overrules a number
            kinds = [None if v is not None else k for k, v in zip(kinds, self.numbers, strict=True)]
            at_odds = 0
        if at_odds or (not pcr and NEGATIVE in kinds):
            self.table.warnings.append(
                f"{shown(heading)} is taken to mark {counted(kinds.count(NEGATIVE), 'negative')}"
                + f", {at_odds:,} of them beside a clear measurement" * bool(at_odds)
                + ". If it is about another test, remove the column."
            )
        return kinds

    def kinds(self) -> list[int | None]:
        """Columns that the user named come first, and no other column of words is then sought."""
        kinds = self.declared()
        for column in self.free_columns():
            found = self.censoring_column(column)
            if found is None and not self.options.censored:
                found = self.result_column(column)
            if found is not None:
                self.layout.roles[column] = "marks censored swabs"
                pairs = zip(kinds, found, strict=True)
                kinds = [old if old or new is None else new for old, new in pairs]
        return kinds

    def _on_this_scale(self, column: int, cell: Cell) -> float | None:
        value, own = number(cell, self.mark), scale_named(self.table.header[column])
        if value is not None and (own, self.scale) == ("log10", "copies") and value < 20:
            return float(10**value)
        if value and value > 0 and (own, self.scale) == ("copies", "log10"):
            return math.log10(value)
        return value

    def limits(self, which: str) -> list[float | None]:
        named = self.options.limit_column if which == "detection" else None
        columns = (
            [self.table.find(named, "--limit-column")]
            if named is not None
            else [
                column
                for column in self.free_columns()
                if _LIMIT_HEADINGS[which].search(spaced(self.table.header[column]))
            ]
        )
        low, high = (UPPER_LIMIT_RANGES if which == "upper" else LIMIT_RANGES)[self.scale]
        for column in columns:
            heading, cells = self.table.header[column], self.cells(column)
            read = {c: self._on_this_scale(column, c) for c in set(cells) if not is_missing(c)}
            odd = [c for c, value in read.items() if value is None or not low <= value <= high]
            if named is not None and odd:
                row = self.entries[cells.index(odd[0])].row
                problem = f"{shown(odd[0])} is not a possible limit on the {self.scale} scale."
                raise self.table.error(row, column, f"{problem} Correct it or --limit-column.")
            in_copies = self.cycles and named is None and words.unit_named(heading)
            if odd or in_copies or len(columns) > 1:
                self.table.warnings.append(
                    f"{shown(heading)} may hold each swab's {which} limit, but is not used: it is "
                    "on another scale, or one of several. See --limit-column and --upper-limit."
                )
            elif read:
                self.layout.roles[column] = f"each swab's {which} limit"
                return [read.get(cell) for cell in cells]
        return [None] * len(self.entries)


def read_marks(
    table: Table,
    layout: Layout,
    entries: Sequence[Entry],
    scale: Scale,
    decimal: str | None,
    options: Options,
) -> list[Mark]:
    """One for each entry. The columns that were used are added to `layout.roles`."""
    marks = _Marks(table, layout, entries, scale, decimal, options)
    if layout.value is None and not options.censored:  # a wide row's words fit none of its swabs
        kinds: list[int | None] = [None] * len(entries)
    else:
        kinds = marks.kinds()
    upper, detection, quantification = map(marks.limits, ("upper", "detection", "quantification"))
    return list(map(Mark, kinds, detection, quantification, upper))
