"""A trial's arms, and when each person was treated."""

import re

import numpy as np
import pandas as pd

from bayescov.cohort.cells import (
    counted,
    is_missing,
    listed,
    same,
    shown,
    text,
)
from bayescov.cohort.cohort import Cohort
from bayescov.cohort.columns import Layout
from bayescov.cohort.covariates import by_person, days_by_person, one_spelling
from bayescov.cohort.doses import is_trial
from bayescov.cohort.options import Options
from bayescov.cohort.table import Table
from bayescov.cohort.units import TIME_WORD, duration, time_unit_named
from bayescov.cohort.vocabulary import says
from bayescov.support.errors import InputError

SYMPTOM_DAYS = "symptom_days"  # the covariate
_COURSE = 5.0
_LONGEST_COURSE = 90
_MOST_ARMS = 20
_CONTROL = re.compile(r"controls?|placebo|none|untreated|no(study)?(drug|treatment)|usualcare|soc")
_SYMPTOMS = re.compile(
    rf"symptoms?(onset|duration|(in)?({TIME_WORD}))+|({TIME_WORD})(of|since|with|from)?symptom.*"
)


def _holds_symptom_days(table: Table, column: int) -> bool:
    heading, stated_unit = table.about(column)
    if not (says(_SYMPTOMS, heading) or says(_SYMPTOMS, f"{heading} {stated_unit}")):
        return False
    unit = time_unit_named(*table.about(column)) or "days"
    days = {duration(cell, unit) for cell in set(table.column(column)) if not is_missing(cell)}
    return len(days) > 2 and all(day is not None and 0 <= day <= 30 for day in days)


def symptom_column(table: Table, layout: Layout, options: Options) -> int | None:
    if options.symptom_days is not None:
        return table.find(options.symptom_days, "--symptom-days")
    free = layout.free(table.header) if is_trial(options) else []
    found = [column for column in free if _holds_symptom_days(table, column)]
    if len(found) > 1:
        raise InputError(
            f"{table.source}: cannot tell which column holds the days of symptoms before day 0. "
            f"Give --symptom-days one of {listed(table.header[column] for column in found)}."
        )
    if found:
        table.choices["symptom_days"] = text(table.header[found[0]])
    return found[0] if found else None


def read_symptom_days(
    table: Table, column: int, ids: dict[int, str], swabs: pd.DataFrame
) -> pd.Series:
    days = pd.Series(days_by_person(table, column, ids, 60, first=True), dtype=float)
    unit = time_unit_named(*table.about(column)) or "days"
    read = {cell: duration(cell, unit) for cell in set(table.column(column, ids))}
    written = pd.Series([read[cell] for cell in table.column(column, ids)], list(ids), float)
    varies = written.groupby(pd.Series(ids)).nunique() > 1
    if varies.mean() > 0.5:  # it counts on, so it is the days before day 0 only on that day
        onset = (swabs["row"].map(written) - swabs["time"]).groupby(swabs["id"])
        if (onset.max() - onset.min()).median() <= 1:
            days = onset.median().round(9).dropna()
            varies[:] = False
            table.notes.append(f"{shown(table.header[column])} counts on, and is taken on day 0.")
    if varies.any():
        differing = listed(varies.index[varies])
        table.warnings.append(f"Days of symptoms differ within {differing}; the first counts.")
    everyone = days.reindex(list(dict.fromkeys(ids.values())))
    if everyone.isna().any():
        lacking = listed(everyone.index[everyone.isna()])
        table.warnings.append(f"Days of symptoms are missing for {lacking}; the median stands in.")
    return everyone.fillna(days.median())


def _arm_of_each(table: Table, ids: dict[int, str], options: Options) -> pd.Series:
    column = table.find(options.arm or "", "--arm")
    cells = by_person(table, column, ids)
    if row := next((row for row, person in ids.items() if person not in cells), None):
        raise table.error(row, column, f"{shown(ids[row])} has no arm. Fill it in, or --exclude.")
    return one_spelling(table, column, cells)


