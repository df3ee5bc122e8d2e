"""Signs that a person's rows are not one series of one measurement."""

import re
from collections.abc import Sequence

import pandas as pd

from bayescov.cohort import vocabulary as words
from bayescov.cohort.assay import NEGATIVE
from bayescov.cohort.cells import Cell, folded, is_missing, listed, shown, text
from bayescov.cohort.columns import Layout, scale_named
from bayescov.cohort.entries import Entry
from bayescov.cohort.table import Table
from bayescov.cohort.vocabulary import says

_KIND_HEADING = re.compile(
    r"(body|anatomic(al)?|sampl(e|ing)|swab|specimen|collection|test|pcr)?"
    r"(site|source|type|location|tissue|matrix|material|compartment|organ|gene|target|assay|analyte"
    r"|biomarker|pathogen|virus|method|kit|platform|units?|cmt|measure(ment)?|variable|infection"
    r"|episode)(name|type|id|number|no)?|specimen|sample|swab|test"
)
_MOST_KINDS = 12
NEW_INFECTION_DAYS = 45.0  # without a positive swab


def _names_a_measurement(cell: Cell) -> bool:
    kinds = says(words.BODY_SITES, cell), words.unit_named(cell), words.names_control_gene(cell)
    return isinstance(cell, str) and (any(kinds) or scale_named(cell) is not None)


def _differ(table: Table, column: int, entries: Sequence[Entry]) -> list[Cell]:
    """The kinds of row in this column, if they look like different series."""
    cells = [table.rows[entry.row][column] for entry in entries]
    kinds = {folded(cell): cell for cell in dict.fromkeys(cells) if not is_missing(cell)}
    if not 1 < len(kinds) <= _MOST_KINDS:
        return []
    pairs = [(e, folded(c)) for e, c in zip(entries, cells, strict=True) if not is_missing(c)]
    within_people = len({(e.id, kind) for e, kind in pairs}) > len({e.id for e, _ in pairs})
    named = says(_KIND_HEADING, table.header[column])
    # A column named sample or swab may only number them.
    numbered = folded(table.header[column]) in ("sample", "swab", "test", "specimen") and all(
        re.search(r"\d", kind) for kind in kinds
    )
    measurements = sum(map(_names_a_measurement, kinds.values())) > (not within_people)
    genes = within_people and all(says(words.VIRAL_GENES, kind) for kind in kinds)
    occasions = len({(entry.id, entry.time) for entry in entries})
    split = len({(e.id, e.time, kind) for e, kind in pairs})
    repeats = len(kinds) <= 6 and occasions <= 0.75 * len(entries) and split > 1.25 * occasions
    mixed = (named and within_people and not numbered) or measurements or genes or repeats
    return list(kinds.values()) if mixed else []


def warn_of_mixed_series(table: Table, layout: Layout, entries: Sequence[Entry]) -> None:
    """Two sample sites, units or gene targets in one table would pass for repeated swabs."""
    for column, heading in enumerate(table.header):
        if column not in layout.used and (kinds := _differ(table, column, entries)):
            first = f"{text(heading)}={text(kinds[0])}"
            table.warnings.append(
                f"Swabs differ in {shown(heading)} ({listed(kinds)}), and all are used as one "
                f"series. To fit one kind, give --where {shown(first)}."
            )


def warn_of_second_infections(table: Table, swabs: pd.DataFrame) -> None:
    positive = swabs[swabs["censored"] != NEGATIVE].sort_values("time")
    gaps = positive["time"].groupby(positive["id"]).diff()
    if len(people := positive.loc[gaps >= NEW_INFECTION_DAYS, "id"].unique()):
        table.warnings.append(
            f"The positive swabs of {listed(people)} lie up to {gaps.max():.0f} days apart. These "
            "look like two infections, and are read as one. Number them with --infection."
        )
