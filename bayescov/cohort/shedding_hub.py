"""Shedding Hub's YAML files (github.com/shedding-hub), as a table of one analyte."""

from typing import Any

from bayescov.cohort import vocabulary as words
from bayescov.cohort.cells import Cell, counted, folded, listed, number, shown, tidy
from bayescov.cohort.limits import MAX_CELLS, MAX_COLUMNS, MAX_ROWS
from bayescov.cohort.options import Options
from bayescov.cohort.table import Table, too_large
from bayescov.cohort.vocabulary import says, unit_named
from bayescov.support.errors import InputError
from bayescov.support.settings_file import MAX_NESTING, too_deep

_ORIGINS = {
    "symptom onset": "symptoms",
    "confirmation date": "diagnosis",
    "enrollment": "enrolment",
    "hospital admission": "admission",
    "treatment": "treatment",
    "inoculation": "infection",
    "exposure": "infection",
    "vaccination": "infection",  # with a live virus
}


def _require_modest(events: Any, source: str) -> None:
    """Count what the document holds once its aliases are expanded, without expanding them."""
    import yaml

    sizes: dict[str | None, int] = {}
    total, unclosed = 0, []
    for event in events:
        if isinstance(event, yaml.CollectionStartEvent):
            unclosed.append((event.anchor, total))
            sizes.pop(event.anchor, None)
            total += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = unclosed.pop()
            sizes[anchor] = total - before
        elif isinstance(event, yaml.ScalarEvent):
            sizes[event.anchor], total = 1, total + 1
        elif isinstance(event, yaml.AliasEvent):
            total += sizes.get(event.anchor, MAX_CELLS)  # one inside its own anchor never ends
        if len(unclosed) > MAX_NESTING:
            raise too_deep(source)
        if total > MAX_CELLS:
            raise too_large(source, f"{MAX_CELLS:,} values once its aliases are expanded")


def _load(raw: bytes, source: str) -> Any:
    import yaml

    # This loader builds only text, lists and mappings: nothing runs, and the id 007 stays 007.
    loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
    try:
        _require_modest(yaml.parse(raw, loader), source)
        return yaml.load(raw, loader)
    except yaml.YAMLError as error:
        if "nesting depth" in str(error):  # the parser looks ahead, and has a limit of its own
            raise too_deep(source) from None
        raise InputError(f"{source}: is not valid YAML: {' '.join(str(error).split())}.") from None


def _cell(value: Any) -> Cell:
    return tidy(value) if isinstance(value, str) and value != "unknown" else ""


def _part[T](holder: Any, key: str, kind: type[T], source: str) -> T:
    if not (isinstance(holder, dict) and isinstance(holder.get(key), kind)):
        raise InputError(
            f"{source}: is not in Shedding Hub's format: {key} is missing or of the wrong kind. "
            "For a study description use TOML."
        )
    return holder[key]


def _choose_analyte(analytes: dict[str, Any], source: str, wanted: str | None) -> str:
    if wanted is not None:
        found = [name for name in analytes if folded(name) == folded(wanted.strip())]
        found = [wanted] if wanted in analytes else found
    else:
        found = list(analytes)
    if len(found) != 1:
        problem = "holds several measurements" if wanted is None else f"has no analyte {wanted!r}"
        raise InputError(f"{source}: {problem}. Give --analyte one of {listed(analytes, 30)}.")
    return found[0]


