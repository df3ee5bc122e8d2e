"""Settling a table's scale, calibration line and limits, and censoring its results at them."""

import math
import re
import statistics
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from bayescov.cohort.assay import MEASURED, NASAL, NEGATIVE, SATURATED, UNQUANTIFIED, Assay
from bayescov.cohort.cells import Cell, counted, folded, letters, number, shown, text
from bayescov.cohort.columns import Layout
from bayescov.cohort.entries import Entry
from bayescov.cohort.marks import LIMIT_RANGES, UPPER_LIMIT_RANGES
from bayescov.cohort.options import Options
from bayescov.cohort.results import Result
from bayescov.cohort.table import Table
from bayescov.cohort.units import CYCLES, LOG10_OF_BASE, modelled, scale_named
from bayescov.cohort.vocabulary import names_control_gene, unit_named
from bayescov.options.table import Scale
from bayescov.support.errors import InputError

# What makes the numbers under a heading other than its scale says: per μL, ×1000, 40 − Ct.
_OTHER_UNITS = re.compile(
    r"(?<![^\W_])(ul|μl|l|reaction|rxn|thousands?|millions?|delta|dd?ct)(?![^\W_])"
    r"|[x×*] ?1(0|e\d)|10\^|1000s|δ|\b[345]\d ?- ?c[tqn]\b"
)
_HIGHEST_LOG10_LOAD = 12.5


class Swab(NamedTuple):
    """As a cohort holds it."""

    value: float
    censored: int
    limit: float


def _is_nasal_export(table: Table, layout: Layout) -> bool:
    """Whether this is what `check --csv` prints for the nasal assay, which names no scale."""
    if layout.value is None or letters(table.header[layout.value]) != "value":
        return False
    headings = [letters(heading) for heading in table.header]
    if "censored" not in headings:
        return False
    column = headings.index("censored")
    pairs = [(number(cells[layout.value]), number(cells[column])) for cells in table.rows.values()]
    if limits := {value for value, censored in pairs if censored == NEGATIVE}:
        return limits == {NASAL.limit}
    values = [value or 0 for value, _ in pairs]
    if min(values) < 5 or not 15 < max(values) < NASAL.limit:
        return False
    table.warnings.append(
        "The values are taken as nasal CN. If they are from another assay, give --scale."
    )
    return True


def _descriptions(table: Table, layout: Layout, entries: Sequence[Entry]) -> list[Cell]:
    """What the file says of its results: their heading, and a column that gives them one unit."""
    units = [i for i, cell in enumerate(table.header) if letters(cell) in ("unit", "units")]
    stated = {table.rows[entry.row][column] for entry in entries for column in units} - {""}
    return [*table.about(layout.results[0]), *(stated if len(stated) == 1 else ())]


def load_unit(table: Table, layout: Layout, entries: Sequence[Entry], options: Options) -> str:
    named = (unit_named(cell) for cell in _descriptions(table, layout, entries))
    return options.unit or next(filter(None, named), NASAL.load_unit)


def choose_scale(table: Table, layout: Layout, entries: Sequence[Entry], options: Options) -> Scale:
    heading = table.header[layout.results[0]]
    if names_control_gene(heading):
        table.warnings.append(
            f"The results are taken from {shown(heading)}, which looks like a control gene, not "
            "the virus. Check --value."
        )
    if options.scale:
        return options.scale
    # Taken together, since a heading may say log10 and its row of units copies/mL.
    described = " ".join(map(text, _descriptions(table, layout, entries)))
    scale = scale_named(heading)
    if scale in (None, "copies"):
        scale = scale_named(described) or ("copies" if unit_named(described) else None)
    if scale and not _OTHER_UNITS.search(folded(described)):
        return scale
    if options.intercept is not None and options.slope is not None:
        return "ct"
    if _is_nasal_export(table, layout):
        return "cn"
    raise InputError(
        f"{table.source}: cannot tell what the results under {shown(heading)} measure. Give "
        "--scale cn, ct or copies, or for logarithms of copies log10, ln or log2."
    )


