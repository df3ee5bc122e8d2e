"""Which column holds what."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from bayescov.cohort.cells import Cell, folded, letters, listed, number, shown, text
from bayescov.cohort.dates import looks_like_date
from bayescov.cohort.options import Options
from bayescov.cohort.units import scale_named
from bayescov.cohort.vocabulary import (
    BODY_SITES,
    OTHER_TESTS,
    VIRAL_GENES,
    names_control_gene,
    says,
    spaced,
    unit_named,
)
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
        r"|donor|animal|record)(id|number|num|no|nr|code|identifier)?|p?id(number|no)?|ptid"
        r"|study(id|number|num|no|nr|code|identifier)"
    ),
    "time": re.compile(
        r"(time)?(in)?(h|hrs?|hours?)|hpi|(hours?|time)(since|post|after|from).+|timepoint"
        r"|time(in)?(min(ute)?s?|wks?|weeks?)|(elapsed|study)(time|hours?|weeks?)"
        r"|(visit|specimen|samplecollection|collected|sampled|draw)(date|day|on)"
        r"|(date|day)(of)?(sampl|swab|collect|test|visit|stud|illness|infection).*"
    ),
    "value": re.compile(r"vl|load|titre|titer|conc|concentration|(viral)?rna|y"),
}
_PREFERRED = {"id": "id", "time": "time", "value": "cn"}
_CONTENT = {"id": "the person", "time": "the day or date", "value": "the result"}
# The columns of Monolix and NONMEM.
_FLAGS = ("limit", "mdv", "evid", "dvid", "ytype", "c")
_LIMIT_HEADING = re.compile(r"\b([lu]?lo[dq]|limit|cens)\b")
_DAY_HEADING = re.compile(
    r"(?:(?:cn|ct|cq|copies|log10)[ _.]?)?(?:day|dpi|d|t|x)?[ _.]?([+-]?\d+(?:[.,]\d+)?)"
    r"(?: ?(?:d|days?|dpi))?"
)
_HOUR_OR_WEEK_HEADING = re.compile(r"(?:hour|week|wk)[ _]?\d+|\d+ ?(?:h|hrs?|hours?|hpi|weeks?)")
# Words of a heading that do not say which gene, site or test it is about.
_GENERIC_WORDS = re.compile(
    r"c[tqn]|log\d*|ln|copies|ml|per|values?|results?|call|status|flag|pcr|gene|target|viral|load"
    r"|vl|rna|mean|of|l?lo[dq]|limit|\d+"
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
    outputs: set[int] = field(default_factory=set)  # the columns of further measurements

    @property
    def results(self) -> list[int]:
        return list(self.days) if self.value is None else [self.value]

    @property
    def used(self) -> set[int | None]:
        return {self.id, self.time, self.origin, *self.results, *self.flags.values(), *self.roles}

    def free(self, header: Sequence[Cell]) -> list[int]:
        """The columns that have a heading and no use yet."""
        used = self.used
        return [i for i, heading in enumerate(header) if heading != "" and i not in used]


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
    others = [i for i, cell in enumerate(header) if _is_no_load(cell)]
    return [i for i in usual if i not in others] or sorted(set(rarer) - set(others))


def _is_no_load(heading: Cell) -> bool:
    """A culture may be fitted as the load, which an antibody or antigen never is."""
    is_culture = re.search("cultur|plaque|isolat", folded(heading))
    return names_limit(heading) or (names_another_test(heading) and not is_culture)


def names_another_test(heading: Cell) -> bool:
    return names_control_gene(heading) or bool(OTHER_TESTS.search(spaced(heading)))


def names_person(heading: Cell) -> bool:
    return says(_USUAL_NAMES["id"], heading) or says(_RARER_NAMES["id"], heading)


def names_time(heading: Cell, options: Options) -> bool:
    if options.time is not None:
        return bool(_named([heading], options.time))
    return says(_USUAL_NAMES["time"], heading) or says(_RARER_NAMES["time"], heading)


def _subject(heading: Cell) -> set[str]:
    return {word for word in spaced(heading).split() if not _GENERIC_WORDS.fullmatch(word)}


def shares_subject(heading: Cell, result: Cell) -> bool:
    """As IgG_BLQ does with log10_IgG."""
    return set() < _subject(result) <= _subject(heading)


def names_narrower_target(heading: Cell, result: Cell) -> bool:
    """Whether it names a gene or site that the heading of the results does not."""
    words = _subject(heading) - _subject(result)
    return any(VIRAL_GENES.fullmatch(word) or BODY_SITES.fullmatch(word) for word in words)


def is_about_another(header: Sequence[Cell], layout: Layout, column: int) -> bool:
    """Whether a column belongs to another test, gene or site than the results: E_call to N_ct."""
    result = header[layout.results[0]]
    own = _subject(result)
    if not (subject := _subject(header[column]) - own):
        return False
    if names_another_test(header[column]) and not names_another_test(result):
        return True
    for kind in (VIRAL_GENES, BODY_SITES):
        if any(map(kind.fullmatch, subject)) and any(map(kind.fullmatch, own)):
            return True
    # It may share its name with another column of results.
    return any(
        (i in layout.outputs or scale_named(heading) or says(VIRAL_GENES, heading))
        and not names_limit(heading)
        and set() < _subject(heading) <= subject
        for i, heading in enumerate(header)
        if i != column
    )


def names_limit(heading: Cell) -> bool:
    return bool(_LIMIT_HEADING.search(spaced(heading)))


def _day_columns(header: Sequence[Cell]) -> dict[int, Cell]:
    days: dict[int, Cell] = {}
    for i, cell in enumerate(header):
        if looks_like_date(cell):
            days[i] = cell
        elif match := _DAY_HEADING.fullmatch(folded(cell)):
            days[i] = match[1]
        elif _HOUR_OR_WEEK_HEADING.fullmatch(folded(cell)):
            days[i] = cell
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