def _control(table: Table, arms: list[str], options: Options) -> str:
    wanted = options.control
    found = [a for a in arms if (says(_CONTROL, a) if wanted is None else same(a, wanted.strip()))]
    if len(found) != 1:
        problem = "cannot tell the control arm" if wanted is None else f"has no arm {wanted!r}"
        raise InputError(f"{table.source}: {problem}. Give --control one of {listed(arms)}.")
    table.choices["control"] = found[0]
    if others := [arm for arm in arms if arm != found[0] and says(_CONTROL, arm)]:
        table.warnings.append(
            f"In {options.arm!r}, {listed(others)} is read as a treatment beside the control, "
            f"{shown(found[0])}. If they are one arm, give them one name."
        )
    return found[0]


def _course_days(table: Table, arms: list[str], options: Options) -> dict[str, float]:
    days: dict[str, float] = {}
    for name, length in sorted(options.course.items()):
        named = [arm for arm in arms if not name or same(arm, name.strip())]
        if not named or not 0 < (value := duration(length) or 0) <= _LONGEST_COURSE:
            raise InputError(
                f"{table.source}: give --course as ARM=DAYS, with up to {_LONGEST_COURSE} days and "
                f"an arm among {listed(arms)}; not {name}={length}."
            )
        days |= dict.fromkeys(named, value)
    return days


def read_arms(
    table: Table, ids: dict[int, str], doses: pd.DataFrame, options: Options
) -> pd.DataFrame:
    """`Cohort.arms`. Doses last from the first until one more spacing after the last."""
    if options.arm is not None:
        arm = _arm_of_each(table, ids, options)
    elif options.control is not None or options.course:
        raise InputError(f"{table.source}: --control and --course need the column in --arm.")
    elif len(doses):
        dosed = set(doses["id"])
        arm = pd.Series({who: "treated" if who in dosed else "untreated" for who in ids.values()})
    else:
        return pd.DataFrame()
    names = sorted(set(arm))
    if len(names) > _MOST_ARMS:
        raise InputError(f"{table.source}: has {len(names)} arms; the most is {_MOST_ARMS}.")
    control = arm == (_control(table, names, options) if options.arm else "untreated")
    stated = arm.map(_course_days(table, names, options)).astype(float)
    if len(doses):
        times = doses.drop_duplicates(["id", "time"]).groupby("id")["time"]
        start, spacing = times.min(), times.agg(lambda time: time.diff().median())
        end = (start + stated).fillna(times.max() + spacing.fillna(1.0))
        if len(undosed := arm.index[~control].difference(start.index)):
            table.warnings.append(f"No dose is listed for {listed(undosed)}, who go untreated.")
    elif options.origin in ("treatment", "enrolment"):
        start = pd.Series(0.0, arm.index)
        end = stated.fillna(_COURSE)
        table.choices["course"] = end[~control].groupby(arm).first().to_dict()
    else:
        raise InputError(
            f"{table.source}: has no dose rows, so treatment must start on day 0. Give --origin "
            "treatment, or list the doses with AMT."
        )
    course = pd.DataFrame({"start": start, "end": end}).reindex(arm.index[~control])
    return pd.DataFrame({"arm": arm, "control": control}).join(course).reset_index(names="id")


def arm_lines(cohort: Cohort) -> list[str]:
    lines = []
    for name, own in cohort.arms.groupby("arm"):
        course = "the control"
        if not own["control"].all():
            start, end = np.nan_to_num(own[["start", "end"]].median())
            doses = int(cohort.doses["id"].isin(own["id"]).sum())
            course = f"typically treated from day {start:.3g} to {end:.3g}"
            course += f", {counted(doses, 'dose')} listed" * bool(doses)
        lines.append(f"{name}: {counted(len(own), 'person', 'people')}, {course}.")
    return lines