def _line(scale: Scale, options: Options, source: str) -> tuple[float, float]:
    intercept, slope = options.intercept, options.slope
    if scale not in CYCLES:
        if intercept is not None or slope is not None:
            raise InputError(
                f"{source}: --intercept and --slope are for cycles, and the scale is {scale}. "
                "Leave them out, or give --scale ct."
            )
        return 0.0, 1.0
    if scale == "cn" and intercept is None and slope is None:
        return NASAL.intercept, NASAL.slope
    line = "log10 copies/mL = intercept + slope × cycles"
    if intercept is None or slope is None:
        raise InputError(
            f"{source}: cycles need the assay's calibration line, {line}. Give both --intercept "
            f"and --slope; for the nasal assay of Ke et al. they are {NASAL.intercept} and "
            f"{NASAL.slope}."
        )
    if slope < -1:
        raise InputError(
            f"{source}: a slope of {slope:g} looks like a standard curve, cycles against log10 "
            f"copies. The line needed is {line}: if that curve is per mL, give "
            f"--intercept {-intercept / slope:.5g} --slope {1 / slope:.5g}."
        )
    if slope > -0.05 or not 3 <= intercept <= 25:
        raise InputError(
            f"{source}: --intercept {intercept:g} --slope {slope:g} is not a PCR calibration. "
            f"In {line}, the intercept is near 12 and the slope near -0.3."
        )
    return intercept, slope


def _detection_limit(results: Sequence[Result], scale: Scale, sign: int, source: str) -> float:
    """The rows' typical limit, or one that the negatives state and no measurement contradicts."""
    if own := [result.limit for result in results if result.limit is not None]:
        return statistics.median_low(own)
    stated = [sign * r.value for r in results if r.kind == NEGATIVE and r.value is not None]
    measured = [sign * r.value for r in results if r.kind == MEASURED and r.value is not None]
    if stated and min(stated) < min(measured, default=math.inf):
        return min(sign * min(stated), NASAL.limit) if scale == "cn" else sign * min(stated)
    if scale == "cn":
        return NASAL.limit
    weakest = f" The weakest number in the table is {sign * min(measured):g}." if measured else ""
    raise InputError(
        f"{source}: the detection limit is not known. Give --limit, on the {scale} scale.{weakest}"
    )


def _upper_limit(
    table: Table, pairs: Sequence[tuple[Entry, Result]], sign: int, given: float | None
) -> float | None:
    """Where results only state their own, it is the most virus that the table shows."""
    saturated = [(entry, result) for entry, result in pairs if result.kind == SATURATED]
    if given is not None or not saturated:
        return given
    if all(result.value is None for _, result in saturated):
        entry = saturated[0][0]
        problem = "the result is above the assay's upper limit. Give --upper-limit."
        raise table.error(entry.row, entry.column, problem)
    numbers = (r.value for _, r in pairs if r.kind in (MEASURED, SATURATED) and r.value is not None)
    return sign * max(sign * value for value in numbers)


def settle_assay(
    table: Table,
    entries: Sequence[Entry],
    results: Sequence[Result],
    scale: Scale,
    unit: str,
    options: Options,
) -> Assay:
    intercept, slope = _line(scale, options, table.source)
    sign = 1 if slope > 0 else -1
    limit = options.limit
    if limit is None:
        limit = _detection_limit(results, scale, sign, table.source)

    pairs, quantified = list(zip(entries, results, strict=True)), options.quantification_limit
    unquantified = [(entry, result) for entry, result in pairs if result.kind == UNQUANTIFIED]
    if quantified is None and unquantified:
        stated = [sign * r.value for _, r in unquantified if r.value is not None]
        quantified = sign * max(stated) if stated else None
        if quantified is None:
            entry = unquantified[0][0]
            raise table.error(
                entry.row,
                entry.column,
                f"{shown(entry.result)} means detected but not quantifiable. Give "
                "--quantification-limit, or --negative if it stands for a negative.",
            )
    upper = _upper_limit(table, pairs, sign, options.upper_limit)

    for option, given, (low, high) in (
        ("--limit", limit, LIMIT_RANGES[scale]),
        ("--quantification-limit", quantified, LIMIT_RANGES[scale]),
        ("--upper-limit", upper, UPPER_LIMIT_RANGES[scale]),
    ):
        if given is not None and not low <= given <= high:
            raise InputError(
                f"{table.source}: {given:g} is not a possible limit on the {scale} scale. "
                f"Give {option} between {low:g} and {high:g}, or correct --scale."
            )
    for name, given in (("quantification", quantified), ("upper", upper)):
        if given is not None and sign * given <= sign * limit:
            raise InputError(
                f"{table.source}: the {name} limit, {given:g}, must stand for more virus than "
                f"the detection limit, {limit:g}. Correct --{name}-limit or --limit."
            )
    table.choices |= {"scale": scale, "unit": unit, "limit": limit}
    table.choices |= {"quantification_limit": quantified, "upper_limit": upper}
    if scale in CYCLES:
        table.choices |= {"intercept": intercept, "slope": slope}
    return Assay(
        "cn" if scale == "cn" else "ct" if scale == "ct" else "log10",
        intercept,
        slope,
        float(modelled(limit, scale)),
        None if quantified is None else modelled(quantified, scale),
        None if upper is None else modelled(upper, scale),
        unit,
    )


