"""Further measurements, such as antibody titres, each with times of its own."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from bayescov.cohort.assay import MEASURED, NEGATIVE, SATURATED
from bayescov.cohort.calls import read_calls
from bayescov.cohort.cells import counted, is_missing, listed, shown, text
from bayescov.cohort.codes import warn_of_stray_value
from bayescov.cohort.cohort import Cohort
from bayescov.cohort.columns import Layout, is_about_another, shares_subject
from bayescov.cohort.entries import Entry, flag, rows_meeting, rows_with
from bayescov.cohort.marks import censoring_columns
from bayescov.cohort.options import Options, Output, OutputScale
from bayescov.cohort.results import MISSING, Result, decimal_mark, declared_codes, read_cell
from bayescov.cohort.table import Table
from bayescov.cohort.units import CYCLES, modelled, scale_named
from bayescov.cohort.vocabulary import spaced, unit_named
from bayescov.options.table import Scale
from bayescov.support.errors import InputError

_TITRE = re.compile(r"\b(tit(re|er)s?|[abi]?u (per )?ml|bau|(id|nt|prnt) ?50)\b")


class Series(NamedTuple):
    """One output. `values` has its value, censored and limit for each of `entries`."""

    name: str
    scale: OutputScale
    unit: str
    entries: list[Entry]
    values: list[tuple[float, int, float]]


def _picked_rows(table: Table, name: str, output: Output) -> set[int]:
    rows = set(table.rows)
    for column, wanted in output.where.items():
        rows &= rows_with(table, column, wanted, f"output.{name}.where")
    return rows


def rows_of_other_outputs(table: Table, layout: Layout, options: Options) -> dict[int, str]:
    """The rows whose result is a further measurement, and so no swab."""
    rows: dict[int, str] = {}
    for name, output in options.output.items():
        if layout.value is None:
            raise InputError(f"{table.source}: --output needs a table with one row a swab.")
        if table.find(output.column, "--output") != layout.value:
            continue
        if not output.where:
            raise InputError(
                f"{table.source}: {output.column!r} holds the viral load. To take {name} from some "
                f"of its rows, give `where` under [output.{name}] in a study description."
            )
        rows |= dict.fromkeys(_picked_rows(table, name, output), f"a row of {name}")
    return rows


def _entries(
    table: Table, layout: Layout, ids: dict[int, str], name: str, options: Options
) -> list[Entry]:
    output = options.output[name]
    column = table.find(output.column, "--output")
    own = {table.find(heading, "--where") for heading in output.where}
    shared = {h: cell for h, cell in options.where.items() if table.find(h, "--where") not in own}
    rows = _picked_rows(table, name, output) & rows_meeting(table, layout, shared) & ids.keys()
    return [
        Entry(ids[row], row, column, table.rows[row][layout.time or 0], table.rows[row][column])
        for row in sorted(rows)
        if not flag(table, layout, row, "evid", (0, 1, 2, 3, 4))
        if not (column == layout.value and flag(table, layout, row, "mdv", (0, 1)))
    ]


def _marked_kinds(
    table: Table, layout: Layout, entries: Sequence[Entry], name: str, scale: Scale, output: Output
) -> list[int | None]:
    """By the output's own `censored`, or else by the columns that flag its results."""
    if output.censored:
        option = f"output.{name}.censored"
        below = {r for mark in output.censored.items() for r in rows_with(table, *mark, option)}
        return [NEGATIVE if entry.row in below else None for entry in entries]
    column = entries[0].column
    columns = [
        i
        for i, heading in enumerate(table.header)
        if i not in (column, layout.id, layout.time, layout.value)
        and (
            not is_about_another(table.header, layout, i)
            if column == layout.value
            else shares_subject(heading, table.header[column])
        )
    ]
    found = censoring_columns(table, columns, entries, scale in CYCLES)
    if column != layout.value:
        rest = [i for i in columns if i not in found]
        found |= read_calls(
            table, rest, entries, scale, None, Options.model_validate({"limit": output.limit})
        )
    for i in found:
        layout.roles.setdefault(i, f"marks censored {name}")
    return [next(filter(None, (k[i] for k in found.values())), None) for i in range(len(entries))]


