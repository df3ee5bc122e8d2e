"""Putting a table's people, results and times together as a cohort."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from bayescov.cohort import arms, doses, infections, measurements
from bayescov.cohort.arrange import arrange
from bayescov.cohort.assay import Assay
from bayescov.cohort.calibration import censor, choose_scale, load_unit, settle_assay
from bayescov.cohort.cells import counted, is_missing, listed, text
from bayescov.cohort.cohort import Cohort
from bayescov.cohort.columns import Layout
from bayescov.cohort.control_gene import read_control_gene
from bayescov.cohort.covariates import read_covariates
from bayescov.cohort.description import Description
from bayescov.cohort.dropped import warn_of_dropped_results
from bayescov.cohort.entries import (
    MARKED_MISSING,
    Entry,
    SetAside,
    list_entries,
    read_ids,
    unwanted_rows,
)
from bayescov.cohort.inclusion import excluded_rows, within_days, without_unusable_people
from bayescov.cohort.outputs import read_outputs
from bayescov.cohort.results import MISSING, UNMEASURED, Result, read_results
from bayescov.cohort.rivals import confirm_people, confirm_times
from bayescov.cohort.series import warn_of_odd_series, warn_of_second_infections
from bayescov.cohort.table import Table
from bayescov.cohort.times import Axis, Clock, read_axis, set_clock, times_of, warn_of_odd_times
from bayescov.support.errors import InputError

_NO_RESULT = "no result"
_UNMEASURED = "a positive result but no number"
_UNDATED = "a result but no day"


@dataclass(frozen=True)
class Reading:
    """A cohort, with the meaning given to each column and remarks on how it was read.

    `study` holds the options that were given, and `choices` those that the reader settled on.
    `file` is the table's path, unless it was downloaded or is no file.
    """

    cohort: Cohort
    source: str = ""
    columns: tuple[tuple[str, str], ...] = ()
    notes: tuple[str, ...] = ()
    study: Description | None = None
    choices: dict[str, object] = field(default_factory=dict)
    file: Path | None = None


def _column_roles(
    table: Table, layout: Layout, unit: str, others: dict[int, str], study: Description
) -> tuple[tuple[str, str], ...]:
    roles: dict[int | None, str] = {
        **{table.find(name, "--where"): f"only {value!r}" for name, value in study.where.items()},
        **dict.fromkeys(layout.flags.values(), "marks missing or other rows"),
        **dict(layout.roles.items()),
        **{i: f"result on day {text(day)}, {unit}" for i, day in layout.days.items()},
        layout.id: "person",
        layout.time: "time",
        layout.value: f"result, {unit}",
        layout.origin: "each person's time origin",
    }
    return tuple(
        (text(heading), roles.get(i) or others.get(i, "not used"))
        for i, heading in enumerate(table.header)
        if heading != ""
    )


def _usable(
    table: Table, entries: Sequence[Entry], results: Sequence[Result]
) -> tuple[list[Entry], list[Result], list[SetAside]]:
    """The entries that have a result and a day, with their results; and the others."""
    reasons = [
        {MISSING: _NO_RESULT, UNMEASURED: _UNMEASURED}.get(result.kind)
        or (_UNDATED if is_missing(entry.time) else None)
        for entry, result in zip(entries, results, strict=True)
    ]
    aside = [SetAside(e.id, e.row, why) for e, why in zip(entries, reasons, strict=True) if why]
    for reason in (_UNMEASURED, _UNDATED):
        if rows := [row for _, row, why in aside if why == reason]:
            table.warnings.append(
                f"Set aside {counted(len(rows), 'row')} with {reason}: {listed(rows, 6)}."
            )
    kept = [reason is None for reason in reasons]
    return list(compress(entries, kept)), list(compress(results, kept)), aside


def _split(table: Table, swabs: pd.DataFrame, dated: bool, study: Description) -> pd.DataFrame:
    """The infection of each swab."""
    if study.infection is not None:
        column = table.find(study.infection, "--infection")
        numbers = infections.stated_numbers(table, column, list(swabs["row"]))
    elif dated and not swabs["row"].duplicated().any() and not doses.is_trial(study):
        numbers = infections.numbers_from_dates(table, swabs)
    else:
        numbers = [1] * len(swabs)
    return infections.name_infections(table, list(swabs["id"]), numbers)


def _covariates(
    table: Table, layout: Layout, ids: dict[int, str], swabs: pd.DataFrame, study: Description
) -> tuple[pd.DataFrame, dict[int, str]]:
    """`read_covariates`, with the days of symptoms."""
    symptoms = arms.symptom_column(table, layout, study)
    covariates, roles = read_covariates(table, layout, ids, study)
    if symptoms is not None:
        days = arms.read_symptom_days(table, symptoms, ids, swabs).rename(arms.SYMPTOM_DAYS)
        covariates = pd.concat([covariates.drop(columns=days.name, errors="ignore"), days], axis=1)
        roles[symptoms] = "days of symptoms before day 0"
    return covariates, roles


class _Swabs(NamedTuple):
    """`frame` has a row for each of `entries`. `unit` is that of the table's results."""

    entries: list[Entry]
    frame: pd.DataFrame
    assay: Assay
    unit: str
    set_aside: list[SetAside]


