"""A reading as a study description, with a comment on each choice."""

import os
import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import get_args

import tomlkit

from bayescov.cohort.assemble import Reading
from bayescov.cohort.cells import listed
from bayescov.options.table import TableOptions
from bayescov.support.errors import InputError
from bayescov.support.files import write_text
from bayescov.support.settings_file import FORMAT_VERSION

_HELP = {
    name: get_args(annotation)[1].help.removesuffix(" Repeatable.")
    for name, annotation in TableOptions.__annotations__.items()
} | {
    "file": "The table: a path from this file's folder, or the name of a download.",
    "covariates": "The covariates to keep, each with its column.",
    "scale": "The scale of the results: cn, ct, copies, log10, ln or log2.",
    "unit": "The unit of viral load.",
    "time_unit": "The unit of the times, such as hours, days or weeks.",
    "course": "Each arm's days of treatment.",
    "output": "Further measurements, each with its column, scale and unit.",
    "ignore": "Columns to read nothing from.",
    "exclude": "People to leave out.",
}


def _comment(words: str) -> list[str]:
    printable = "".join(c if c.isprintable() else " " for c in words)
    return [f"# {line}" for line in textwrap.wrap(printable, 98, break_on_hyphens=False)]


def _toml(value: object) -> str:
    """On one line, so that it can stand anywhere in the file or be commented out."""
    if isinstance(value, dict):
        pairs = (f"{tomlkit.key(key).as_string()} = {_toml(inner)}" for key, inner in value.items())
        return f"{{ {', '.join(pairs)} }}" if value else "{}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    return str(tomlkit.item(value).as_string())


def _entry(key: str, value: object) -> list[str]:
    if isinstance(value, dict) and any(isinstance(inner, dict) for inner in value.values()):
        return [f"{key}.{tomlkit.key(name).as_string()} = {_toml(v)}" for name, v in value.items()]
    return [f"{key} = {_toml(value)}"]


def _safe_to_state(
    reading: Reading, choices: dict[str, object], read_with: Callable[..., Reading]
) -> set[str]:
    """The choices that give the same cohort when they are stated.

    A few do not: a flag with three meanings says more than `censored` can.
    """

    def content(other: Reading) -> dict[str, object]:
        return other.cohort.to_dict() | {"warnings": None, "set_aside": None}

    def keeps_cohort(keys: set[str]) -> bool:
        try:
            return content(read_with(**{key: choices[key] for key in keys})) == content(reading)
        except InputError:
            return False

    if keeps_cohort(set(choices)):
        return set(choices)
    safe: set[str] = set()
    line = {"intercept", "slope"} & choices.keys()  # neither can be given alone
    for keys in (line, *({key} for key in choices if key not in line)):
        if keeps_cohort(safe | keys):
            safe |= keys
    return safe


def _path_from(folder: Path, table: Path) -> str:
    try:
        return Path(os.path.relpath(table.resolve(), folder.resolve())).as_posix()
    except ValueError:  # they are on different drives
        return table.resolve().as_posix()


def _description(reading: Reading, path: Path, read_with: Callable[..., Reading]) -> str:
    if reading.study is None or not reading.study.file:
        raise InputError("A description names a file. Write the table to one, and check that.")
    given = reading.study.model_dump(exclude_defaults=True)
    if reading.file is not None:
        given["file"] = _path_from(path.parent, reading.file)
    # A table of choices, such as the arms' courses, completes the one that was given.
    chosen = {
        key: value
        for key, value in reading.choices.items()
        if value is not None and (key not in given or isinstance(value, dict))
    }
    safe = _safe_to_state(reading, chosen, read_with)

    lines = _comment(
        f"How bayescov read this table: {reading.cohort.describe()}. Correct what is wrong, and "
        "give this file wherever a command takes data."
    )
    for warning in reading.cohort.warnings:
        lines += ["#", *_comment(f"Warning: {warning}")]
    lines += [f"format = {FORMAT_VERSION}"]
    values = chosen | given | {key: chosen[key] for key in safe}
    for key in dict.fromkeys(["file", *TableOptions.__annotations__, *values]):
        if key in values:
            unaided = " Chosen by the reader." * (key not in given)
            prefix = "# " * (key not in given and key not in safe)
            unaided += " Stating it would change the reading." * bool(prefix)
            lines += ["", *_comment(_HELP.get(key, "") + unaided)]
            lines += [prefix + line for line in _entry(key, values[key])]
    lines += ["", *_comment("What each column was used for; `ignore` takes a column out of use.")]
    for heading, role in reading.columns:
        lines += _comment(f"{listed([heading])}: {role}")
    lines += ["#", *(line for note in reading.notes for line in _comment(note))]
    return "\n".join(lines) + "\n"


def save_description(reading: Reading, path: Path, read_with: Callable[..., Reading]) -> None:
    """`read_with` reads the same table again, with further options."""
    if path.suffix.lower() != ".toml":
        raise InputError(f"{path}: give --save a name ending in .toml.")
    content = _description(reading, path, read_with)
    try:
        if path.exists() and path.read_bytes() != content.encode():
            raise InputError(
                f"{path}: is there already, and may hold your corrections. Remove it, or give "
                "--save another name."
            )
        write_text(path, content)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}). Choose another place with --save."
        ) from None
