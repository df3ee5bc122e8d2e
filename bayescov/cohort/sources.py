"""Opening a file or a DataFrame as a table."""

import re
from itertools import chain
from pathlib import Path

import pandas as pd

from bayescov.cohort.delimited import read_delimited
from bayescov.cohort.limits import MAX_MEGABYTES, MAX_ROWS
from bayescov.cohort.options import Options
from bayescov.cohort.shedding_hub import read_shedding_hub
from bayescov.cohort.table import Table, filled_rows, too_large, under_header
from bayescov.cohort.workbook import read_workbook
from bayescov.support.errors import InputError

_ZIP, _OLD_WORKBOOK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_UNSUPPORTED = {
    b"\x1f\x8b": "compressed",
    b"%PDF": "a PDF document",
}


def read_file(path: Path, options: Options) -> Table:
    """The kind of file is told from its content, since extensions are often wrong."""
    source = str(path)
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_MEGABYTES * 10**6 + 1)
    except OSError as error:
        raise InputError(
            f"{source}: cannot be read ({error.strerror}). Give the path of a CSV or .xlsx file."
        ) from None
    if len(raw) > MAX_MEGABYTES * 10**6:
        raise too_large(source, f"{MAX_MEGABYTES} MB")
    for signature, kind in _UNSUPPORTED.items():
        if raw.startswith(signature):
            raise InputError(f"{source}: is {kind}. Save the table as plain CSV or .xlsx.")
    if path.suffix.lower() in (".yaml", ".yml") or re.search(rb"(?m)^participants:", raw):
        return read_shedding_hub(raw, source, options)
    if options.analyte is not None:
        raise InputError(
            f"{source}: --analyte is for Shedding Hub's YAML. For a table use --where."
        )
    if raw.startswith((_ZIP, _OLD_WORKBOOK)):
        return read_workbook(raw, source, options)
    return read_delimited(raw, source, options)


def read_frame(frame: pd.DataFrame) -> Table:
    """Rows are numbered as in the frame's CSV file, where the header is row 1."""
    source = "DataFrame"
    if len(frame) > MAX_ROWS:
        raise too_large(source, f"{MAX_ROWS:,} rows")
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    if levels:
        frame = frame.reset_index(level=levels)
    records = chain([list(frame.columns)], frame.itertuples(index=False, name=None))
    rows = filled_rows(enumerate(records, start=1), source)
    return under_header(source, rows, min(rows, default=1))