def _read_swabs(table: Table, layout: Layout, ids: dict[int, str], study: Description) -> _Swabs:
    entries = list_entries(table, layout, ids)
    scale = choose_scale(table, layout, entries, study)
    results = read_results(table, layout, entries, scale, study)
    entries, results, set_aside = _usable(table, entries, results)
    if not entries:
        raise InputError(
            f"{table.source}: no row with a result and a day is left. Check --value, --time, "
            "--where and --exclude. If the results are formulas, open the workbook and save it "
            "again."
        )
    if nameless := next((entry for entry in entries if entry.id in ("", ".")), None):
        problem = "a result has no id. Fill it in on every row, and unmerge merged cells."
        raise table.error(nameless.row, layout.id, problem)

    unit = load_unit(table, layout, entries, study)
    assay = settle_assay(table, entries, results, scale, unit, study)
    rows = [entry.row for entry in entries]
    frame = pd.DataFrame(censor(table, entries, results, scale, assay))
    frame = frame.assign(id=[entry.id for entry in entries], row=rows)
    if study.control_gene is not None:
        frame["control_gene"] = read_control_gene(table, layout, rows, study.control_gene)
    return _Swabs(entries, frame, assay, unit if scale == "copies" else assay.unit, set_aside)


def _by_infection(entries: Sequence[Entry], ids: dict[int, str]) -> list[Entry]:
    return [entry._replace(id=ids[entry.row]) for entry in entries if entry.row in ids]


def _measurements(
    table: Table,
    layout: Layout,
    series: Sequence[measurements.Series],
    ids: dict[int, str],
    axis: Axis,
    clock: Clock,
) -> pd.DataFrame:
    """`Cohort.measurements`."""
    rows = []
    for own in series:
        entries = _by_infection(own.entries, ids)
        values = compress(own.values, (entry.row in ids for entry in own.entries))
        times = times_of(table, layout, entries, axis, clock)
        for entry, time, value in zip(entries, times, values, strict=True):
            rows.append((entry.id, own.name, time, *value, entry.row))
        if lost := [entry.row for entry in own.entries if entry.row not in ids]:
            table.warnings.append(
                f"Left out {counted(len(lost), 'measurement')} of {own.name} whose person or "
                f"infection has no swab, in rows {listed(lost, 6)}."
            )
    columns = ["id", "output", "time", "value", "censored", "limit", "row"]
    return pd.DataFrame(rows, columns=columns).sort_values("time", kind="stable")


def _with_stated_options(table: Table, study: Description) -> Description:
    stated = table.stated | study.model_dump(include=set(table.stated), exclude_none=True)
    if study.arm is not None:
        stated.setdefault("origin", study.origin or "treatment")
    return study.model_copy(update=stated)


