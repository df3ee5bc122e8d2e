"""Signs that rows which were set aside for lack of a result have one after all."""

import re
from collections import Counter
from collections.abc import Sequence

import pandas as pd

from bayescov.cohort.assay import NEGATIVE
from bayescov.cohort.cells import Cell, counted, is_missing, number, same, setting, shown
from bayescov.cohort.columns import Layout, is_about_another, names_another_test, names_limit
from bayescov.cohort.dates import looks_like_date
from bayescov.cohort.options import Options
from bayescov.cohort.table import Table
from bayescov.cohort.times import Axis
from bayescov.cohort.units import scale_named
from bayescov.cohort.vocabulary import NO_RESULT, spaced, word_kind

# Columns that say whether there was a swab at all.
_ABOUT_SAMPLING = re.compile(r"exist|avail|done|collect|miss|valid|tested|taken|attend|reason")


def _telling_cell(held: Counter[Cell], kept: set[Cell], dropped: int) -> Cell | None:
    """What many of the dropped rows hold in a column, and none of the others."""
    for cell, count in held.most_common(3):
        common = count >= min(3, dropped / 2) and (count > 1 or len(kept) <= 2)
        if common and cell not in kept and not looks_like_date(cell):
            return cell
    return None


def _varies_within_people(table: Table, column: int, ids: dict[int, str]) -> bool:
    pairs = {(person, table.rows[row][column]) for row, person in ids.items()}
    return len(pairs) > len({person for person, _ in pairs})


def _sign_of_result(
    table: Table, layout: Layout, column: int, cells: Sequence[Cell], swabs: pd.DataFrame
) -> Cell | None:
    """One of `cells`, which the dropped rows hold in this column, that suggests a result."""
    held = Counter(c for c in cells if not (is_missing(c) or NO_RESULT.search(spaced(c))))
    no_negatives = not (swabs["censored"] == NEGATIVE).any()
    if no_negatives and (words := [c for c in held if c != "-" and word_kind(c) == NEGATIVE]):
        return words[0]
    if not held or is_about_another(table.header, layout, column):
        return None
    if scale_named(table.header[column]) and not names_limit(table.header[column]):
        return held.most_common(1)[0][0]
    if not (no_negatives or column in layout.roles):
        # Negatives are noted elsewhere, so a number here only says that the result is missing.
        held = Counter({cell: count for cell, count in held.items() if number(cell) is None})
    return _telling_cell(held, set(table.column(column, swabs["row"].tolist())), len(cells))


def _warn_of_other_columns(
    table: Table, layout: Layout, ids: dict[int, str], dropped: Sequence[int], swabs: pd.DataFrame
) -> bool:
    marking = [column for column, role in layout.roles.items() if role.startswith("marks")]
    for column in (*layout.free(table.header), *marking):
        heading = table.header[column]
        if names_another_test(heading) or _ABOUT_SAMPLING.search(spaced(heading)):
            continue
        cells = table.column(column, dropped)
        cell = _sign_of_result(table, layout, column, cells, swabs)
        if cell is not None and _varies_within_people(table, column, ids):
            table.warn(
                dropped[cells.index(cell)],
                column,
                f"holds {shown(cell)} in {counted(cells.count(cell), 'row')} set aside for lack of "
                f"a result. If that means negative, give {setting('--censored', heading, cell)}; "
                "if it is a result, check --value; otherwise --ignore the column.",
            )
            return True
    return False


def warn_of_dropped_results(
    table: Table,
    layout: Layout,
    ids: dict[int, str],
    dropped: Sequence[int],
    swabs: pd.DataFrame,
    axis: Axis,
    options: Options,
) -> None:
    """`dropped` are rows without a result. They are often negatives, noted somewhere else."""
    if layout.value is None or layout.time is None:
        return
    results = dict(zip(dropped, table.column(layout.value, dropped), strict=True))
    dropped = [row for row in dropped if not any(same(results[row], c) for c in options.missing)]
    if not dropped or _warn_of_other_columns(table, layout, ids, dropped, swabs):
        return
    if (swabs["censored"] == NEGATIVE).any():
        return
    # Swabs that were missed fall anywhere; negatives gather at the end.
    last = swabs.groupby("person")["day"].max().to_dict()
    late = []
    for row in dropped:
        day = axis.day_of(table.rows[row][layout.time])
        if is_missing(results[row]) and day is not None and day > last.get(ids[row], day):
            late.append(row)
    if len(late) >= max(3, len(dropped) / 2, len(swabs) / 20):
        option = setting("--censored", table.header[layout.value], results[late[0]])
        table.warn(
            late[0],
            layout.value,
            f"no swab is negative, and {counted(len(late), 'row')} after people's last positive "
            f"have no result. If those are negatives, give {option}.",
        )
