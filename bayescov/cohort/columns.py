"""Which column holds what."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from bayescov.cohort.cells import Cell, folded, letters, listed, number, shown, text
from bayescov.cohort.dates import looks_like_date
from bayescov.cohort.options import Options
from bayescov.cohort.vocabulary import VIRAL_GENES, names_control_gene, says, spaced, unit_named
from bayescov.options.table import Scale
from bayescov.support.errors import InputError

_USUAL_NAMES = {
    "id": re.compile(r"id|(person|participant|subject|patient|individual|u?subj)(id)?"),
    "time": re.compile(
        r"(time|days?)(in)?(d|days)?|dpi|days?(since|post|after|from).+"
        r"|(sample|sampling|swab|collection|test|study)?(date|day)"
    ),
    "value": re.compile(r"value|dv|result|observation|viralload"),
}
# Tried only where no heading has a usual name, so that they never make a table ambiguous.
_RARER_NAMES = {
    "id": re.compile(
        r"(study)?(person|participant|subject|subj|patient|pat|pt|individual|indiv|case|volunteer"
        r"|donor|animal|record|study)(id|number|num|no|nr|code|identifier)?|p?id(number|no)?|ptid"
    ),
    "time": re.compile(
        r"(time)?(in)?(h|hrs?|hours?)|hpi|(hours?|time)(since|post|after|from).+|timepoint"
        r"|(visit|specimen|samplecollection|collected|sampled|draw)(date|day|on)"
        r"|(date|day)(of)?(sampl|swab|collect|test|visit|stud|illness|infection).*"
    ),
    "value": re.compile(r"vl|load|titre|titer|conc|concentration|(viral)?rna|y"),
}
_PREFERRED = {"id": "id", "time": "time", "value": "cn"}
_CONTENT = {"id": "the person", "time": "the day or date", "value": "the result"}
_SCALE_WORDS: dict[str, Scale] = {
    "log10": "log10",
    "log": "log10",
    "copies": "copies",
    "cn": "cn",
    "ct": "ct",
    "cq": "ct",
}
# The columns of Monolix and NONMEM.
_FLAGS = ("limit", "mdv", "evid", "dvid", "ytype", "c")
_LIMIT_HEADING = re.compile(r"\b([lu]?lo[dq]|limit|cens)\b")
_DAY_HEADING = re.compile(
    r"(?:(?:cn|ct|cq|copies|log10)[ _.]?)?(?:day|dpi|d|t|x)?[ _.]?([+-]?\d+(?:[.,]\d+)?)"
    r"(?: ?(?:d|days?|dpi))?"
)


@dataclass(frozen=True)
class Layout:
    """Positions of columns. A wide table has `days`, the day or date of each result column."""

    id: int
    time: int | None = None
    value: int | None = None
    days: dict[int, Cell] = field(default_factory=dict)
    origin: int | None = None
    flags: dict[str, int] = field(default_factory=dict)
    # Further columns that were found to say something about swabs, and what.
    roles: dict[int, str] = field(default_factory=dict)

    @property
    def results(self) -> list[int]:
        return list(self.days) if self.value is None else [self.value]

    @property
    def used(self) -> set[int | None]:
        return {self.id, self.time, self.origin, *self.results, *self.flags.values(), *self.roles}


def words(heading: Cell) -> list[str]:
    return re.findall(r"[^\W_]+", folded(heading))


def scale_named(heading: Cell) -> Scale | None:
    named = words(heading)
    return next((scale for word, scale in _SCALE_WORDS.items() if word in named), None)


def _named(header: Sequence[Cell], name: str) -> list[int]:
    for form in (text, folded, letters):
        if found := [i for i, cell in enumerate(header) if form(cell) == form(name.strip()) != ""]:
            return found
    return []


def _candidates(header: Sequence[Cell], role: str, options: Options) -> list[int]:
    if (name := getattr(options, role)) is not None:
        return _named(header, name)
    usual = _named(header, _PREFERRED[role]) or [
        i
        for i, cell in enumerate(header)
        if says(_USUAL_NAMES[role], cell) or (role == "value" and scale_named(cell))
    ]
    rarer = [i for i, cell in enumerate(header) if says(_RARER_NAMES[role], cell)]
    if role != "value":
        return usual or rarer
    rarer += [i for i, cell in enumerate(header) if says(VIRAL_GENES, cell) or unit_named(cell)]
    others = [i for i, cell in enumerate(header) if names_control_gene(cell) or names_limit(cell)]
    return [i for i in usual if i not in others] or sorted(set(rarer) - set(others))


def names_limit(heading: Cell) -> bool:
    return bool(_LIMIT_HEADING.search(spaced(heading)))


def _day_columns(header: Sequence[Cell]) -> dict[int, Cell]:
    days: dict[int, Cell] = {}
    for i, cell in enumerate(header):
        if looks_like_date(cell):
            days[i] = cell
        elif match := _DAY_HEADING.fullmatch(folded(cell)):
            days[i] = match[1]
    return days


def header_score(row: Sequence[Cell], options: Options) -> int:
    """How many of id, time and value a row names."""
    has_id, has_time, has_value = (bool(_candidates(row, role, options)) for role in _CONTENT)
    return 3 if has_id and len(_day_columns(row)) > 1 else has_id + has_time + has_value


def find_column(header: Sequence[Cell], name: str, option: str, source: str) -> int:
    found = _named(header, name)
    if len(found) > 1:
        raise InputError(f"{source}: {len(found)} columns are named {name!r}. Rename all but one.")
    if not found:
        raise InputError(
            f"{source}: has no column {name!r}. "
            f"Give {option} one of {listed(cell for cell in header if cell != '')}."
        )
    return found[0]


def _column_for(role: str, header: Sequence[Cell], options: Options, source: str) -> int:
    if (name := getattr(options, role)) is not None:
        return find_column(header, name, f"--{role}", source)
    found = _candidates(header, role, options)
    if len({text(header[i]) for i in found}) == 1:
        return find_column(header, text(header[found[0]]), f"--{role}", source)
    choices = [header[i] for i in found] or [cell for cell in header if cell != ""]
    raise InputError(
        f"{source}: cannot tell which column holds {_CONTENT[role]}. "
        f"Give --{role} one of {listed(choices)}."
    )


def _check_day_headings(header: Sequence[Cell], days: dict[int, Cell], source: str) -> None:
    first = shown(header[next(iter(days))])
    numbers = [value for day in days.values() if (value := number(day)) is not None]
    if numbers and max(numbers) <= 0 and numbers[0] > numbers[-1]:
        raise InputError(
            f"{source}: the dash in headings such as {first} may or may not be a minus sign. "
            "Head the columns with plain numbers of days, in rising order."
        )
    if numbers and len({re.sub(r"[\W\d_]", "", folded(header[i])) for i in days}) > 1:
        raise InputError(
            f"{source}: the columns {listed(header[i] for i in days)} look like days but are not "
            "named alike. Name all days one way, and rename the columns that are not days."
        )


def find_layout(header: Sequence[Cell], options: Options, source: str) -> Layout:
    person = _column_for("id", header, options, source)
    origin = None
    if options.origin_column is not None:
        origin = find_column(header, options.origin_column, "--origin-column", source)
    rest = ["" if i in (person, origin) else cell for i, cell in enumerate(header)]

    days = _day_columns(rest)
    others = ["" if i in days else cell for i, cell in enumerate(rest)]
    # Beside a column of days, Ct1 and Ct2 are replicates or gene targets.
    replicates = not any("d" in folded(header[i]) or header[i] == days[i] for i in days)
    is_long = _candidates(others, "time", options) and (
        replicates or _candidates(others, "value", options)
    )
    if len(days) > 1 and not is_long and options.time is None and options.value is None:
        _check_day_headings(header, days, source)
        return Layout(person, days=days, origin=origin)

    time = _column_for("time", rest, options, source)
    rest[time] = ""
    value = _column_for("value", rest, options, source)
    rest[value] = ""
    if not _named(header, "dv"):  # only NONMEM means a comment by C
        rest = ["" if letters(cell) == "c" else cell for cell in rest]
    flags = {flag: find_column(rest, flag, "", source) for flag in _FLAGS if _named(rest, flag)}
    return Layout(person, time, value, origin=origin, flags=flags)
