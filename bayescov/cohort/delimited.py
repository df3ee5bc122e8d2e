"""Text tables in any common encoding and with any common separator."""

import codecs
import csv
import io
import re
from collections.abc import Iterator

from bayescov.cohort.limits import MAX_ROWS, MAX_TITLE_ROWS
from bayescov.cohort.options import Options
from bayescov.cohort.table import Rows, Table, filled_rows, locate_header, too_large, under_header
from bayescov.support.errors import InputError

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_FILLED_LINE = re.compile(r"^[^\w\n]*\w", re.MULTILINE)


def _marked_encoding(content: bytes) -> str | None:
    return next((e for mark, e in _BYTE_ORDER_MARKS.items() if content.startswith(mark)), None)


def _unmarked_utf16(content: bytes) -> str | None:
    start = content[:400]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decode(content: bytes, source: str, given: str | None) -> tuple[str, bool]:
    """The text, and whether its encoding had to be guessed."""
    encoding = _marked_encoding(content) or given or _unmarked_utf16(content)
    try:
        return content.decode(encoding or "utf-8"), False
    except UnicodeDecodeError as error:
        if encoding is None:
            return content.decode("cp1252", errors="replace"), True
        row = content[: error.start].count(b"\n") + 1
        raise InputError(
            f"{source}, row {row}: is not {encoding} text. "
            "Name the right encoding with --encoding, or save the file as UTF-8."
        ) from None


def _records(content: str, separator: str, source: str) -> Iterator[tuple[int, list[str]]]:
    lines: Iterator[str] = io.StringIO(content)
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    start = 1
    try:
        for record in reader:
            yield start, record
            start = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{source}, row {start}: a cell never ends. Close or remove its quotation mark."
        ) from None


def _separator(content: str, source: str, options: Options) -> str:
    def fit(separator: str) -> tuple[int, int]:
        try:
            top = filled_rows(_records(content, separator, source), source, first=MAX_TITLE_ROWS)
        except InputError:
            return -1, 0
        header, score = locate_header(top, options)
        return score, len(top.get(header, ()))

    fits = {separator: fit(separator) for separator in ",;\t|"}
    best = max(fits, key=fits.__getitem__)
    score, width = fits[best]
    if score >= 2:
        return best
    if failed := [separator for separator in fits if fits[separator][0] < 0]:
        return failed[0]  # reading with it raises the error again, which names the cause
    # Any title splits at spaces, so they count only when nothing else gives a table.
    return " " if width < 2 or fit(" ")[0] == 3 else best


def _closed_records(content: str, separator: str, source: str) -> Iterator[tuple[int, list[str]]]:
    """Refuse a stray quotation mark, which would silently swallow the rows after it."""
    for start, record in _records(content, separator, source):
        for cell in record:
            if "\n" in cell and any(
                line.count(separator) >= max(2, len(record) - 1) and re.search(r"\d", line)
                for line in cell.split("\n")[1:]
            ):
                raise InputError(
                    f"{source}, row {start}: a quotation mark opens a cell that runs over the "
                    "next rows. Close or remove it."
                )
        yield start, record


def _check_widths(rows: Rows, header_row: int, separator: str, source: str) -> None:
    width = len(rows[header_row])
    for position, cells in rows.items():
        if position <= header_row:
            continue
        problem = f"{source}, row {position}: has {len(cells)} cells under {width} headings."
        if len(cells) > width:
            raise InputError(
                f"{problem} Give every column a heading, and put quotation marks around cells "
                f"that contain {_SEPARATORS[separator]}."
            )
        if len(cells) < width and separator == " ":
            raise InputError(f"{problem} Write . for a missing value.")


def read_delimited(raw: bytes, source: str, options: Options) -> Table:
    content, guessed = _decode(raw, source, options.encoding)
    content = content.lstrip("\ufeff").rstrip("\x1a\0").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in content:
        raise InputError(f"{source}: is not a text table. Save it as CSV or .xlsx.")
    if content.count("\n") > MAX_ROWS and len(_FILLED_LINE.findall(content)) > MAX_ROWS + 1:
        raise too_large(source, f"{MAX_ROWS:,} rows")
    separator = _separator(content, source, options)
    rows = filled_rows(_closed_records(content, separator, source), source)
    header_row, score = locate_header(rows, options)
    table = under_header(source, rows, header_row)
    if score:
        _check_widths(rows, header_row, separator, source)
    table.separator, table.encoding_guessed = separator, guessed
    table.notes.insert(0, f"Text separated by {_SEPARATORS[separator]}.")
    if guessed:
        table.choices["encoding"] = "cp1252"
        table.warnings.append(
            f"{source} is not UTF-8, and was read as Western European (cp1252). "
            "If letters look wrong, name its encoding with --encoding."
        )
    return table
