"""Finding and reading settings files."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bayescov.model.settings import HierarchicalSettings, MleSettings, Settings
from bayescov.ode import Formula, System, find_system
from bayescov.support.errors import InputError
from bayescov.support.locations import bundled
from bayescov.support.settings_file import read_toml, validate

type ModelChoice = str | Path | Mapping[str, object] | Settings | None


def _with_whole_system(content: Mapping[str, Any], source: object) -> Mapping[str, Any]:
    """A table [system] that is `based_on` a built-in one holds only what differs from it."""
    if not _extends_a_system(content):
        return content
    changes = {"name": content.get("name", "own"), **content["system"]}
    try:
        base = find_system(str(changes.pop("based_on")))
    except InputError as error:
        raise InputError(f"{source}: system.based_on: {error}.") from None
    return {**content, "system": merged(base.model_dump(), changes)}


def _extends_a_system(content: Mapping[str, Any]) -> bool:
    return isinstance(content.get("system"), Mapping) and "based_on" in content["system"]


def parse_settings(content: Mapping[str, Any], source: object) -> Settings:
    content = _with_whole_system(content, source)
    match content.get("method"):
        case "mle":
            return validate(MleSettings, content, source)
        case "hierarchical":
            return validate(HierarchicalSettings, content, source)
    raise InputError(f'{source}: needs the key method = "mle" or method = "hierarchical".')


def bundled_models() -> dict[str, Path]:
    return {path.stem: path for path in sorted(bundled("models").glob("*.toml"))}


def _find(model: str | Path, folder: Path = Path()) -> Path:
    shipped = bundled_models()
    path = shipped[model] if isinstance(model, str) and model in shipped else folder / model
    if not path.is_file():
        names = ", ".join(shipped)
        raise InputError(f"{model} is neither a settings file nor one of the models {names}.")
    return path


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Tables are merged key by key, and anything else is replaced."""
    content = dict(base)
    for key, value in changes.items():
        nested = isinstance(value, Mapping) and isinstance(base.get(key), Mapping)
        content[key] = merged(base[key], value) if nested else value
    return content


def _remove(content: dict[str, Any], dotted: object, source: Path) -> None:
    *tables, last = str(dotted).split(".")
    table: object = content
    for name in tables:
        table = table.get(name) if isinstance(table, dict) else None
    if not isinstance(table, dict) or last not in table:
        raise InputError(f"{source}: without names {dotted}, which the model it is based on lacks.")
    del table[last]


def _content(path: Path, derived_from: tuple[Path, ...] = ()) -> dict[str, Any]:
    """A file's keys, over those of the one that it is `based_on`, less what it does `without`."""
    if path.resolve() in derived_from:
        raise InputError(f"{path}: is based on itself, through based_on. Break the circle.")
    return _resolved(read_toml(path), path, (*derived_from, path.resolve()))


def _resolved(
    content: dict[str, Any], path: Path, derived_from: tuple[Path, ...] = ()
) -> dict[str, Any]:
    base = content.pop("based_on", None)
    unwanted = content.pop("without", [])
    if not isinstance(base, str | None) or not isinstance(unwanted, list):
        raise InputError(f"{path}: based_on is a model's name or path, and without a list of keys.")
    inherited = {}
    if base is not None:
        try:
            found = _find(base, path.parent)
        except InputError as error:
            raise InputError(f"{path}: based_on: {error}") from None
        inherited = _content(found, derived_from)
        inherited.pop("name", None)
    for key in unwanted:
        _remove(inherited, key, path)
    if _extends_a_system(content):
        inherited.pop("system", None)
    return merged(inherited, content)


def read_settings(model: ModelChoice, system: System | None = None) -> Settings:
    """`system` replaces the equations that the model names."""
    if isinstance(model, MleSettings | HierarchicalSettings):
        source = Path(model.name)
        content = model.model_dump()
    elif isinstance(model, Mapping):
        if not model.keys() & {"based_on", "method"}:
            raise InputError(
                "A dict for model holds the keys of a settings file, and this one has neither "
                "based_on nor method. To change a prior, use "
                'bayescov.read_model("general").updated({...}).'
            )
        source = Path("model")
        content = {"name": "own"} | _resolved(dict(model), source)
    elif isinstance(model, str | os.PathLike):
        source = _find(model)
        content = {"name": source.stem} | _content(source)
    else:
        raise InputError(
            f"model cannot be a {type(model).__name__}. Give a bundled model's name such as "
            '"general", a settings file, or what bayescov.read_model returns. Equations go in '
            "system=, and a PyMC model is sampled by pm.sample."
        )
    if not isinstance(system, System | Formula | Mapping | str | None):
        raise InputError(
            f"system cannot be a {type(system).__name__}. Give what bayescov.define_system returns."
        )
    return parse_settings(content | ({"system": system} if system else {}), source)


def read_model(model: ModelChoice) -> Settings:
    """A model's settings, to look at, to change with `updated`, and to fit.

    `model` is a bundled model's name such as "general", a settings file (.toml), or a dict with
    such a file's keys.
    """
    return read_settings(model)
