"""Several infections of one person: each gets an id, a number and an interval."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayescov.cohort.assay import NEGATIVE
from bayescov.cohort.cells import counted, folded, is_missing, listed, number, shown
from bayescov.cohort.cohort import Cohort
from bayescov.cohort.covariates import days_by_person
from bayescov.cohort.description import Comparators
from bayescov.cohort.options import Options
from bayescov.cohort.series import NEW_INFECTION_DAYS
from bayescov.cohort.table import Table
from bayescov.support.errors import InputError
from bayescov.support.thinning import evenly

_ORDINALS = {"first": 1, "1st": 1, "primary": 1, "second": 2, "2nd": 2, "third": 3, "3rd": 3}
_MOST_INFECTIONS, _LONGEST_INTERVAL, _SHORTEST_INTERVAL = 9, 3650, 14


def stated_numbers(table: Table, column: int, rows: Sequence[int]) -> list[int]:
    numbers = []
    for row in rows:
        cell = table.rows[row][column]
        value = None if is_missing(cell) else _ORDINALS.get(folded(cell), number(cell))
        if value not in range(1, _MOST_INFECTIONS + 1):
            problem = f"{shown(cell)} is not an infection's number. Write 1 for a person's first, "
            raise table.error(row, column, f"{problem}2 for their second, and so on.")
        numbers.append(int(value or 0))
    return numbers


def numbers_from_dates(table: Table, swabs: pd.DataFrame) -> list[int]:
    """A long gap between positives starts another infection. Negatives go to the nearer one."""
    numbers = pd.Series(1, swabs.index)
    positive = swabs[swabs["censored"] != NEGATIVE].sort_values("day")
    gaps = positive.groupby("id")["day"].diff()
    for i in gaps.index[gaps >= NEW_INFECTION_DAYS]:
        midway = positive.at[i, "day"] - gaps[i] / 2
        numbers += (swabs["id"] == positive.at[i, "id"]) & (swabs["day"] > midway)
    if len(people := swabs.loc[numbers > 1, "id"].unique()):
        table.warnings.append(
            f"The positive swabs of {listed(people)} lie {NEW_INFECTION_DAYS:g} or more days "
            "apart, and are read as two infections or more. To say otherwise, give --infection."
        )
    return numbers.tolist()


def name_infections(table: Table, people: Sequence[str], numbers: Sequence[int]) -> pd.DataFrame:
    """One row for each of `people`. Someone with a later infection has the ids NAME/1, NAME/2."""
    named = pd.DataFrame({"person": people, "number": numbers})
    repeated = named["person"].isin(named.loc[named["number"] > 1, "person"])
    named["id"] = named["person"].mask(
        repeated, named["person"] + "/" + named["number"].astype(str)
    )
    if len(taken := named.drop_duplicates().loc[lambda t: t["id"].duplicated(), "id"]):
        raise InputError(
            f"{table.source}: the id {shown(taken.iloc[0])} would also name another person's "
            "infection. Rename it."
        )
    return named


def infection_of_rows(
    table: Table,
    people: dict[int, str],
    swabs: pd.DataFrame,
    days: dict[int, float],
    options: Options,
) -> dict[int, str]:
    """The id to which each row belongs, also one without a swab; `swabs` names the infections.

    Such a row goes by its number, or else by its place in `days` to the nearest swab.
    """
    ids = people | dict(zip(swabs["row"], swabs["id"], strict=True))
    repeated = dict(list(swabs[swabs["id"] != swabs["person"]].groupby("person")))
    for row in people.keys() - set(swabs["row"]):
        own = repeated.get(people[row])
        if options.infection is not None:
            cell = table.rows[row][table.find(options.infection, "--infection")]
            stated = _ORDINALS.get(folded(cell), number(cell))
            if stated is not None and (own is not None or stated > 1):
                ids[row] = f"{people[row]}/{stated:g}"
        elif own is not None and row in days:
            ids[row] = own.at[(own["day"] - days[row]).abs().idxmin(), "id"]
    known = set(swabs["id"])
    return {row: id for row, id in ids.items() if id in known}


def with_intervals(
    table: Table, named: pd.DataFrame, ids: dict[int, str], starts: pd.Series, options: Options
) -> pd.DataFrame:
    """`Cohort.infections`. `starts` is the date of each id's day 0, where the table has dates."""
    infections = named.drop_duplicates("id").sort_values("number", kind="stable")
    if infections["number"].max() == 1:
        if options.interval is not None:
            raise InputError(
                f"{table.source}: has only first infections, so --interval has no use. Name the "
                "column that numbers them with --infection."
            )
        return pd.DataFrame()
    people = infections["person"]
    follows = infections["number"].groupby(people).diff() == 1
    interval = infections["id"].map(starts).astype(float).groupby(people).diff().where(follows)
    if options.interval is not None:
        column = table.find(options.interval, "--interval")
        stated = days_by_person(table, column, ids, _LONGEST_INTERVAL)
        interval = infections["id"].map(stated).astype(float).fillna(interval)
    infections["interval"] = interval.where(infections["number"] > 1)
    if len(close := infections[infections["interval"] < _SHORTEST_INTERVAL]):
        raise InputError(
            f"{table.source}: the infection {shown(close['id'].iloc[0])} comes "
            f"{close['interval'].iloc[0]:g} days after the one before, and the least is "
            f"{_SHORTEST_INTERVAL}. Check --infection, and that the heading of intervals names "
            "their unit; leave unknown ones empty."
        )
    return infections


def with_comparators(cohort: Cohort, rule: Comparators) -> Cohort:
    """Everyone with a later infection, and as many others at each level as it has later ones."""
    if cohort.infections.empty or rule.covariate not in cohort.covariates:
        raise InputError(f"{cohort.name}: comparators need later infections and {rule.covariate}.")
    infections = cohort.infections.set_index("id")
    later, level = infections["number"] > 1, cohort.covariates[rule.covariate]
    kept = infections["person"].isin(infections.loc[later, "person"])
    for name, count in level[later].value_counts().items():
        others = list(infections.index[~kept & (level == name)])
        kept[evenly(others, min(count, rule.most))] = True
    left_out = ~kept.to_numpy()[cohort.person]
    return cohort.without(left_out, "a first infection that is not among the comparators")


def infection_lines(cohort: Cohort, most: int = 12) -> list[str]:
    """How people's swabs were split, in words."""
    table = cohort.infections
    if table.empty:
        return []
    later, swabs = table[table["number"] > 1], np.bincount(cohort.person)
    lines = [
        f"{counted(len(table) - len(later), 'first infection')} and {len(later):,} later; "
        f"{later['interval'].count():,} of those have a known interval."
    ]
    people = list(table[table["person"].isin(later["person"])].groupby("person", sort=False))
    for person, own in people[:most]:
        parts = [
            f"{row['id']} with {counted(swabs[i], 'swab')}"
            + f", {row['interval']:.0f} days after the one before" * (row["interval"] > 0)
            for i, row in own.sort_values("number").iterrows()
        ]
        lines.append(f"{person}: {'; '.join(parts)}.")
    return lines + [f"And {len(people) - most:,} more people."] * (len(people) > most)
