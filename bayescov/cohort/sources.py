"""Opening a file as a table."""

import re
from pathlib import Path

from bayescov.cohort.delimited import read_delimited
from bayescov.cohort.limits import MAX_MEGABYTES
from bayescov.cohort.options import Options
from bayescov.cohort.shedding_hub import read_shedding_hub
from bayescov.cohort.statistical import read_statistical, statistical_format
from bayescov.cohort.table import Table, too_large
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
    statistical = statistical_format(raw)
    has_participants = not statistical and re.search(rb"(?m)^participants:", raw)
    if path.suffix.lower() in (".yaml", ".yml") or has_participants:
        return read_shedding_hub(raw, source, options)
    if options.analyte is not None:
        raise InputError(
            f"{source}: --analyte is for Shedding Hub's YAML. For a table use --where."
        )
    if statistical:
        return read_statistical(raw, statistical, source, options)
    if raw.startswith((_ZIP, _OLD_WORKBOOK)):
        return read_workbook(raw, source, options)
    return read_delimited(raw, source, options)
