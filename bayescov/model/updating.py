"""Changes to a model's settings, by dotted keys such as individual.p_B.pop_mean.mean."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, cast

from bayescov.support.errors import InputError
from bayescov.support.settings_file import Section, validate
from bayescov.support.spelling import suggestion

_SUFFIX = "-updated"


def dotted_items(content: object, key: str = "") -> Iterator[tuple[str, object]]:
    """Every value that is no table. Tables in a list, as covariates are, go by their position."""
    if isinstance(content, list | tuple) and content and isinstance(content[0], Mapping):
        content = dict(enumerate(content))
    if not isinstance(content, Mapping):
        yield key, content
        return
    for name, value in content.items():
        yield from dotted_items(value, f"{key}.{name}" if key else str(name))


def _changed(table: object, names: list[str], value: object, key: str) -> object:
    """`table`, with `value` at the place that `names` lead to."""
    if not names:
        if not (isinstance(value, Mapping) and isinstance(table, dict | None)):
            return value
        table = table or {}
        for name, inner in value.items():
            table = _changed(table, str(name).split("."), inner, f"{key}.{name}".lstrip("."))
        return table
    name, *deeper = names
    if isinstance(table, list | tuple):
        if not (name.isdecimal() and int(name) < len(table)):
            raise InputError(
                f"{key}: {name} is no position in a list of {len(table)}. Count from 0, or give "
                "the whole list."
            )
        items = list(table)
        items[int(name)] = _changed(items[int(name)], deeper, value, key)
        return [item for item in items if item is not None]
    if not isinstance(table, dict | None):
        raise InputError(f"{key}: a value comes before {name}, not a table. End the key there.")
    entries = dict(table or {})
    if value is None and name not in entries:
        raise InputError(f"{key} is not in the model, so it cannot be removed. Check its spelling.")
    if value is None and not deeper:
        del entries[name]
        return entries
    return entries | {name: _changed(entries.get(name), deeper, value, key)}


def updated_settings[S: Section](settings: S, changes: Mapping[str, object]) -> S:
    if not isinstance(changes, Mapping):
        raise InputError('updated takes a dict, such as {"individual.p_B.pop_mean.mean": -6}.')
    content: dict[str, Any] = settings.model_dump()
    name = content["name"]
    # Reports name the model, and must not pass a changed one off as the bundled one.
    renamed = content | {"name": name.removesuffix(_SUFFIX) + _SUFFIX}
    try:
        changed = cast(dict[str, Any], _changed(renamed, [], changes, ""))
        return validate(type(settings), changed, name)
    except InputError as error:
        known = dict(dotted_items(content))
        unknown = (key for key, _ in dotted_items(changes) if not _is_known(key, known))
        raise InputError(f"{error}{suggestion(next(unknown, ''), known)}") from None


def _is_known(key: str, known: Iterable[str]) -> bool:
    return any(f"{other}.".startswith(f"{key}.") for other in known)