def _results(
    table: Table,
    layout: Layout,
    entries: Sequence[Entry],
    name: str,
    scale: Scale,
    options: Options,
) -> list[Result]:
    output = options.output[name]
    # In a column of its own, the codes for no value have been taken out already.
    missing = options.missing if entries[0].column == layout.value else ()
    own = Options.model_validate({"negative": output.negative, "missing": missing})
    codes = declared_codes(own)
    decimal = None if scale in CYCLES else decimal_mark(table, entries, options)
    results = []
    kinds = _marked_kinds(table, layout, entries, name, scale, output)
    for entry, kind in zip(entries, kinds, strict=True):
        result = read_cell(entry.result, scale, decimal, codes, own)
        if isinstance(result, str):
            raise table.error(
                entry.row,
                entry.column,
                f"{shown(entry.result)} is neither a number nor a known word for a result. Correct "
                f"it, or declare it with --missing, --decimal or `negative` under [output.{name}].",
            )
        results.append(result._replace(kind=kind) if kind and result.kind <= MEASURED else result)
    return results


def _scale(
    table: Table, column: int, named: Scale | None, numbers: dict[int, float], name: str
) -> OutputScale:
    """Where the description gives none. `named` is what the heading says."""
    if named is not None:
        return "titre" if named == "copies" else named
    positive = [value for value in numbers.values() if value > 0] or [1.0]
    described = spaced(" ".join(map(text, table.about(column))))
    if (_TITRE.search(described) or unit_named(described)) and max(positive) > 15:
        return "titre"
    if max(positive) > max(100 * min(positive), 100):
        table.warn(
            max(numbers, key=numbers.__getitem__),
            column,
            f"the values of {name} span more than a hundredfold, and are used as they are written. "
            f'To take their log10, give scale = "titre" under [output.{name}] in a description.',
        )
    return "linear"


def _unit(table: Table, column: int, scale: OutputScale, output: Output) -> str:
    """Of the values as the cohort holds them."""
    stated = output.unit or next(filter(None, map(unit_named, table.about(column))), None)
    if scale in CYCLES:
        return {"cn": "CN", "ct": "Ct"}[scale]
    if scale == "linear":
        return stated or text(table.units.get(column) or table.header[column])
    return f"log10 {(stated or '').removeprefix('log10').strip() or 'titre'}"


def _lower_limit(
    table: Table, pairs: Sequence[tuple[Entry, Result]], name: str, sign: int, output: Output
) -> float | None:
    """On the file's scale: the given one, else the least that a result states, else assumed."""
    below = [(entry, r) for entry, r in pairs if r.kind not in (MEASURED, SATURATED)]
    if output.limit is not None or not below:
        return output.limit
    if stated := [sign * r.value for _, r in below if r.value is not None]:
        return sign * min(stated)
    entry = below[0][0]
    remedy = f"give `limit` under [output.{name}] in a study description."
    if not (measured := [sign * r.value for _, r in pairs if r.value is not None]):
        raise table.error(entry.row, entry.column, f"{name} has no number, so {remedy}")
    table.warn(
        entry.row,
        entry.column,
        f"{name} is below a limit that is not known, so the weakest measurement, "
        f"{sign * min(measured):g}, stands in. If you know it, {remedy}",
    )
    return sign * min(measured)


def _censored(
    table: Table, pairs: Sequence[tuple[Entry, Result]], name: str, scale: str, output: Output
) -> list[tuple[float, int, float]]:
    sign = -1 if scale in CYCLES else 1
    limit = _lower_limit(table, pairs, name, sign, output)
    upper = output.upper_limit
    if limit is not None and upper is not None and sign * upper <= sign * limit:
        raise InputError(f"{table.source}: under [output.{name}], correct limit or upper_limit.")
    if scale == "copies" and any(end is not None and end <= 0 for end in (limit, upper)):
        raise InputError(f"{table.source}: under [output.{name}], a titre's limit must be above 0.")
    values = []
    for entry, (kind, value, _) in pairs:
        beyond = value is None or (output.limit is not None and sign * (value - output.limit) <= 0)
        if kind == SATURATED:
            value = upper if value is None else value
        elif kind != MEASURED or beyond:
            kind = NEGATIVE
            value = limit if beyond else value
        elif value is not None and upper is not None and sign * (value - upper) >= 0:
            kind = SATURATED
            value = upper
        if value is None:
            problem = f"{name} is above its upper limit. Give `upper_limit` under [output.{name}]."
            raise table.error(entry.row, entry.column, problem)
        own = value if kind == NEGATIVE else limit
        values.append(
            (modelled(value, scale), kind, math.nan if own is None else modelled(own, scale))
        )
    return values


def _possible(table: Table, entry: Entry, result: Result, scale: OutputScale, name: str) -> Result:
    """A titre of 0 is below its limit, and so is no limit itself."""
    if result.value is None:
        return result
    if scale == "titre" and result.value == 0:
        return Result(NEGATIVE)
    if (scale == "titre" and result.value < 0) or (scale in CYCLES and not 1 <= result.value <= 60):
        if result.kind != MEASURED:
            return Result(result.kind)
        raise table.error(
            entry.row,
            entry.column,
            f"{shown(entry.result)} is not possible on the {scale} scale. Correct it, or declare "
            f"it with --missing or `negative` under [output.{name}].",
        )
    return result


