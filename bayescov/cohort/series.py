"""Signs that a person's rows are not one series of one measurement."""

import re
import shlex
from collections.abc import Sequence

import pandas as pd

from bayescov.cohort import vocabulary as words
from bayescov.cohort.assay import MEASURED, NEGATIVE, Assay
from bayescov.cohort.cells import Cell, counted, folded, is_missing, listed, same, shown, text
from bayescov.cohort.columns import Layout
from bayescov.cohort.entries import Entry, likely_viral
from bayescov.cohort.options import Options
from bayescov.cohort.table import Table
from bayescov.cohort.units import scale_named
from bayescov.cohort.vocabulary import says

_KIND_HEADING = re.compile(
    r"(body|anatomic(al)?|sampl(e|ing)|swab|specimen|collection|test|pcr)?"
    r"(site|source|type|location|tissue|matrix|material|compartment|organ|gene|target|assay|analyte"
    r"|biomarker|pathogen|virus|method|kit|platform|units?|cmt|measure(ment)?|variable|infection"
    r"|episode)(name|type|id|number|no)?|specimen|sample|swab|test"
)
# What no person has two of.
_PERSON_HEADING = re.compile(
    r"(study|trial|cohort|protocol|cent(re|er)|hospital|clinic|country|dataset)"
    r"(id|name|no|number)?|sex|gender|dob"
)
_MOST_KINDS = 12
_MOST_SWABS = 200  # of one person
_MOST_REPLICATES = 6
_REPLICATE_GAP = 2.5  # log10; duplicate swabs seldom differ by more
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


def _warn_of_mixed_series(table: Table, layout: Layout, entries: Sequence[Entry]) -> bool:
    """Two sample sites, units or gene targets in one table would pass for repeated swabs."""
    mixed = {i: kinds for i in layout.free(table.header) if (kinds := _differ(table, i, entries))}
    for column, kinds in mixed.items():
        row = next(entry.row for entry in entries if table.rows[entry.row][column] == kinds[1])
        conditions = (f"{text(table.header[column])}={text(kind)}" for kind in likely_viral(kinds))
        table.warn(
            row,
            column,
            f"swabs differ here ({listed(kinds)}), and all are used as one series. To fit one "
            f"kind, give --where {' or '.join(map(shown, conditions))}; if they are duplicate "
            "swabs, name the column in --replicate.",
        )
    return bool(mixed)


def _shared_id_remedy(table: Table, layout: Layout, column: int | None) -> str:
    if column is None:
        return "If these are two people, give each an id; if two infections, give --infection."
    heading = text(table.header[column])
    joined = shlex.quote(f"{heading}+{text(table.header[layout.id])}")
    return (
        f"If these are two people, give --id {joined}; if two infections, number them with "
        "--infection; if two kinds of swab, give --where or --replicate."
    )


def _warn_of_shared_ids(table: Table, layout: Layout, entries: Sequence[Entry]) -> bool:
    for column in layout.free(table.header):
        first: dict[str, Cell] = {}
        for entry in entries if says(_PERSON_HEADING, table.header[column]) else ():
            cell = table.rows[entry.row][column]
            if not is_missing(cell) and not same(first.setdefault(entry.id, cell), cell):
                both = f"{shown(entry.id)} has both {shown(first[entry.id])} and {shown(cell)}"
                remedy = _shared_id_remedy(table, layout, column)
                table.warn(entry.row, column, f"{both}, and is read as one person. {remedy}")
                return True
    return False


def _warn_of_restarts(table: Table, layout: Layout, swabs: pd.DataFrame, options: Options) -> bool:
    """In a table that is otherwise in order, a person's time runs through the same days twice."""
    swabs = swabs.sort_values(["row", "day"])  # a wide table's columns may come in any order
    person = [swabs["id"]]
    if options.replicate is not None:
        cells = table.column(table.find(options.replicate, "--replicate"), swabs["row"].tolist())
        person.append(pd.Series(map(text, cells), swabs.index))
    series = swabs.groupby(person, sort=False).ngroup()
    run = (swabs["day"].groupby(series).diff() < 0).groupby(series).cumsum()
    runs = swabs.groupby([series, run]).agg(
        id=("id", "first"),
        row=("row", "first"),
        end=("row", "last"),
        first=("day", "min"),
        last=("day", "max"),
    )
    before = runs.groupby(level=0).shift()
    is_later = before["row"].notna()
    lasts = runs["last"] > runs["first"]
    again = is_later & lasts & (before["last"] > before["first"]) & (runs["last"] > before["first"])
    # Shuffled rows fall into many short runs.
    shuffled = is_later.sum() > 0.4 * (len(swabs) - series.nunique())
    if shuffled or not again.any() or again.sum() < 0.9 * is_later.sum():
        return False
    restart = runs[again].iloc[0]
    previous = int(before.loc[again, "end"].iloc[0])
    own = swabs.loc[swabs["id"] == restart["id"], "row"].tolist()
    # A column that changes just there, and nowhere else in these rows, tells the two apart.
    changing = [
        column
        for column in layout.free(table.header)
        if table.rows[previous][column] != table.rows[restart["row"]][column]
        and len(set(table.column(column, own))) <= (runs["id"] == restart["id"]).sum()
    ]
    table.warn(
        restart["row"],
        layout.id if layout.time is None else layout.time,
        f"time starts again within {listed(runs.loc[again, 'id'].unique(), 3)}, whose swabs are "
        f"read as one series. {_shared_id_remedy(table, layout, next(iter(changing), None))}",
    )
    return True


