"""The units of time and the scales that headings and cells name, for whichever column."""

import math
import re
from fractions import Fraction

from bayescov.cohort.cells import Cell, folded, number
from bayescov.cohort.vocabulary import spaced
from bayescov.options.table import Scale, TimeUnit

_TIME_WORDS: dict[TimeUnit, str] = {
    "minutes": r"min(?:ute)?s?",
    "hours": r"h|hrs?|hours?|hpi",
    "days": r"d|days?|dpi",
    "weeks": r"wks?|weeks?|wpi",
    "months": r"mo|months?",
    "years": r"yrs?|years?",
}
_DAYS: dict[TimeUnit, Fraction] = {
    "minutes": Fraction(1, 1440),
    "hours": Fraction(1, 24),
    "days": Fraction(1),
    "weeks": Fraction(7),
    "months": Fraction(1461, 48),
    "years": Fraction(1461, 4),
}
TIME_WORD = "|".join(_TIME_WORDS.values())
_DURATION = re.compile(rf"(?:({TIME_WORD})[ _]?)?([+-]?[\d.,].*?)(?: ?({TIME_WORD}))?")
# A unit in brackets or after "in" outranks one that is part of a name, as in "Study day (h)".
_STATED_UNIT = re.compile(rf"[(\[] ?({TIME_WORD}) ?[)\]]|(?<![a-z])in[ _]({TIME_WORD})\b")

# In this order, since "natural log" and "log2" also say "log".
_SCALE_WORDS: dict[Scale, re.Pattern[str]] = {
    "ln": re.compile(r"\b(ln|natural ?log\w*|log ?(base )?e(?! gene)|log natural|nat log)\b"),
    "log2": re.compile(r"\blog ?(base )?2\b"),
    "log10": re.compile(r"\b(log|log10)\b"),
    "copies": re.compile(r"\bcopies\b"),
    "cn": re.compile(r"\bcn\b"),
    "ct": re.compile(r"\b(ct|cq)\b"),
}
LOG10_OF_BASE: dict[str, float] = {"log10": 1.0, "ln": math.log10(math.e), "log2": math.log10(2)}
CYCLES = ("cn", "ct")


def time_unit_of(word: str) -> TimeUnit | None:
    return next((unit for unit, names in _TIME_WORDS.items() if re.fullmatch(names, word)), None)


def time_unit_named(*descriptions: Cell) -> TimeUnit | None:
    """From the first of a column's descriptions that names one."""
    for description in descriptions:
        if stated := _STATED_UNIT.search(folded(description)):
            return time_unit_of(stated[1] or stated[2])
        for word in spaced(description).split():
            joined = next((unit for unit in _DAYS if word.endswith(unit)), None)
            if unit := joined or time_unit_of(re.sub("^time(in)?", "", word)):
                return unit
    return None


def in_days(amount: float, unit: TimeUnit) -> float:
    return amount * _DAYS[unit].numerator / _DAYS[unit].denominator


def duration(cell: Cell, unit: TimeUnit = "days") -> float | None:
    """In days. A cell such as "36 h" or "Week 2" has its own unit, and others have `unit`."""
    match = _DURATION.fullmatch(folded(cell))
    if match is None or (amount := number(match[2])) is None:
        return None
    return in_days(amount, time_unit_of(match[3] or match[1] or "") or unit)


def scale_named(*descriptions: Cell) -> Scale | None:
    for description in descriptions:
        words = " ".join(re.findall(r"[^\W_]+", folded(description)))
        for scale, pattern in _SCALE_WORDS.items():
            if pattern.search(words):
                return scale
    return None


def modelled(value: float, scale: str) -> float:
    """As a cohort holds it: cycles as they are, and loads as log10."""
    return math.log10(value) if scale == "copies" else value * LOG10_OF_BASE.get(scale, 1.0)


def as_written(value: float, scale: str) -> float:
    """The inverse of `modelled`."""
    return float(10**value) if scale == "copies" else value / LOG10_OF_BASE.get(scale, 1.0)
