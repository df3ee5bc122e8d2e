"""Columns that call a swab positive or negative, used as far as its results bear them out."""

import math
import re
import statistics
from collections.abc import Sequence

from bayescov.cohort.assay import MEASURED, NASAL, NEGATIVE, SATURATED
from bayescov.cohort.cells import Cell, counted, folded, is_missing, listed, number, setting, shown
from bayescov.cohort.columns import names_narrower_target
from bayescov.cohort.entries import Entry
from bayescov.cohort.options import Options
from bayescov.cohort.table import Table
from bayescov.cohort.units import CYCLES, scale_named
from bayescov.cohort.vocabulary import NO, YES, says, spaced, word_kind
from bayescov.options.table import Scale

type Kinds = list[int | None]

_DETECTION_HEADING = re.compile(r"(is|pcr|rna|virus)?(detect(ed|able)|positive)|pcr(pos|result)?")
_PCR_HEADING = re.compile(r"pcr|result|interpret|status|call|outcome|detect|qualitative|naat")
_LIMIT_FLAG = re.compile(
    r"\b([abu]?l?lo[dq]|[ab]lq|[ab]ql|bdl|limit|cens\w*|\w*quantif\w+|\w*detect\w+)\b"
)
_UPPER_FLAG = re.compile(r"\b(a?uloq|aloq|alq|aql|upper)\b")
_AGREEMENT = 0.9  # the share of a column's negatives that must lie among the weakest results