def _warn_of_piles(table: Table, measured: list[float]) -> None:
    counts = Counter(measured)
    values = sorted(counts)
    for i, value in enumerate(values):
        # Against its neighbours, so that results rounded to whole cycles raise no alarm.
        near = [counts[other] for other in values[max(i - 3, 0) : i + 4] if other != value]
        usual = statistics.median(near or [1])
        needed = 4 * usual + (1 if i in (0, len(values) - 1) else 3)
        if counts[value] >= max(needed, 0.02 * len(measured)):
            table.warnings.append(
                f"{counts[value]:,} of {len(measured):,} positive results are exactly "
                f"{value:.15g}, and are used as measurements. If that number is a code, declare "
                "it with --negative, --unquantified, --missing or --upper-limit."
            )


def _warn_of_strong_negatives(table: Table, swabs: Sequence[Swab], sign: float) -> None:
    measured = [sign * swab.value for swab in swabs if swab.censored == MEASURED]
    typical = statistics.median(measured or [math.inf])
    strong = [sign * s.value for s in swabs if s.censored == NEGATIVE and sign * s.value > typical]
    if strong:
        table.warnings.append(
            f"{counted(len(strong), 'negative swab')} would have a detection limit above the "
            f"typical positive, up to {sign * max(strong):g}, and so say next to nothing. Check "
            "the column that marks them, and the numbers beside it."
        )


def _swab(result: Result, scale: Scale, assay: Assay) -> Swab:
    kind, written, own_limit = result
    sign, upper = assay.sign, assay.upper_limit
    limit = assay.limit if own_limit is None else modelled(own_limit, scale)
    value = modelled(written, scale) if written or (written == 0 and scale != "copies") else None
    stated = value is not None and sign * value > sign * limit
    if kind == SATURATED and upper is not None:
        return Swab(upper if value is None else value, kind, limit)
    if kind == MEASURED and stated and upper is not None and sign * (value or 0) >= sign * upper:
        return Swab(upper, SATURATED, limit)
    if stated and value is not None and (kind != NEGATIVE or own_limit is None):
        return Swab(value, kind, value if kind == NEGATIVE else limit)
    quantified = assay.quantification_limit
    if kind == UNQUANTIFIED and quantified is not None and sign * quantified > sign * limit:
        return Swab(quantified, kind, limit)
    return Swab(limit, NEGATIVE, limit)


def censor(
    table: Table, entries: Sequence[Entry], results: Sequence[Result], scale: Scale, assay: Assay
) -> list[Swab]:
    swabs = [_swab(result, scale, assay) for result in results]
    measured, became = [], Counter[int]()
    for entry, result, swab in zip(entries, results, swabs, strict=True):
        if result.kind == MEASURED:
            became[swab.censored] += 1
            measured += [result.value or 0.0] * (swab.censored == MEASURED)
        elif swab.censored != SATURATED and assay.sign < 0 and swab.value < LIMIT_RANGES[scale][0]:
            problem = f"{swab.value:g} cycles is too few for a limit. Correct it or its censoring."
            raise table.error(entry.row, entry.column, problem)
    for kind, limit, meaning in (
        (NEGATIVE, "detection", "negative"),
        (SATURATED, "upper", "censored at it"),
    ):
        if became[kind]:
            cells = counted(became[kind], "cell")
            table.notes.append(f"Numbers at or beyond the {limit} limit ({cells}) are {meaning}.")
    if scale == "copies" and measured and max(measured) < 15:
        table.warnings.append(
            f"No result is above 15 {assay.load_unit}. For logarithms give --scale log10."
        )
    if scale in LOG10_OF_BASE and swabs:
        entry, highest = max(zip(entries, swabs, strict=True), key=lambda pair: pair[1].value)
        if highest.value > _HIGHEST_LOG10_LOAD:
            table.warn(
                entry.row,
                entry.column,
                f"{shown(entry.result)} on the {scale} scale is more virus than swabs hold. "
                "Correct it, or for natural logarithms give --scale ln.",
            )
    _warn_of_piles(table, measured)
    _warn_of_strong_negatives(table, swabs, assay.sign)
    return swabs
