"""Parquet, Stata, SPSS and SAS files, as frames whose codes have given way to their labels."""

import importlib
import io
import re
import warnings
from collections.abc import Callable, Collection, Mapping
from functools import partial
from types import ModuleType
from typing import NamedTuple

import pandas as pd
from pandas.io.stata import StataMissingValue, StataReader

from bayescov.cohort.cells import folded, tidy
from bayescov.cohort.columns import names_time
from bayescov.cohort.limits import MAX_CELLS, MAX_COLUMNS, MAX_ROWS, MAX_UNPACKED_MEGABYTES
from bayescov.cohort.options import Options
from bayescov.cohort.table import Table, from_frame, too_large
from bayescov.cohort.units import duration, time_unit_named
from bayescov.cohort.vocabulary import NO_RESULT, spaced, word_kind
from bayescov.options.table import TimeUnit
from bayescov.support.errors import InputError

_SIGNATURES = {
    "Parquet": re.compile(rb"PAR1[\x00-\x1f]"),
    "Stata": re.compile(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01"),
    "SPSS": re.compile(rb"\$FL[23]"),
    "SAS transport": re.compile(rb"HEADER RECORD\*{7}LIB"),
    "SAS": re.compile(rb"\0{12}\xc2\xea\x81\x60"),
}
type Labels = Mapping[object, str]


class _Dataset(NamedTuple):
    frame: pd.DataFrame
    descriptions: Mapping[str, str | None] = {}  # variable labels, which often give the unit
    labels: Mapping[str, Labels] = {}
    missing: Mapping[str, Collection[object]] = {}  # codes that the file declares as missing


def _library(name: str, kind: str, source: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError:
        package = name.partition(".")[0]
        raise InputError(
            f"{source}: reading {kind} files needs {package}. Run `pip install {package}`, or "
            "save the table as CSV."
        ) from None


def _require_modest(source: str, rows: int, columns: int, cells: int = 0, size: int = 0) -> None:
    for count, most, what in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (max(cells, rows * columns), MAX_CELLS, "cells"),
        (size / 1e6, MAX_UNPACKED_MEGABYTES, "MB once unpacked"),
    ):
        if count > most:
            raise too_large(source, f"{most:,} {what}")


def _rows_to_read(columns: int) -> int:
    """One more than the limits allow, since a file's own count of its rows may be absent."""
    return min(MAX_ROWS, MAX_CELLS // max(columns, 1)) + 1


def _parquet(raw: bytes, kind: str, source: str) -> _Dataset:
    parquet = _library("pyarrow.parquet", kind, source)
    about = parquet.read_metadata(io.BytesIO(raw))
    groups = [about.row_group(i) for i in range(about.num_row_groups)]
    chunks = [group.column(i) for group in groups for i in range(about.num_columns)]
    cells = sum(chunk.num_values for chunk in chunks)
    size = sum(chunk.total_uncompressed_size for chunk in chunks)
    _require_modest(source, about.num_rows, about.num_columns, cells, size)
    # Repeated text is stored once, and is measured before it is spelled out.
    texts = {chunk.path_in_schema for chunk in chunks if chunk.physical_type == "BYTE_ARRAY"}
    frame = parquet.ParquetFile(io.BytesIO(raw), read_dictionary=list(texts)).read().to_pandas()
    for _, column in frame.select_dtypes("category").items():
        size += sum(len(str(cell)) * count for cell, count in column.value_counts().items())
    _require_modest(source, len(frame), len(frame.columns), size=size)
    return _Dataset(frame)


def _stata(raw: bytes, kind: str, source: str) -> _Dataset:
    with StataReader(io.BytesIO(raw), convert_categoricals=False, convert_missing=True) as reader:
        descriptions = reader.variable_labels()
        _require_modest(source, 0, len(descriptions))
        frame = reader.read(_rows_to_read(len(descriptions)))
        sets = reader.value_labels()
        # pandas has no public list of which set labels which column, or of the stored types.
        names, types = vars(reader)["_lbllist"], vars(reader)["_typlist"]
    labels, missing = {}, {}
    for column, name, stored in zip(list(frame), names, types, strict=True):
        codes = StataMissingValue.MISSING_VALUES
        own = sets.get(name, {})
        labels[column] = {codes[key] if key > 2e9 else key: label for key, label in own.items()}
        cells = [c.string if isinstance(c, StataMissingValue) else c for c in frame[column]]
        if stored in ("b", "h", "l", "f", "d"):
            missing[column] = {cell for cell in cells if isinstance(cell, str)}
        if stored == "f":  # single precision: 20.1, not 20.100000381
            cells = [float(f"{c:.7g}") if isinstance(c, float) else c for c in cells]
        frame[column] = pd.Series(cells, frame.index, dtype=object)
    return _Dataset(frame, descriptions, labels, missing)


def _readstat(function: str, raw: bytes, kind: str, source: str) -> _Dataset:
    """For SAS too, as pandas's own reader turns 0 into 5e-79 and leaves dates as numbers."""
    read = getattr(_library("pyreadstat", kind, source), function)
    _, about = read(io.BytesIO(raw), metadataonly=True)
    _require_modest(source, about.number_rows or 0, about.number_columns)
    keep_codes = {"user_missing": True} if kind == "SPSS" else {}
    frame, about = read(
        io.BytesIO(raw), row_limit=_rows_to_read(about.number_columns), **keep_codes
    )
    missing = {
        column: {c for c in frame[column].dropna() for r in ranges if r["lo"] <= c <= r["hi"]}
        for column, ranges in about.missing_ranges.items()
    }
    return _Dataset(frame, about.column_names_to_labels, about.variable_value_labels, missing)


_READERS: dict[str, Callable[[bytes, str, str], _Dataset]] = {
    "Parquet": _parquet,
    "Stata": _stata,
    "SPSS": partial(_readstat, "read_sav"),
    "SAS transport": partial(_readstat, "read_xport"),
    "SAS": partial(_readstat, "read_sas7bdat"),
}


def _codes_are_times(unit: TimeUnit, codes: Collection[object], labels: Labels) -> bool:
    """True of 0 "Baseline" and 7 "Day 7", but not of 1 "Day 0" and 2 "Day 7"."""
    stated = {code: duration(tidy(labels.get(code, code)), unit) for code in codes}
    agree = [day == duration(tidy(code), unit) for code, day in stated.items() if day is not None]
    return bool(agree) and all(agree)


def _labelled(
    column: pd.Series,
    description: str,
    labels: Labels,
    missing: Collection[object],
    options: Options,
) -> pd.Series:
    name = str(column.name)
    codes = set(column.dropna()) - set(missing)
    meanings: dict[object, object] = dict(labels)
    if codes - labels.keys():  # a column of numbers, among which a few are codes
        meanings |= {code: "" for code, label in labels.items() if NO_RESULT.search(spaced(label))}
    unit = options.time_unit or time_unit_named(name, description) or "days"
    timed = names_time(name, options) and _codes_are_times(unit, codes, labels)
    if timed or folded(name) in ("evid", "mdv"):
        meanings = {code: "" for code, meaning in meanings.items() if meaning == ""}
    for code in missing:  # "Undetermined" is often declared missing, and is a result
        if word_kind(labels.get(code, "")) is None:
            meanings[code] = ""
    return column.astype(object).map(lambda cell: meanings.get(cell, cell))


def statistical_format(raw: bytes) -> str | None:
    return next((kind for kind, signature in _SIGNATURES.items() if signature.match(raw)), None)


def read_statistical(raw: bytes, kind: str, source: str, options: Options) -> Table:
    try:
        with warnings.catch_warnings(action="ignore"):
            frame, descriptions, labels, missing = _READERS[kind](raw, kind, source)
    except InputError:
        raise
    except Exception as error:  # each library has errors of its own for a damaged file
        raise InputError(
            f"{source}: is not a readable {kind} file. Export it again, or save it as CSV."
        ) from error
    _require_modest(source, *frame.shape)
    for name in frame:
        if labels.get(name) or missing.get(name):
            own = labels.get(name, {})
            frame[name] = _labelled(
                frame[name], descriptions.get(name) or "", own, missing.get(name, ()), options
            )
    table = from_frame(frame, source)
    table.units = {i: tidy(descriptions.get(str(name))) for i, name in enumerate(table.header)}
    table.notes.append(f"A {kind} file; its first record is row 2.")
    return table