class _Calls:
    def __init__(
        self, table: Table, entries: Sequence[Entry], scale: Scale, decimal: str | None
    ) -> None:
        self.table = table
        self.results = table.header[entries[0].column]
        self.rows = [entry.row for entry in entries]
        self.sign = -1 if scale in CYCLES else 1
        # Higher is more virus. None for no number, and for a code such as 0 cycles.
        self.loads: list[float | None] = []
        for entry in entries:
            value = number(entry.result, decimal)
            is_code = value is not None and scale in CYCLES and value < 1
            self.loads.append(None if value is None or is_code else self.sign * value)

    def loads_of(self, kinds: Kinds, *wanted: int | None) -> list[float]:
        pairs = zip(kinds, self.loads, strict=True)
        return sorted(load for kind, load in pairs if kind in wanted and load is not None)

    def contradicted(self, kinds: Kinds, quantile: float) -> bool:
        """Whether too many negatives are stronger than this quantile of the positives."""
        positive = self.loads_of(kinds, MEASURED, None)
        weak = positive[int(len(positive) * quantile)] if positive else math.inf
        at_odds = sum(load > weak for load in self.loads_of(kinds, NEGATIVE))
        return at_odds > (1 - _AGREEMENT) * kinds.count(NEGATIVE)

    def first_negative(self, column: int, kinds: Kinds) -> tuple[int, str]:
        """Its row, and the option that would declare it."""
        row = self.rows[kinds.index(NEGATIVE)]
        return row, setting("--censored", self.table.header[column], self.table.rows[row][column])

    def warn_unused(self, column: int, kinds: Kinds) -> None:
        row, option = self.first_negative(column, kinds)
        self.table.warn(
            row,
            column,
            f"{shown(self.table.rows[row][column])} also stands beside clear measurements, so the "
            f"column is not used. If it marks the negative swabs, give {option}.",
        )

    def flag(self, column: int) -> Kinds | None:
        """Yes and no under a heading such as <LOD. The results tell which means censored."""
        heading = spaced(self.table.header[column])
        if not _LIMIT_FLAG.search(heading):
            return None
        cells = self.table.column(column, self.rows)
        answers = {c: folded(c if (n := number(c)) is None else n) for c in set(cells)}
        given = {answer for answer in answers.values() if not is_missing(answer)}
        if not given or not given <= YES | NO:
            return None
        compares = re.search(r"[<>≤≥]|below|under|above|flag", folded(self.table.header[column]))
        if given in ({"0"}, {"1"}) and not compares:  # alone, either may be a limit in log10
            return None
        yes: Kinds = [NEGATIVE if answers[cell] in YES else None for cell in cells]
        no: Kinds = [NEGATIVE if answers[cell] in NO else None for cell in cells]
        if NEGATIVE not in yes or None not in yes:
            return [None] * len(cells)
        if _UPPER_FLAG.search(heading):
            flagged, others = self.loads_of(yes, NEGATIVE), self.loads_of(yes, None)
            if flagged and others and flagged[0] < others[len(others) // 2]:
                return None
            return [SATURATED if kind else None for kind in yes]
        for kinds in (yes, no):
            leaves_positives = NEGATIVE in kinds and self.loads_of(kinds, None)
            if leaves_positives and not self.contradicted(kinds, 0.25):
                return kinds
        self.warn_unused(column, yes)
        return None

    def _tracks_results(self, cells: Sequence[Cell]) -> bool:
        pairs = [(number(cell), load) for cell, load in zip(cells, self.loads, strict=True)]
        both = [(own, load) for own, load in pairs if own is not None and load is not None]
        try:
            own, loads = zip(*both, strict=True)
            return abs(statistics.correlation(own, loads, method="ranked")) > _AGREEMENT
        except ValueError:  # too few pairs, or a constant
            return False

    def words(self, column: int) -> Kinds | None:
        """The same test's result in words, or on another scale with words for its negatives."""
        heading = self.table.header[column]
        cells = self.table.column(column, self.rows)
        read = {cell: word_kind(cell) for cell in set(cells)}
        if says(_DETECTION_HEADING, heading):
            read |= {cell: MEASURED for cell in read if folded(cell) in YES}
            read |= {cell: NEGATIVE for cell in read if folded(cell) in NO}
        elif not _PCR_HEADING.search(folded(heading)):
            read |= {cell: None for cell in read if cell == "-"}  # more often a blank
        kinds = [read[cell] for cell in cells]
        if NEGATIVE not in kinds:
            return None
        if any(kind is None and number(cell) is not None for cell, kind in read.items()):
            beside = set(self.loads_of(kinds, NEGATIVE))
            placeholder = len(beside) <= 1 and not self.contradicted(kinds, 0)
            return self.gaps(kinds) if placeholder and self._tracks_results(cells) else None
        if self.contradicted(kinds, 0.05):
            if _PCR_HEADING.search(folded(heading)):
                self.warn_unused(column, kinds)
            return None
        return kinds if self.is_named(column) else self.gaps(kinds)

    def gaps(self, kinds: Kinds) -> Kinds | None:
        """The calls that stand beside no number."""
        pairs = zip(kinds, self.loads, strict=True)
        kept = [kind if load is None else None for kind, load in pairs]
        return kept if NEGATIVE in kept else None

    def is_named(self, column: int) -> bool:
        """Whether its heading says that it is about these results, so that it may overrule one."""
        heading = self.table.header[column]
        named = _PCR_HEADING.search(folded(heading)) or says(_DETECTION_HEADING, heading)
        return bool(
            scale_named(heading) or (named and not names_narrower_target(heading, self.results))
        )

    def only_candidate(self, found: dict[int, Kinds]) -> int:
        """Columns that call the same swabs negative are no rivals."""
        first, *others = sorted(found, key=lambda column: not self.is_named(column))
        for other in others:
            if self.is_named(other) != self.is_named(first):
                break
            for row, one, another in zip(self.rows, found[first], found[other], strict=True):
                if {one, another} == {NEGATIVE, MEASURED}:
                    options = (self.first_negative(c, found[c])[1] for c in (first, other))
                    raise self.table.error(
                        row,
                        other,
                        f"{listed(self.table.header[c] for c in (first, other))} disagree on "
                        f"whether the swab is negative. Give {' or '.join(options)}.",
                    )
        return first

    def warn_if_doubtful(self, column: int, kinds: Kinds, limit: float | None) -> None:
        """A number within the assay's range is a measurement, unless all negatives share it."""
        floor = -math.inf if limit is None else self.sign * limit
        overruled = [load for load in self.loads_of(kinds, NEGATIVE) if load > max(floor, -60)]
        if len(overruled) > 1 and len(set(overruled)) == 1:
            overruled = []
        if overruled or not self.is_named(column):
            row, option = self.first_negative(column, kinds)
            self.table.warn(
                row,
                column,
                f"the column is taken to mark {counted(kinds.count(NEGATIVE), 'negative')}"
                + f", {len(overruled):,} of them beside a measurement" * bool(overruled)
                + f". Confirm it with {option}, or if it is about another test, --ignore it.",
            )


def read_calls(
    table: Table,
    columns: Sequence[int],
    entries: Sequence[Entry],
    scale: Scale,
    decimal: str | None,
    options: Options,
) -> dict[int, Kinds]:
    """What those of `columns` that are used say. With --censored, no column of words is sought."""
    if not entries:
        return {}
    calls = _Calls(table, entries, scale, decimal)
    flags = {column: kinds for column in columns if (kinds := calls.flag(column)) is not None}
    if options.censored:
        return flags
    found = {c: kinds for c in columns if c not in flags and (kinds := calls.words(c)) is not None}
    if not found:
        return flags
    column = calls.only_candidate(found)
    limit = NASAL.limit if options.limit is None and scale == "cn" else options.limit
    calls.warn_if_doubtful(column, found[column], limit)
    return flags | {column: found[column]}
