"""One entry for each swab of a long or wide table, less the rows that are not wanted."""

import re
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from bayescov.cohort.cells import (
    Cell,
    folded,
    is_missing,
    label,
    listed,
    number,
    same,
    setting,
    shown,
    text,
)
from bayescov.cohort.columns import Layout, names_another_test
from bayescov.cohort.limits import MAX_ROWS
from bayescov.cohort.options import Options
from bayescov.cohort.table import Table, too_large
from bayescov.cohort.vocabulary import VIRUS, spaced
from bayescov.support.errors import InputError
from bayescov.support.files import unprotect

_YES_AND_NO = {"true": 1, "yes": 1, "false": 0, "no": 0}
_KINDS = ("dvid", "ytype", "cmt", "evid", "mdv")
MARKED_MISSING = "marked as missing (MDV)"


class Entry(NamedTuple):
    id: str
    row: int
    column: int
    time: Cell
    result: Cell


class SetAside(NamedTuple):
    id: str
    row: int
    reason: str


def flag(table: Table, layout: Layout, row: int, name: str, allowed: tuple[int, ...]) -> int:
    if name not in layout.flags or is_missing(cell := table.rows[row][layout.flags[name]]):
        return 0
    value = _YES_AND_NO.get(folded(cell), number(cell))
    if value is None or value not in allowed:
        problem = f"{shown(cell)} is not one of {listed(allowed)}."
        raise table.error(row, layout.flags[name], f"{problem} Correct it, or --ignore the column.")
    return int(value)


def read_ids(table: Table, layout: Layout, marks: str) -> dict[int, str]:
    """The person of each row. Footnote `marks` are not part of an id."""
    ids = {
        row: unprotect(text(cells[layout.id])).rstrip(marks + " ")
        for row, cells in table.rows.items()
    }
    spellings: dict[str, dict[str, int]] = defaultdict(dict)
    for row, person in ids.items():
        if table.encoding_guessed and not person.isascii():
            raise table.error(
                row,
                layout.id,
                f"the file is not UTF-8, so the id {shown(person)} may be misspelt. Name the "
                "encoding, such as --encoding cp1252, or save the file as UTF-8.",
            )
        spellings[re.sub(r"(?<![\d.])0+(?=\d)|\.0+$", "", label(person))].setdefault(person, row)
    if alike := next((found for found in spellings.values() if len(found) > 1), None):
        table.warnings.append(
            f"The ids {listed(alike)} (rows {', '.join(map(str, alike.values()))} of "
            f"{shown(table.header[layout.id])}) are read as different people. If they are one "
            "person, spell the id one way."
        )
    return ids


def is_comment(table: Table, layout: Layout, row: int) -> bool:
    """NONMEM skips a row that starts with # or C before its id, or has C in the column C."""
    cells = table.rows[row]
    if "c" in layout.flags and folded(cells[layout.flags["c"]]).startswith(("c", "#")):
        return True
    if layout.value is None or folded(table.header[layout.value]) != "dv":
        return False
    first = (text(other[0])[:1] for other in table.rows.values())
    return text(cells[0])[:1] in ("#", "C") and any(map(str.isdigit, first))


def rows_with(table: Table, name: str, wanted: str, option: str) -> set[int]:
    """The rows that meet a condition COLUMN=VALUE of this option."""
    column = table.find(name, option)
    found = dict.fromkeys(table.column(column))
    if not (matching := {cell for cell in found if same(cell, wanted.strip())}):
        raise InputError(
            f"{table.source}: no row has {name} = {wanted!r}. Give {option} one of {listed(found)}."
        )
    return {row for row, cells in table.rows.items() if cells[column] in matching}


def rows_meeting(table: Table, layout: Layout, where: dict[str, str]) -> set[int]:
    """For rows other than swabs: a condition on the study applies, and one on their kind not."""
    rows = {row for row in table.rows if not is_comment(table, layout, row)}
    for name, wanted in where.items():
        if folded(name) not in _KINDS:
            column = table.find(name, "--where")
            blank = {row for row in rows if is_missing(table.rows[row][column])}
            rows &= blank | rows_with(table, name, wanted, "--where")
    return rows


def likely_viral(kinds: Iterable[Cell]) -> list[Cell]:
    """The kinds of row worth suggesting: never an antibody or a control gene beside the virus."""
    kinds = list(kinds)
    likely = [kind for kind in kinds if not names_another_test(kind)] or kinds
    return ([kind for kind in likely if VIRUS.search(spaced(kind))] or likely)[:3]


def unwanted_rows(
    table: Table, layout: Layout, ids: dict[int, str], others: dict[int, str], options: Options
) -> dict[int, str]:
    """The reason for each row that is not a swab of the kind asked for.

    `others` has the reasons that are known already, such as that a row is a dose.
    """
    reasons: dict[int, str] = {}
    for name, wanted in options.where.items():
        for row in sorted(table.rows.keys() - rows_with(table, name, wanted, "--where")):
            reasons.setdefault(row, f"{name} is not {wanted}")
    # NONMEM's users often mark negatives as missing, to leave them out of its fit.
    negative = {row for mark in options.censored for row in rows_with(table, *mark, "--censored")}
    for row in table.rows:
        if is_comment(table, layout, row):
            reasons.setdefault(row, "marked as a comment")
        elif flag(table, layout, row, "evid", (0, 1, 2, 3, 4)):
            reasons.setdefault(row, "not an observation (EVID)")
        elif row in others:
            reasons.setdefault(row, others[row])
        elif flag(table, layout, row, "mdv", (0, 1)) and row not in negative:
            reasons.setdefault(row, MARKED_MISSING)
    for column in (layout.flags[name] for name in ("dvid", "ytype") if name in layout.flags):
        kinds = {text(cells[column]) for row, cells in table.rows.items() if row not in reasons}
        if len(kinds := kinds - {"", "."}) > 1:
            choices = (
                setting("--where", table.header[column], k) for k in likely_viral(sorted(kinds))
            )
            raise InputError(
                f"{table.source}: holds several kinds of observation, {listed(sorted(kinds))}. "
                f"Choose the viral load with {' or '.join(choices)}."
            )
    if unknown := set(options.exclude) - set(ids.values()):
        raise InputError(
            f"{table.source}: has nobody with the id {listed(sorted(unknown))}. Correct --exclude."
        )
    return reasons


def list_entries(table: Table, layout: Layout, ids: dict[int, str]) -> list[Entry]:
    """An empty cell of a wide table is no swab, unless the whole row is empty."""
    entries = []
    for row, person in ids.items():
        cells = table.rows[row]
        columns = [column for column in layout.results if cells[column] != ""]
        for column in columns or layout.results[:1]:
            time = layout.days[column] if layout.time is None else cells[layout.time]
            entries.append(Entry(person, row, column, time, cells[column]))
        if len(entries) > MAX_ROWS:
            raise too_large(table.source, f"{MAX_ROWS:,} swabs")
    return entries