def _warn_of_repeats(table: Table, layout: Layout, swabs: pd.DataFrame, assay: Assay) -> bool:
    """Several results at one time are usual, unless they are many, far apart or copies."""
    occasions = swabs.groupby(["id", "day"], sort=False).agg(
        row=("row", "last"), count=("row", "size"), low=("value", "min"), high=("value", "max")
    )
    repeats = occasions[occasions["count"] > 1]
    far = repeats[(repeats["high"] - repeats["low"]) * abs(assay.slope) > _REPLICATE_GAP]
    measured = swabs.loc[swabs["censored"] == MEASURED, "row"].unique()
    copies = pd.Series([tuple(table.rows[row]) for row in measured], measured).duplicated()
    remedy = "Check --id and --time; if they are duplicate swabs, see --replicate."
    if occasions["count"].median() > _MOST_REPLICATES:
        row = repeats["row"].iloc[0]
        problem = f"a person typically has {occasions['count'].median():g} results at one time."
    elif len(far) > len(repeats) / 3:
        row = far["row"].iloc[0]
        problem = (
            f"results of one person and time differ by more than {_REPLICATE_GAP} log10 in "
            f"{counted(len(far), 'case')}, and all are used."
        )
    elif copies.sum() > max(len(repeats) / 2, len(copies) / 50):
        row = copies.idxmax()
        problem = (
            f"{counted(copies.sum(), 'row')} with a measurement repeat an earlier row exactly."
        )
        remedy = "Most models use them all; remove any that were pasted twice."
    else:
        return False
    table.warn(row, layout.id, f"{problem} {remedy}")
    return True


def _warn_of_series_lengths(table: Table, layout: Layout, swabs: pd.DataFrame) -> bool:
    people = swabs.groupby("id", sort=False).agg(
        row=("row", "first"), count=("row", "size"), days=("day", "nunique")
    )
    if people["count"].max() >= _MOST_SWABS:
        longest = people["count"].idxmax()
        row = people.at[longest, "row"]
        problem = f"{shown(longest)} has {people.at[longest, 'count']:,} swabs."
    elif len(people) >= 5 and (people["days"] == 1).mean() > 0.9:
        row = people["row"].iloc[0]
        problem = "nearly every id has swabs of one time only."
    else:
        return False
    table.warn(row, layout.id, f"{problem} If the column does not name people, give --id.")
    return True


def warn_of_odd_series(
    table: Table,
    layout: Layout,
    entries: Sequence[Entry],
    swabs: pd.DataFrame,
    assay: Assay,
    options: Options,
) -> bool:
    """One fault shows in several ways, so only the sign that says most about it is given."""
    return (
        _warn_of_mixed_series(table, layout, entries)
        or _warn_of_shared_ids(table, layout, entries)
        or _warn_of_restarts(table, layout, swabs, options)
        or (options.replicate is None and _warn_of_repeats(table, layout, swabs, assay))
        or _warn_of_series_lengths(table, layout, swabs)
    )


def warn_of_second_infections(table: Table, swabs: pd.DataFrame) -> None:
    positive = swabs[swabs["censored"] != NEGATIVE].sort_values("time")
    gaps = positive["time"].groupby(positive["id"]).diff()
    if len(people := positive.loc[gaps >= NEW_INFECTION_DAYS, "id"].unique()):
        table.warnings.append(
            f"The positive swabs of {listed(people)} lie up to {gaps.max():.0f} days apart. These "
            "look like two infections, and are read as one. Number them with --infection."
        )
