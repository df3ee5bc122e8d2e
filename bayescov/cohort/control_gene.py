"""The Ct of a human gene in each swab, which says how much the swab caught."""

import math
from collections.abc import Sequence

from bayescov.cohort.assay import NEGATIVE
from bayescov.cohort.cells import counted, is_missing, number, shown
from bayescov.cohort.columns import Layout
from bayescov.cohort.table import Table
from bayescov.cohort.vocabulary import NO_RESULT, spaced, word_kind
from bayescov.support.errors import InputError


def read_control_gene(table: Table, layout: Layout, rows: Sequence[int], name: str) -> list[float]:
    """For each of `rows`; NaN where there is none."""
    if layout.value is None:
        raise InputError(f"{table.source}: --control-gene needs a table with one row a swab.")
    column = table.find(name, "--control-gene")
    cycles = []
    failed = []
    for row, cell in zip(rows, table.column(column, rows), strict=True):
        value = number(cell)
        blank = is_missing(cell) or cell == "-" or NO_RESULT.search(spaced(cell))
        if not blank and word_kind(cell) == NEGATIVE:
            failed.append(row)
        elif not blank and (value is None or not 5 <= value <= 60):
            problem = f"{shown(cell)} is not a Ct. Correct it, or give it to --missing."
            raise table.error(row, column, problem)
        cycles.append(math.nan if value is None else value)
    if all(map(math.isnan, cycles)):
        raise InputError(f"{table.source}: {name!r} has no Ct. Correct --control-gene.")
    if failed:
        table.warn(
            failed[0],
            column,
            f"the control gene was not detected in {counted(len(failed), 'swab')}, which may have "
            "caught nothing. They are kept; to leave them out, empty their results.",
        )
    return cycles