def _stated_options(table: Table, analyte: dict[str, Any], options: Options) -> dict[str, Any]:
    unit, event = (str(_cell(analyte.get(key))) for key in ("unit", "reference_event"))
    if event not in _ORIGINS and options.origin is None:
        raise InputError(f"{table.source}: time is counted from {event!r}. Give --origin.")
    cycles = unit == "cycle threshold"
    stated = {"id": "id", "time": "time", "value": "value", "time_unit": "days", "decimal": "point"}
    stated |= {"scale": "ct" if cycles else "copies", "origin": _ORIGINS.get(event, "")}
    if not cycles:
        stated["unit"] = unit_named(unit) or unit

    sign = -1 if cycles else 1
    detection, quantification = (
        number(_cell(analyte.get(f"limit_of_{name}")), ".")
        for name in ("detection", "quantification")
    )
    loads = [sign * value for row in table.rows.values() if (value := number(row[2], "."))]
    limit = options.limit or detection
    # Any number is a detection, so the quantification limit can stand in only below them all.
    if not limit and quantification and all(load > sign * quantification for load in loads):
        limit = quantification
    if limit is None and loads:
        limit = float(f"{sign * min(loads) * (1 - sign * 0.01):.3g}")
        table.warnings.append(
            f"The file gives no detection limit, so {limit:g} is assumed, just beyond the weakest "
            "positive. If you know it, give --limit."
        )
    elif limit and not (options.limit or detection):
        table.notes.append("The file gives no detection limit; its quantification limit stands in.")
    between = limit and quantification and sign * quantification > sign * limit
    return stated | {"limit": limit, "quantification_limit": quantification if between else None}


def _settle_words(table: Table, quantified: bool) -> None:
    """`positive` is a result between the limits, where the file gives both."""
    lost = 0
    for row in table.rows.values():
        if row[2] == "positive" and quantified:
            row[2] = "DNQ"
        elif row[2] == "inconclusive" or says(words.POSITIVE_WORDS, row[2]):
            row[2], lost = "", lost + 1
    if lost:
        table.warnings.append(
            f"Set aside {counted(lost, 'result')} that are positive without a number, or "
            "inconclusive. With --limit and --quantification-limit, plain positives are used."
        )


def read_shedding_hub(raw: bytes, source: str, options: Options) -> Table:
    """Rows are numbered by the file's measurements, from 1."""
    study = _load(raw, source)
    analytes = _part(study, "analytes", dict, source)
    name = _choose_analyte(analytes, source, options.analyte)
    analyte, people = (
        _part(analytes, name, dict, source),
        _part(study, "participants", list, source),
    )
    others = [_choose_analyte(analytes, source, n) for n in (options.culture, options.antigen) if n]
    events = [_part(analytes, n, dict, source).get("reference_event") for n in (name, *others)]
    if any(event != events[0] for event in events):
        raise InputError(f"{source}: {listed([name, *others])} count time from different events.")
    measurements = [_part(person, "measurements", list, source) for person in people]
    attributes = [
        _part(person, "attributes", dict, source) if person.get("attributes") else {}
        for person in people
    ]
    names = list(dict.fromkeys(key for own in attributes for key in own))
    if len(names) > MAX_COLUMNS or sum(map(len, measurements)) * len(names) > MAX_CELLS:
        raise too_large(source, f"{MAX_CELLS:,} cells")

    table, position = Table(source, ["id", "time", "value", "lloq", *names, *others], {}), 0
    for count, (person, own, theirs) in enumerate(
        zip(people, attributes, measurements, strict=True), 1
    ):
        who, about = _cell(person.get("patient_id")) or count, [_cell(own.get(n)) for n in names]
        beside = {
            (_part(m, "analyte", str, source), _cell(m.get("time"))): _cell(m.get("value"))
            for m in theirs
        }
        for measurement in theirs:
            position += 1
            if _part(measurement, "analyte", str, source) == name:
                cells = (measurement.get(k) for k in ("time", "value", "limit_of_quantification"))
                row = [who, *map(_cell, cells), *about]
                table.rows[position] = row + [beside.pop((n, row[1]), "") for n in others]
    if len(table.rows) > MAX_ROWS:
        raise too_large(source, f"{MAX_ROWS:,} rows")
    if not table.rows:
        raise InputError(f"{source}: has no measurement of {name!r}. Give another --analyte.")

    table.stated = _stated_options(table, analyte, options)
    _settle_words(table, bool(options.quantification_limit or table.stated["quantification_limit"]))
    table.notes.append(f"The analyte {shown(name)} of a Shedding Hub file; rows are measurements.")
    if (biomarker := _cell(analyte.get("biomarker"))) != "SARS-CoV-2":
        table.warnings.append(f"This measures {shown(biomarker)}; the models are for SARS-CoV-2.")
    return table
