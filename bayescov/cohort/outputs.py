"""Cultures and antigen tests of the same swabs. One that is missing is not a negative."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from bayescov.cohort import vocabulary as words
from bayescov.cohort.cells import Cell, counted, folded, is_missing, number, same, shown, tidy
from bayescov.cohort.codes import looks_like_code, stands_apart
from bayescov.cohort.cohort import Cohort
from bayescov.cohort.covariates import column_mark
from bayescov.cohort.description import CultureGrid
from bayescov.cohort.options import Options
from bayescov.cohort.table import Table
from bayescov.cohort.units import LOG10_OF_BASE, modelled, scale_named
from bayescov.cohort.vocabulary import NO_RESULT, says, spaced
from bayescov.support.errors import InputError

OUTPUTS = ("culture", "antigen")
_NO = re.compile(r"no?|false|no(growth|cpe)|nonreactive")
_YES = re.compile(r"y(es)?|true|growth|cpe|reactive|faint|weak|strong")
_NOT_DONE = re.compile(r"not(done|tested|performed|attempted|cultured)|nt")
_PLUSES = re.compile(r"\(?[1-4]?\++\)?")
_BOUND = re.compile(r"([<>≤≥])=? ?(.+)")


def _read(
    cell: Cell, output: str, mark: str | None, dash_is_negative: bool, options: Options
) -> bool | float | None:
    """Negative, positive without a number, a number, or nothing."""
    if any(same(cell, code) for code in getattr(options, f"{output}_negative")):
        return False
    if output == "culture" and any(same(cell, code) for code in options.culture_unquantified):
        return True
    if is_missing(cell) or any(same(cell, code) for code in options.missing):
        return None
    if NO_RESULT.fullmatch(spaced(cell)) or says(_NOT_DONE, cell):
        return None
    if values := {value for m in mark or ".," if (value := number(cell, m)) is not None}:
        if min(values) < 0 or (len(values) > 1 and options.culture_limit):  # as in 1,200
            raise ValueError
        return values.pop() or False
    if folded(cell) == "nd":  # "not detected" to some labs, "not done" to others
        raise ValueError
    if says(words.NEGATIVE_WORDS, cell) or says(_NO, cell):
        return False
    if dash_is_negative and folded(cell) in ("-", "(-)"):
        return False
    if any(says(w, cell) for w in (words.POSITIVE_WORDS, words.UNQUANTIFIED_WORDS, _YES)):
        return True
    if bound := _BOUND.fullmatch(folded(cell)):
        return bound[1] in ">≥"
    if _PLUSES.fullmatch(folded(cell)):
        return True
    raise ValueError


def _ask_about_codes(table: Table, column: int, output: str, numbers: dict[int, float]) -> None:
    """Any number above 0 would count as growth, so one unlike the others must be explained."""
    values = set(numbers.values())
    for value in sorted(values, reverse=True):
        others = {0.0} | {other for other in values - {value} if not looks_like_code(other)}
        graded = others <= {0, 1, 2, 3, 4} and len(others) > 1
        suspect = looks_like_code(value) and (graded or len(others) == 1 or value > 2 * max(others))
        if suspect or (graded and value % 1 == 0 and stands_apart(value, others)):
            row = next(row for row, own in numbers.items() if own == value)
            cell = table.rows[row][column]
            growth = ", or --culture-unquantified if it is growth" * (output == "culture")
            raise table.error(
                row,
                column,
                f"{shown(cell)} is unlike the other results, and may be a code. Say what it means "
                f"with --missing or --{output}-negative{growth}.",
            )


def _results(table: Table, column: int, output: str, options: Options) -> pd.DataFrame:
    mark = column_mark(table.column(column), table, options)
    limit = options.culture_limit if output == "culture" else None
    scale = options.culture_scale or scale_named(*table.about(column)) or "linear"
    logged = scale in LOG10_OF_BASE
    if limit is not None:
        if limit <= 0 and not logged:
            raise InputError(f"{table.source}: --culture-limit must be above 0, or a logarithm.")
        table.choices["culture_scale"] = scale if logged else "linear"
    # A dash is a negative beside pluses, and elsewhere as often a blank.
    dash_is_negative = any(_PLUSES.fullmatch(folded(cell)) for cell in set(table.column(column)))
    rows = []
    numbers = {}
    for row, cells in table.rows.items():
        try:
            result = _read(cells[column], output, mark, dash_is_negative, options)
        except ValueError:
            problem = f"{shown(cells[column])} is not a known result. Write positive or negative, "
            remedy = f"leave the cell empty, or give --{output}-negative, --missing or --decimal."
            raise table.error(row, column, problem + remedy) from None
        titre = math.nan
        if isinstance(result, float):
            numbers[row] = result
            if limit is not None:
                titre = modelled(result - limit, scale) if logged else math.log10(result / limit)
        if result is not None:
            rows.append((row, output, bool(result) and not titre < 0, titre))
    _ask_about_codes(table, column, output, numbers)
    results = pd.DataFrame(rows, columns=["row", "output", "positive", "titre"])
    heading = f"{table.source}: the column {shown(table.header[column])}"
    if results.empty:
        raise InputError(f"{heading} has no result. Correct --{output}.")
    if len(results) > 20 and results["positive"].all():
        raise InputError(f"{heading} has no negative. Give its code with --{output}-negative.")
    if set(numbers.values()) == {1, 2} and results["positive"].all():
        raise InputError(f"{heading} has 1 and 2. Give the negative with --{output}-negative.")
    if (results["titre"] > 12).any():
        raise InputError(f"{heading} has titres too high for log10. Give --culture-scale linear.")
    return results.assign(titre=results["titre"].where(results["positive"]))


def read_outputs(
    table: Table, swabs: pd.DataFrame, considered: Sequence[int], options: Options
) -> pd.DataFrame:
    """`Cohort.outputs`, from the `considered` rows. `swabs` has their row and day."""
    tables, table = [], replace(table, rows={row: table.rows[row] for row in considered})
    for output in OUTPUTS:
        if (name := getattr(options, output)) is None:
            continue
        if swabs["row"].duplicated().any():
            raise InputError(f"{table.source}: --{output} needs a table with one row a swab.")
        results = _results(table, table.find(name, f"--{output}"), output, options)
        tables.append(results.merge(swabs[["row", "day"]], on="row"))
        if lost := len(results) - len(tables[-1]):
            table.warnings.append(
                f"Left out {counted(lost, output + ' result')} without a PCR result beside it."
            )
    return pd.concat(tables) if tables else pd.DataFrame()


def with_culture_grid(table: Table, path: Path, grid: CultureGrid, study: Options) -> Table:
    """With the column `study.culture`, from a sheet that has a row a person and a column a day."""
    import openpyxl

    sheet = openpyxl.load_workbook(path, read_only=True, data_only=True)[grid.sheet]
    days, *people = (
        [tidy(cell) for cell in row]
        for row in sheet.iter_rows(grid.row, grid.row + len(grid.ids), values_only=True)
    )
    cells = {
        (person, number(day)): cell
        for person, row in zip(grid.ids, people, strict=True)
        for day, cell in zip(days, row, strict=True)
    }
    who, when = table.find(study.id or "", "--id"), table.find(study.time or "", "--time")
    rows = {
        n: [*row, cells.get((folded(row[who]), number(row[when])), "")]
        for n, row in table.rows.items()
    }
    return replace(table, header=[*table.header, study.culture or ""], rows=rows)


def output_lines(cohort: Cohort) -> list[str]:
    return [
        f"{output}: {counted(len(own), 'result')}, {own['positive'].sum():,} positive"
        + f", {own['titre'].count():,} with a titre" * bool(own["titre"].count())
        + f"; {len(cohort.swabs) - len(own):,} swabs have none."
        for output, own in cohort.outputs.groupby("output", sort=False)
    ]
