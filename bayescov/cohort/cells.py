"""Single cells: tidying them, comparing them and reading numbers from them."""

import math
import re
import shlex
import unicodedata
from collections.abc import Iterable
from datetime import date, datetime, timedelta
from functools import lru_cache
from numbers import Integral, Real

import numpy as np
import pandas as pd

# An empty cell is "". Workbooks and DataFrames also hold numbers and dates, which need no parsing.
type Cell = str | int | float | datetime

_MISSING = {"", ".", "na", "n/a", "#n/a", "nan", "null", "<na>"}
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))
_TEXT_FORMULA = re.compile(r'="(.*)"')
_GROUPING_SPACE = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")
_POWER_OF_TEN = re.compile(r" ?[x×*] ?10\^")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII)
# Between digits a space or dash may matter, and at either end a dash is a sign.
_SPACING = re.compile(r"(?<=[^\W\d_])[ _-]+(?=\w)|(?<=\d)[ _-]+(?=[^\W\d_])| (?=\W)|(?<=\W) ")
_GROUPED = {
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{2,3})*,\d{3}(\.\d*)?"),
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}


def tidy(raw: object) -> Cell:
    if isinstance(raw, bytes):
        raw = raw.decode(errors="replace")
    if isinstance(raw, str):
        if not raw.isascii():
            raw = unicodedata.normalize("NFC", raw).translate(_INVISIBLE)
        cell = " ".join(raw.split())
        # ="007" is how exports stop a spreadsheet from dropping leading zeros.
        return match[1] if cell[:1] == "=" and (match := _TEXT_FORMULA.fullmatch(cell)) else cell
    if raw is None or raw is pd.NA or raw is pd.NaT:
        return ""
    if isinstance(raw, bool | np.bool_):
        return text(bool(raw))
    if isinstance(raw, Integral):
        return int(raw)
    if isinstance(raw, Real):
        return float(raw) if math.isfinite(raw) else "" if math.isnan(raw) else str(raw)
    if isinstance(raw, timedelta):
        return raw / timedelta(days=1)
    if isinstance(raw, date):
        return raw if isinstance(raw, datetime) else datetime(raw.year, raw.month, raw.day)
    return str(raw)


def text(cell: Cell) -> str:
    if isinstance(cell, bool):
        return str(cell).upper()
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return str(cell).removesuffix(" 00:00:00") if isinstance(cell, datetime) else str(cell)


def shown(cell: Cell) -> str:
    """For messages: quoted, short, and with control characters spelled out."""
    content = text(cell)
    return repr(content if len(content) <= 60 else content[:57] + "...")


def listed(cells: Iterable[Cell], most: int = 12) -> str:
    names = [shown(cell) for cell in cells]
    return ", ".join(names[:most]) + (
        f" and {len(names) - most:,} more" if len(names) > most else ""
    )


def counted(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def setting(option: str, heading: Cell, cell: Cell) -> str:
    """For messages: an option of the form COLUMN=VALUE, as it is typed in a shell."""
    return f"{option} {shlex.quote(f'{text(heading)}={text(cell)}')}"


def folded(cell: Cell) -> str:
    """The same for spellings that differ in case, width or the kind of minus sign."""
    return unicodedata.normalize("NFKC", text(cell)).casefold().replace("−", "-").replace("–", "-")


def letters(cell: Cell) -> str:
    return "".join(filter(str.isalnum, folded(cell)))


@lru_cache(maxsize=4096, typed=True)
def label(cell: Cell) -> str:
    """The same for spellings of a name that differ in case or spacing: No drug, no_drug."""
    return _SPACING.sub("", folded(cell))


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.casefold() in _MISSING


def number(cell: Cell, decimal: str | None = None) -> float | None:
    """With no `decimal` mark, either mark is one: right for days and cycles, never thousands."""
    if not isinstance(cell, str):
        return None if isinstance(cell, datetime) else float(cell)
    digits = _POWER_OF_TEN.sub("e", _GROUPING_SPACE.sub("", folded(cell)))
    if decimal:
        grouping = "," if decimal == "." else "."
        if grouping in digits and not _GROUPED[grouping].fullmatch(digits):
            return None
        digits = digits.replace(grouping, "")
    digits = digits.replace(",", ".")
    return float(digits) if _NUMBER.fullmatch(digits) and math.isfinite(float(digits)) else None


def proven_marks(cells: Iterable[Cell]) -> dict[str, Cell]:
    """Each decimal mark that some cell cannot be read without, and the first such cell."""
    proof: dict[str, Cell] = {}
    for cell in dict.fromkeys(cells):
        marks = [mark for mark in ".," if number(cell, mark) is not None]
        if len(marks) == 1:
            proof.setdefault(marks[0], cell)
    return proof


def same(cell: Cell, wanted: Cell) -> bool:
    return label(cell) == label(wanted) or (
        (value := number(cell)) is not None and value == number(wanted)
    )