def _once_each(
    table: Table, pairs: list[tuple[Entry, Result]], name: str
) -> list[tuple[Entry, Result]]:
    """A visit's one measurement is often written beside each of its swabs."""
    distinct: dict[object, tuple[Entry, Result]] = {}
    for entry, result in pairs:
        distinct.setdefault((entry.id, entry.time, result), (entry, result))
    occasions = {(entry.id, entry.time) for entry, _ in pairs}
    if len(distinct) > 0.75 * len(pairs) or len(distinct) > 1.05 * len(occasions):
        return pairs
    table.notes.append(f"A value of {name} that is repeated on a visit's rows counts once.")
    return list(distinct.values())


def _warn_of_carried_values(table: Table, pairs: Sequence[tuple[Entry, Result]], name: str) -> None:
    rows = [(e.id, text(e.time), r.value, e.row) for e, r in pairs if r.kind == MEASURED]
    values = pd.DataFrame(rows, columns=["id", "time", "value", "row"])
    values = values.drop_duplicates(["id", "time"])
    unchanged = (values.groupby("id")["value"].diff().dropna() == 0).astype(bool)
    by_chance = (values["value"].value_counts(normalize=True) ** 2).sum()  # high for dilutions
    if unchanged.sum() >= 3 and (unchanged.all() or unchanged.mean() > max(0.15, 4 * by_chance)):
        table.warn(
            values.at[unchanged.idxmax(), "row"],
            pairs[0][0].column,
            f"{counted(unchanged.sum(), 'value')} of {name} repeat the person's last one, and are "
            "used as new measurements. If they were carried forward, empty those cells.",
        )


def _series(
    table: Table, layout: Layout, ids: dict[int, str], name: str, options: Options
) -> Series:
    output = options.output[name]
    nothing = InputError(f"{table.source}: has no measurement of {name}. Correct --output.")
    if not (entries := _entries(table, layout, ids, name, options)):
        raise nothing
    column = entries[0].column
    named = scale_named(*table.about(column))
    if column == layout.value and output.scale is None:
        raise InputError(
            f"{table.source}: {name} shares its column with the viral load, so give its `scale` "
            f"under [output.{name}]: linear, titre, log10, ln, log2, ct or cn."
        )
    cycles = (output.scale or named) in CYCLES
    results = _results(table, layout, entries, name, "ct" if cycles else "log10", options)
    pairs = [(e, r) for e, r in zip(entries, results, strict=True) if r.kind != MISSING]
    if undated := [entry.row for entry, _ in pairs if is_missing(entry.time)]:
        table.warnings.append(f"Left out {name} without a day, in rows {listed(undated, 6)}.")
    if not (pairs := [(entry, result) for entry, result in pairs if not is_missing(entry.time)]):
        raise nothing

    numbers = {e.row: r.value for e, r in pairs if r.kind == MEASURED and r.value is not None}
    scale = output.scale or _scale(table, column, named, numbers, name)
    warn_of_stray_value(table, column, list(numbers), list(numbers.values()))
    pairs = [(entry, _possible(table, entry, result, scale, name)) for entry, result in pairs]
    pairs = _once_each(table, pairs, name)
    _warn_of_carried_values(table, pairs, name)
    values = _censored(table, pairs, name, "copies" if scale == "titre" else scale, output)
    unit = _unit(table, column, scale, output)
    return Series(name, scale, unit, [entry for entry, _ in pairs], values)


def read_series(
    table: Table, layout: Layout, ids: dict[int, str], options: Options
) -> list[Series]:
    """Each of the outputs that the options name, from the rows in `ids`."""
    series = [_series(table, layout, ids, name, options) for name in options.output]
    if series:
        table.choices["output"] = {
            name: options.output[name].model_dump(exclude_defaults=True)
            | {"scale": scale, "unit": unit}
            for name, scale, unit, _, _ in series
        }
    return series


def measurement_lines(cohort: Cohort) -> list[str]:
    lines = []
    for name, own in cohort.measurements.groupby("output", sort=False):
        lines.append(
            f"{name}: {counted(len(own), 'measurement')} of "
            f"{counted(own['id'].nunique(), 'person', 'people')} on days {own['time'].min():g} to "
            f"{own['time'].max():g}, from {own['value'].min():.4g} to {own['value'].max():.4g} "
            f"{cohort.units[str(name)]}; {(own['censored'] != MEASURED).sum():,} censored."
        )
    return lines
