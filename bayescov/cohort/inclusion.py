"""Which people and which days a study analyses."""

import statistics
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from bayescov.cohort.assay import NEGATIVE
from bayescov.cohort.cells import counted, is_missing, listed, number, shown
from bayescov.cohort.cohort import Cohort
from bayescov.cohort.description import Description, Inclusion
from bayescov.cohort.entries import rows_with
from bayescov.cohort.table import Table
from bayescov.support.errors import InputError


def _people_meeting(table: Table, ids: dict[int, str], rule: Inclusion) -> set[str]:
    rows = set(ids)
    for name, wanted in rule.where.items():
        rows &= rows_with(table, name, wanted, "inclusion.where")
    if rule.column is None:
        return {ids[row] for row in rows}
    column = table.find(rule.column, "inclusion.column")
    values = defaultdict(list)
    for row in sorted(rows):
        if (value := number(cell := table.rows[row][column])) is not None:
            values[ids[row]].append(value)
        elif not is_missing(cell):
            problem = f"{shown(cell)} is not a number, which the rule for inclusion needs."
            raise table.error(row, column, f"{problem} Correct it, or give it to --missing.")
    return {
        person
        for person, own in values.items()
        if (rule.reaches is None or max(own) >= rule.reaches)
        and (rule.mean_above is None or statistics.fmean(own) > rule.mean_above)
    }


def excluded_rows(table: Table, ids: dict[int, str], study: Description) -> dict[int, str]:
    """The reason for each row of a person who is named in `exclude` or fails a rule."""
    reasons = dict.fromkeys(study.exclude, "the person is excluded")
    for rule in study.inclusion:
        for person in set(ids.values()) - _people_meeting(table, ids, rule):
            reasons.setdefault(person, rule.reason)
    return {row: reasons[person] for row, person in ids.items() if person in reasons}


def _without_times(cohort: Cohort, outside: Callable[[pd.Series], pd.Series], why: str) -> Cohort:
    """Sets aside further measurements as well as swabs."""
    if (swabs := outside(cohort.swabs["time"])).all():
        raise InputError(f"{cohort.name}: every swab is {why}. Check that day, and --origin.")
    measurements = cohort.measurements
    lost = measurements[outside(measurements["time"])]
    cohort = replace(cohort, measurements=measurements.drop(index=lost.index)).without(swabs, why)
    rows = lost.loc[~lost["row"].isin(cohort.set_aside["row"]), ["id", "row"]].drop_duplicates()
    return replace(cohort, set_aside=pd.concat([cohort.set_aside, rows.assign(reason=why)]))


def within_days(cohort: Cohort, study: Description) -> Cohort:
    if (earliest := study.earliest_day) is not None:
        swabs = cohort.swabs
        if len(lost := swabs[(swabs["time"] < earliest) & (swabs["censored"] != NEGATIVE)]):
            cohort = cohort.warn(
                f"The description leaves out {counted(len(lost), 'positive swab')} before day "
                f"{earliest:g}, of {listed(lost['id'].unique())}."
            )
        cohort = _without_times(cohort, lambda time: time < earliest, f"before day {earliest:g}")
    if (last := study.last_day) is not None:
        # The visit of day 7 is seldom at 7.0 exactly, so a whole day has a margin.
        margin = study.last_day_margin if last % 1 == 0 else 0

        def is_late(time: pd.Series) -> pd.Series:
            return time >= last + margin if margin else time > last

        cohort = _without_times(cohort, is_late, f"after day {last:g}")
    return cohort


def without_unusable_people(cohort: Cohort, source: str) -> Cohort:
    def never_positive(swabs: pd.DataFrame) -> pd.Series:
        return ~swabs["id"].isin(swabs.loc[swabs["censored"] != NEGATIVE, "id"])

    def undated(swabs: pd.DataFrame) -> pd.Series:
        return swabs["time"].isna()

    for find, reason in (
        (never_positive, "the person has no positive swab"),
        (undated, "the person's time origin is missing"),
    ):
        rows = find(cohort.swabs)
        if rows.all():
            raise InputError(
                f"{source}: nobody is left, because in every case {reason}. Check the table, and "
                "--scale, --limit and --origin-column."
            )
        if len(people := cohort.swabs.loc[rows, "id"].unique()):
            cohort = cohort.without(rows, reason).warn(
                f"Set aside because {reason}: {listed(people)}."
            )
    return cohort
