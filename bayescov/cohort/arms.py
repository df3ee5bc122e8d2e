"""A trial's arms, and when each person was treated."""

import re

import numpy as np
import pandas as pd

from bayescov.cohort.cells import counted, folded, is_missing, listed, number, same, shown, text
from bayescov.cohort.cohort import Cohort
from bayescov.cohort.columns import Layout
from bayescov.cohort.covariates import by_person, days_by_person
from bayescov.cohort.entries import Entry, flag, is_comment
from bayescov.cohort.options import Options
from bayescov.cohort.table import Table
from bayescov.cohort.vocabulary import says
from bayescov.support.errors import InputError

SYMPTOM_DAYS = "symptom_days"  # the covariate
_COURSE, _LONGEST_COURSE, _MOST_ARMS, _MOST_REPEATS = 5.0, 90, 20, 500
_CONTROL = re.compile(r"controls?|placebo|none|untreated|no(study)?(drug|treatment)|usualcare|soc")
_KINDS = ("dvid", "ytype", "cmt", "evid", "mdv")
_SYMPTOMS = re.compile(r"symptom(s|onset|days|duration)+|days(of|since|with|from)?symptom.*")


def is_trial(options: Options) -> bool:
    return options.arm is not None or options.origin == "treatment"


def dose_columns(table: Table, options: Options) -> dict[str, int]:
    """NONMEM's and Monolix's."""
    names = {"amt": "amt", "amount": "amt", "addl": "addl", "ii": "ii"}
    found = {names[n]: i for i, cell in enumerate(table.header) if (n := folded(cell)) in names}
    return found if "amt" in found and is_trial(options) else {}


def symptom_column(table: Table, layout: Layout, options: Options) -> int | None:
    if options.symptom_days is not None:
        return table.find(options.symptom_days, "--symptom-days")
    for column, heading in enumerate(table.header if is_trial(options) else ()):
        if column not in layout.used and says(_SYMPTOMS, heading):
            days = {
                number(row[column]) for row in table.rows.values() if not is_missing(row[column])
            }
            if len(days) > 2 and all(day is not None and 0 <= day <= 30 for day in days):
                return column
    return None


def read_symptom_days(table: Table, column: int, ids: dict[int, str]) -> pd.Series:
    days = pd.Series(days_by_person(table, column, ids, 60, first=True), dtype=float)
    cells = ((who, number(table.rows[row][column])) for row, who in ids.items())
    if differing := sorted({who for who, day in cells if day is not None and day != days[who]}):
        table.warnings.append(
            f"Days of symptoms differ within {listed(differing)}; the first counts."
        )
    everyone = days.reindex(list(dict.fromkeys(ids.values())))
    if everyone.isna().any():
        lacking = listed(everyone.index[everyone.isna()])
        table.warnings.append(f"Days of symptoms are missing for {lacking}; the median stands in.")
    return everyone.fillna(days.median())


def _quantity(table: Table, row: int, column: int | None) -> float:
    if column is None or is_missing(cell := table.rows[row][column]):
        return 0.0
    if (value := number(cell)) is None or value < 0:
        raise table.error(row, column, f"{shown(cell)} is not a number of 0 or more. Correct it.")
    return value


def _is_wanted(table: Table, layout: Layout, row: int, options: Options) -> bool:
    """A condition on the kind of observation says nothing about doses; one on the study does."""
    for name, wanted in options.where.items():
        cell = table.rows[row][table.find(name, "--where")]
        if not (folded(name) in _KINDS or is_missing(cell) or same(cell, wanted.strip())):
            return False
    return not is_comment(table, layout, row)


def dose_entries(
    table: Table, layout: Layout, ids: dict[int, str], options: Options
) -> list[Entry]:
    column, entries = dose_columns(table, options).get("amt"), []
    if column is None or layout.time is None:
        return []
    for row, person in ids.items():
        dosing = "evid" not in layout.flags or flag(table, layout, row, "evid", (0, 1, 2, 3, 4))
        if (
            dosing
            and _is_wanted(table, layout, row, options)
            and (amount := _quantity(table, row, column))
        ):
            if is_missing(time := table.rows[row][layout.time]):
                raise table.error(row, layout.time, "a dose has no time. Fill it in.")
            entries.append(Entry(person, row, column, time, amount))
    return entries


def list_doses(
    table: Table, entries: list[Entry], times: list[float], day: float, options: Options
) -> pd.DataFrame:
    """With the repeats that ADDL and II ask for. `day` is a day in the table's unit of time."""
    columns, doses = dose_columns(table, options), []
    for entry, time in zip(entries, times, strict=True):
        more, gap = (_quantity(table, entry.row, columns.get(name)) for name in ("addl", "ii"))
        if more and not (gap and more <= _MOST_REPEATS):
            problem = (
                f"repeated doses need their spacing in II, and number {_MOST_REPEATS} at most."
            )
            raise table.error(entry.row, columns["addl"], problem)
        doses += [(entry.id, time + i * gap / day, entry.result) for i in range(int(more) + 1)]
    return pd.DataFrame(doses, columns=["id", "time", "amount"]).dropna().sort_values("time")


def _arm_of_each(table: Table, ids: dict[int, str], options: Options) -> pd.Series:
    column = table.find(options.arm or "", "--arm")
    cells = by_person(table, column, ids)
    if row := next((row for row, person in ids.items() if person not in cells), None):
        raise table.error(row, column, f"{shown(ids[row])} has no arm. Fill it in, or --exclude.")
    spelling: dict[str, str] = {}
    return pd.Series({who: spelling.setdefault(folded(c), text(c)) for who, c in cells.items()})


def _control(table: Table, arms: list[str], options: Options) -> str:
    wanted = options.control
    found = [a for a in arms if (says(_CONTROL, a) if wanted is None else same(a, wanted.strip()))]
    if len(found) != 1:
        problem = "cannot tell the control arm" if wanted is None else f"has no arm {wanted!r}"
        raise InputError(f"{table.source}: {problem}. Give --control one of {listed(arms)}.")
    return found[0]


def _course_days(table: Table, arms: list[str], options: Options) -> dict[str, float]:
    days: dict[str, float] = {}
    for name, length in sorted(options.course.items()):
        named = [arm for arm in arms if not name or same(arm, name.strip())]
        if not named or not 0 < (value := number(length) or 0) <= _LONGEST_COURSE:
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
        start, end = stated.fillna(0) * 0, stated.fillna(_COURSE)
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
