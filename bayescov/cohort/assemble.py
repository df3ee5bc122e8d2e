"""Putting a table's people, results and times together as a cohort."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress

import pandas as pd

from bayescov.cohort.assay import NEGATIVE
from bayescov.cohort.calibration import censor, choose_scale, load_unit, settle_assay
from bayescov.cohort.cells import counted, is_missing, listed, text
from bayescov.cohort.cohort import Cohort
from bayescov.cohort.columns import Layout, find_layout
from bayescov.cohort.covariates import read_covariates
from bayescov.cohort.description import Description
from bayescov.cohort.entries import Entry, SetAside, list_entries, read_ids, unwanted_rows
from bayescov.cohort.results import MISSING, UNMEASURED, Result, read_results
from bayescov.cohort.series import warn_of_mixed_series, warn_of_second_infections
from bayescov.cohort.table import Table
from bayescov.cohort.times import read_times, warn_of_hours
from bayescov.support.errors import InputError

_UNMEASURED, _UNDATED = "a positive result but no number", "a result but no day"


@dataclass(frozen=True)
class Reading:
    """A cohort, with the meaning given to each column and remarks on how it was read."""

    cohort: Cohort
    source: str = ""
    columns: tuple[tuple[str, str], ...] = ()
    notes: tuple[str, ...] = ()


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
        {MISSING: "no result", UNMEASURED: _UNMEASURED}.get(result.kind)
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


def _without_early_swabs(cohort: Cohort, earliest: float) -> Cohort:
    early = cohort.swabs["time"] < earliest
    lost = cohort.swabs[early & (cohort.swabs["censored"] != NEGATIVE)]
    if len(lost):
        cohort = cohort.warn(
            f"The description leaves out {counted(len(lost), 'positive swab')} before day "
            f"{earliest:g}, of {listed(lost['id'].unique())}."
        )
    return cohort.without(early, f"before day {earliest:g}")


def _without_unusable_people(cohort: Cohort, source: str) -> Cohort:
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


def assemble(table: Table, study: Description, name: str) -> Reading:
    study = study.model_copy(
        update=table.stated | study.model_dump(include=set(table.stated), exclude_none=True)
    )
    layout = find_layout(table.header, study, table.source)
    ids = read_ids(table, layout, study.id_marks)
    unwanted = unwanted_rows(table, layout, ids, study)
    unwanted |= {row: "the person is excluded" for row, who in ids.items() if who in study.exclude}
    set_aside = [SetAside(ids[row], row, reason) for row, reason in unwanted.items()]

    entries = list_entries(table, layout, {r: who for r, who in ids.items() if r not in unwanted})
    scale = choose_scale(table, layout, entries, study)
    entries, results, unusable = _usable(
        table, entries, read_results(table, layout, entries, scale, study)
    )
    set_aside += unusable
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
    swabs = pd.DataFrame(censor(table, entries, results, scale, assay))
    swabs = swabs.assign(id=[entry.id for entry in entries], row=[entry.row for entry in entries])
    swabs["time"], origin = read_times(table, layout, ids, entries, swabs, assay, study)
    warn_of_mixed_series(table, layout, entries)
    if not warn_of_hours(table, layout, swabs, study):
        warn_of_second_infections(table, swabs)

    people = set(swabs["id"])
    own_rows = {row: person for row, person in ids.items() if person in people}
    covariates, roles = read_covariates(table, layout, own_rows, study)
    cohort = Cohort(
        name,
        assay,
        origin,
        swabs,
        covariates,
        pd.DataFrame(set_aside, columns=list(SetAside._fields)),
        tuple(table.warnings),
        study.citation,
        study.synthetic,
    )
    if study.earliest_day is not None:
        cohort = _without_early_swabs(cohort, study.earliest_day)
    cohort = _without_unusable_people(cohort, table.source)
    cohort = replace(cohort, set_aside=cohort.set_aside.sort_values("row", kind="stable"))
    columns = _column_roles(table, layout, unit if scale == "copies" else assay.unit, roles, study)
    return Reading(cohort, table.source, columns, (*table.notes, *study.notes))