def assemble(table: Table, given: Description, name: str) -> Reading:
    study = _with_stated_options(table, given)
    layout = arrange(table, study)
    ids = read_ids(table, layout, study.id_marks)
    others = dict.fromkeys(doses.dose_only_rows(table, layout), "a dose, not an observation")
    others |= measurements.rows_of_other_outputs(table, layout, study)
    excluded = excluded_rows(table, ids, study)
    unwanted = unwanted_rows(table, layout, ids, others, study) | excluded
    included = {row: person for row, person in ids.items() if row not in excluded}
    wanted = {row: person for row, person in ids.items() if row not in unwanted}

    entries, swabs, assay, unit, unusable = _read_swabs(table, layout, wanted, study)
    people = set(swabs["id"])
    dosing = doses.dose_entries(table, layout, {r: p for r, p in ids.items() if p in people}, study)
    series = measurements.read_series(table, layout, included, study)
    measured = [entry for own in series for entry in own.entries]
    used = {entry.row for entry in measured}
    set_aside = [SetAside(ids[row], row, why) for row, why in unwanted.items() if row not in used]
    set_aside += unusable

    axis = read_axis(table, layout, ids, [*entries, *dosing, *measured], study)
    swabs["day"] = axis.days_of(entries)
    split = _split(table, swabs, axis.dated, study)
    swabs = swabs.assign(id=split["id"], person=split["person"])
    days = {entry.row: axis.days[entry.time] for entry in (*dosing, *measured)}
    own_rows = infections.infection_of_rows(table, ids, swabs, days, study)
    entries = _by_infection(entries, own_rows)
    dosing = _by_infection(dosing, own_rows)

    confirm_times(table, layout, swabs, study)
    if not confirm_people(table, layout, swabs, study):
        warn_of_odd_series(table, layout, entries, swabs, assay, study)
    lacking = (_NO_RESULT, MARKED_MISSING)
    dropped = [row for _, row, reason in set_aside if reason in lacking and row not in used]
    warn_of_dropped_results(table, layout, ids, dropped, swabs, axis, study)

    clock = set_clock(table, layout, own_rows, axis, swabs, assay, study)
    swabs["time"] = times_of(table, layout, entries, axis, clock)
    dose_times = times_of(table, layout, dosing, axis, clock)
    given_doses = doses.list_doses(table, layout, dosing, dose_times, axis.unit, study)
    if not warn_of_odd_times(table, layout, axis, swabs, study):
        warn_of_second_infections(table, swabs)
    dates = pd.Series(dtype=float)  # of each id's day 0
    if axis.dated:
        dates = (swabs["day"] - swabs["time"]).groupby(swabs["id"]).first()
        swabs["day"] = swabs["time"]

    covariates, roles = _covariates(table, layout, own_rows, swabs, study)
    cohort = Cohort(
        name,
        assay,
        clock.origin,
        swabs,
        covariates,
        pd.DataFrame(set_aside, columns=list(SetAside._fields)),
        citation=study.citation,
        synthetic=study.synthetic,
        infections=infections.with_intervals(table, split, own_rows, dates, study),
        arms=arms.read_arms(table, own_rows, given_doses, study),
        doses=given_doses,
        outputs=read_outputs(table, swabs, list(wanted), study),
        measurements=_measurements(table, layout, series, own_rows, axis, clock),
        units={own.name: own.unit for own in series},
    )
    cohort = replace(cohort, warnings=tuple(dict.fromkeys(table.warnings)))
    if study.comparators is not None:
        cohort = infections.with_comparators(cohort, study.comparators)
    cohort = without_unusable_people(within_days(cohort, study), table.source)
    cohort = replace(cohort, set_aside=cohort.set_aside.sort_values("row", kind="stable"))
    columns = _column_roles(table, layout, unit, roles, study)
    notes = (*table.notes, *study.notes)
    return Reading(cohort, table.source, columns, notes, given, table.choices)
