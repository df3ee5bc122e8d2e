"""Strict reading of TOML settings: every mistake is named before any work starts."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError

from bayescov.support.errors import InputError

FORMAT_VERSION = 1
MAX_NESTING = 32


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def too_deep(source: object) -> InputError:
    return InputError(f"{source}: is nested more than {MAX_NESTING} levels deep, the limit.")


def _is_too_deep(content: Any) -> bool:
    level = [content]
    for _ in range(MAX_NESTING):
        inner = (x.values() if isinstance(x, dict) else x for x in level)
        level = [x for values in inner for x in values if isinstance(x, dict | list)]
    return bool(level)


def read_toml(path: Path) -> dict[str, Any]:
    """The file's settings, less its `format` key, which is checked here."""
    try:
        content = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from None
    except UnicodeDecodeError:
        raise InputError(f"{path}: is not UTF-8 text. Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: is not valid TOML: {error}.") from None
    except RecursionError:
        raise too_deep(path) from None
    if _is_too_deep(content):
        raise too_deep(path)
    version = content.pop("format", FORMAT_VERSION)
    if version != FORMAT_VERSION:
        raise InputError(
            f"{path}: has format = {version!r}, and this bayescov reads format {FORMAT_VERSION}. "
            "Upgrade bayescov, or correct the key."
        )
    return content


def validate[S: BaseModel](schema: type[S], content: Mapping[str, Any], source: object) -> S:
    try:
        return schema.model_validate(content)
    except ValidationError as error:
        problems = "; ".join(_describe(problem) for problem in error.errors())
        raise InputError(f"{source}: {problems}.") from None


def nested_under(key: str, error: ValidationError) -> ValidationError:
    """The same mistakes, as those of the table with this key."""
    problems: Any = [problem | {"loc": (key, *problem["loc"])} for problem in error.errors()]
    return ValidationError.from_exception_data(error.title, problems)


def _describe(problem: Mapping[str, Any]) -> str:
    key = ".".join(str(part) for part in problem["loc"] if not str(part).startswith("<"))
    if problem["type"] == "extra_forbidden":
        return f"unknown key {key} (correct its spelling or remove it)"
    if problem["type"] == "missing":
        return f"{key} is missing"
    if problem["type"] == "value_error":
        reason = str(problem["ctx"]["error"]).rstrip(".")
        return f"{key}: {reason}" if key else reason
    return f"{key} = {problem['input']!r}: {problem['msg'][0].lower()}{problem['msg'][1:]}"
