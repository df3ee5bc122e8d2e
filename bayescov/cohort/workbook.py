"""Excel workbooks, new and old."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

from bayescov.cohort.cells import folded, listed
from bayescov.cohort.limits import MAX_TITLE_ROWS, MAX_UNPACKED_MEGABYTES
from bayescov.cohort.options import Options
from bayescov.cohort.table import Table, filled_rows, locate_header, too_large, under_header
from bayescov.support.errors import InputError

type Records = Iterator[tuple[int, list[object]]]


class _Sheet(NamedTuple):
    title: str
    records: Callable[[], Records]


def _padded(value: Any, number_format: str | None) -> object:
    """The id 007 is often stored as 7 with the format 000."""
    if type(value) in (int, float) and value % 1 == 0 and re.fullmatch("00+", number_format or ""):
        return str(int(value)).zfill(len(number_format or ""))
    return value


def _xlsx_sheets(raw: bytes, source: str) -> list[_Sheet]:
    import openpyxl

    def records(sheet: Any) -> Records:
        sheet.reset_dimensions()  # some programs record them wrongly
        for position, row in enumerate(sheet.iter_rows(), start=1):
            yield position, [cell.value and _padded(cell.value, cell.number_format) for cell in row]

    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_MEGABYTES * 1e6:
            raise too_large(source, f"{MAX_UNPACKED_MEGABYTES} MB once unpacked")
    book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
    return [_Sheet(sheet.title, partial(records, sheet)) for sheet in book.worksheets]


def _xls_sheets(raw: bytes, source: str) -> list[_Sheet]:
    import xlrd

    book = xlrd.open_workbook(file_contents=raw, formatting_info=True, logfile=io.StringIO())

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        if cell.ctype == xlrd.XL_CELL_ERROR:  # its value is a small number
            return xlrd.error_text_from_code[cell.value]
        style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return _padded(cell.value, style and style.format_str)

    def records(sheet: Any) -> Records:
        for position, row in enumerate(sheet.get_rows(), start=1):
            yield position, [value(cell) for cell in row]

    return [_Sheet(sheet.name, partial(records, sheet)) for sheet in book.sheets()]


def _choose_sheet(sheets: list[_Sheet], source: str, options: Options) -> _Sheet:
    if options.sheet is not None:
        for sheet in sheets:
            if folded(sheet.title.strip()) == folded(options.sheet.strip()):
                return sheet
        if options.sheet.isdecimal() and 1 <= int(options.sheet) <= len(sheets):
            return sheets[int(options.sheet) - 1]
        titles = listed(sheet.title for sheet in sheets)
        raise InputError(f"{source}: has no sheet {options.sheet!r}. Give --sheet one of {titles}.")
    tops = {sheet: filled_rows(sheet.records(), source, first=MAX_TITLE_ROWS) for sheet in sheets}
    scores = {sheet: locate_header(top, options)[1] for sheet, top in tops.items() if top}
    likely = [sheet for sheet, score in scores.items() if score == max(scores.values())]
    if len(likely) > 1:
        titles = listed(sheet.title for sheet in likely)
        raise InputError(
            f"{source}: more than one sheet may hold the swabs. Give --sheet one of {titles}."
        )
    return (likely or sheets)[0]


def read_workbook(raw: bytes, source: str, options: Options) -> Table:
    try:
        # openpyxl warns of styles and extensions that have no bearing on the values.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            sheets = (_xlsx_sheets if raw.startswith(b"PK") else _xls_sheets)(raw, source)
            sheet = _choose_sheet(sheets, source, options)
            rows = filled_rows(sheet.records(), source)
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in the zip, XML or cell layer
        raise InputError(
            f"{source}: is not a readable .xlsx or .xls workbook. Open it and save it as .xlsx or "
            "CSV, without a password."
        ) from error
    if len(sheets) > 1:
        source = f"{source}, sheet {sheet.title!r}"
    table = under_header(source, rows, locate_header(rows, options)[0])
    table.choices["sheet"] = sheet.title
    table.notes.insert(0, f"Sheet {sheet.title!r} of a workbook.")
    return table
