"""Cultures and antigen tests of the same swabs. One that is missing is not a negative."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from bayescov.cohort import vocabulary as words
from bayescov.cohort.cells import Cell, counted, folded, is_missing, number, same, shown, tidy
from bayescov.cohort.cohort import Cohort
from bayescov.cohort.columns import scale_named
from bayescov.cohort.covariates import column_mark
from bayescov.cohort.description import CultureGrid
from bayescov.cohort.options import Options
from bayescov.cohort.table import Table
from bayescov.cohort.vocabulary import says
from bayescov.support.errors import InputError

OUTPUTS = ("culture", "antigen")
_NO = re.compile(r"no?|false|no(growth|cpe)|nonreactive")
_YES = re.compile(r"y(es)?|true|growth|cpe|reactive|faint|weak|strong")
_NOT_DONE = re.compile(
    r"not(done|tested|performed|attempted|cultured)|nt|invalid|void|contaminated"
)
_BOUND = re.compile(r"([<>≤≥])=? ?(.+)")


def _read(cell: Cell, output: str, mark: str | None, options: Options) -> bool | float | None:
    """Negative, positive without a number, a number, or nothing."""
    if any(same(cell, code) for code in getattr(options, f"{output}_negative")):
        return False
    if output == "culture" and any(same(cell, code) for code in options.culture_unquantified):
        return True
    if is_missing(cell) or says(_NOT_DONE, cell) or any(same(cell, c) for c in options.missing):
        return None
    if values := {value for m in mark or ".," if (value := number(cell, m)) is not None}:
        if min(values) < 0 or (len(values) > 1 and options.culture_limit):  # as in 1,200
            raise ValueError
        return values.pop() or False
    if folded(cell) == "nd":  # "not detected" to some labs, "not done" to others
        raise ValueError
    if says(words.NEGATIVE_WORDS, cell) or says(_NO, cell):
        return False
    if any(says(w, cell) for w in (words.POSITIVE_WORDS, words.UNQUANTIFIED_WORDS, _YES)):
        return True
    if bound := _BOUND.fullmatch(folded(cell)):
        return bound[1] in ">≥"
    if set(folded(cell)) == {"+"}:
        return True
    raise ValueError


def _results(table: Table, column: int, output: str, options: Options) -> pd.DataFrame:
    mark = column_mark([cells[column] for cells in table.rows.values()], table, options)
    limit = options.culture_limit if output == "culture" else None
    logged = (options.culture_scale or scale_named(table.header[column])) == "log10"
    if limit is not None and limit <= 0 and not logged:
        raise InputError(f"{table.source}: --culture-limit must be above 0, unless it is a log10.")
    rows = []
    for row, cells in table.rows.items():
        try:
            result = _read(cells[column], output, mark, options)
        except ValueError:
            problem = f"{shown(cells[column])} is not a known result. Write positive or negative, "
            remedy = f"leave the cell empty, or give --{output}-negative, --missing or --decimal."
            raise table.error(row, column, problem + remedy) from None
        titre = math.nan
        if isinstance(result, float) and limit is not None:
            titre = result - limit if logged else math.log10(result / limit)
        if result is not None:
            rows.append((row, output, bool(result) and not titre < 0, titre))
    results = pd.DataFrame(rows, columns=["row", "output", "positive", "titre"])
    heading = f"{table.source}: the column {shown(table.header[column])}"
    if results.empty:
        raise InputError(f"{heading} has no result. Correct --{output}.")
    if len(results) > 20 and results["positive"].all():
        raise InputError(f"{heading} has no negative. Give its code with --{output}-negative.")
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
