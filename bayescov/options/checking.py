"""Arguments given in Python are held to what their flags declare, before any work starts."""

import os
import reprlib
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from inspect import BoundArguments, Parameter, Signature
from numbers import Integral, Real
from pathlib import Path
from types import UnionType
from typing import Literal, Union, cast, get_args, get_origin

from bayescov.options.documenting import keywords_of_flags
from bayescov.options.flags import Flag, flag_in
from bayescov.options.table import TableOptions
from bayescov.support.errors import InputError
from bayescov.support.spelling import suggestion

# These take objects too, and the functions that open them say what is wrong.
_OPENED_LATER = ("data", "model", "run")


def _described(value: object) -> str:
    if isinstance(value, str | Real | list | tuple | None):
        return reprlib.repr(value)
    return f"a {type(value).__name__}"


def _kind_of(annotation: object, flag: Flag) -> object:
    kind = flag.kind or get_args(annotation)[0]
    return get_args(kind)[0] if get_origin(kind) in (Union, UnionType) else kind


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _wanted(value: object, kind: object, least: int | None) -> str | None:
    """What the value should have been, unless it is that."""
    if kind is int:
        whole = isinstance(value, Real) and _is_number(value) and value % 1 == 0
        if not whole:
            return "a whole number"
        return f"at least {least}" if least is not None and cast(int, value) < least else None
    if kind is float and not _is_number(value):
        return "a number"
    if kind is bool and not (isinstance(value, Hashable) and value in (True, False, None)):
        return "True or False"
    if kind is str and not isinstance(value, str | os.PathLike | Integral):
        return "text"
    if kind is Path and not isinstance(value, str | os.PathLike):
        return "a path"
    if get_origin(kind) is Literal and not (isinstance(value, str) and value in get_args(kind)):
        return " or ".join(map(repr, get_args(kind)))
    return None


def _checked(name: str, value: object, kind: object, flag: Flag) -> object:
    if get_origin(kind) is list:
        several = isinstance(value, Iterable) and not isinstance(value, str | Mapping)
        items = list(cast(Iterable[object], value)) if several else [value]
        if (item_kind := get_args(kind)[0]) is Path:  # runs, which may be open already
            return items
        return [_checked(name, item, item_kind, flag) for item in items]
    if wanted := _wanted(value, kind, flag.least):
        meaning = flag.python_help or flag.help.removesuffix(" Repeatable.")
        raise InputError(f"{name} must be {wanted}, not {_described(value)}. {meaning}")
    return int(cast(int, value)) if kind is int else value


def require_known_keywords(function: str, given: Iterable[str], own: Collection[str]) -> None:
    """`own` are the function's parameters, among which `options` stands for the table options."""
    named = [name for name in own if name != "options"]
    table_options = list(TableOptions.__annotations__) if "options" in own else []
    for name in given:
        if name not in named + table_options:
            more = ", and the table options in help(bayescov.read_cohort)" if table_options else ""
            raise InputError(
                f"{function}() has no argument {name}.{suggestion(name, named + table_options)} "
                f"It takes {', '.join(named)}{more}."
            )


def checked_call(
    function: str, signature: Signature, arguments: Iterable[object], keywords: Mapping[str, object]
) -> BoundArguments:
    """The call, with 4.0 as 4 where a count is meant, and one item as a list where a list is."""
    parameters = signature.parameters
    require_known_keywords(function, keywords, parameters)
    try:
        call = signature.bind(*arguments, **keywords)
    except TypeError as error:
        positional = [n for n, p in parameters.items() if p.kind is Parameter.POSITIONAL_OR_KEYWORD]
        raise InputError(
            f"{function}(): {error}. Call it as {function}({', '.join(positional)}), and give "
            "any other argument by name."
        ) from None
    for name, value in call.arguments.items():
        parameter = parameters[name]
        flag = flag_in(parameter.annotation)
        left_out = value is None and parameter.default is None
        if flag and not left_out and name not in _OPENED_LATER:
            call.arguments[name] = _checked(name, value, _kind_of(parameter.annotation, flag), flag)
    return call


@contextmanager
def flags_as_keywords(own: Collection[str]) -> Iterator[None]:
    """Messages name remedies as flags. A note gives their spelling in Python."""
    try:
        yield
    except InputError as error:
        known = {*own, *TableOptions.__annotations__}
        keywords = keywords_of_flags(str(error)).items()
        spellings = [f"{flag} is {keyword}=…" for flag, keyword in keywords if keyword in known]
        if spellings:
            error.__notes__ = [f"In Python, {', '.join(spellings)}"]
        raise
