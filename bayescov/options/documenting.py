"""What `help()` and the API reference show of a command."""

import inspect
import re
import textwrap
from collections.abc import Callable, Mapping, Sequence
from types import NoneType, UnionType
from typing import Annotated, ForwardRef, Union, get_args, get_origin

from bayescov.options.flags import flag_in
from bayescov.options.table import TableOptions

_MODULES = re.compile(r"\b(bayescov|collections\.abc|pathlib(\._local)?|typing)\.")
_FLAG = re.compile(r"(?<![\w-])--([a-z][a-z-]*)")
_WIDTH = 88
# Parameters that are no flags.
_PYTHON_ONLY = {
    "system": "Equations from `define_system`, in place of the model's own.",
    "progress": "Show how far the work has come.",
    "options": 'How to read the table, such as ``origin="symptoms"``: see `read_cohort`.',
}


def _type_name(annotation: object) -> str:
    if isinstance(annotation, ForwardRef):
        annotation = annotation.__forward_arg__
    if get_origin(annotation) is Annotated:
        return _type_name(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return " | ".join(map(_type_name, get_args(annotation)))
    if (container := get_origin(annotation)) in (list, Sequence):
        return (
            f"{'list' if container is list else 'Sequence'}[{_type_name(get_args(annotation)[0])}]"
        )
    if annotation is NoneType:
        return "None"
    name = annotation if isinstance(annotation, str) else inspect.formatannotation(annotation)
    return _MODULES.sub("", name)


def plain_signature(signature: inspect.Signature) -> inspect.Signature:
    parameters = [
        parameter.replace(annotation=_type_name(parameter.annotation))
        for parameter in signature.parameters.values()
    ]
    returned = _type_name(signature.return_annotation)
    return signature.replace(parameters=parameters, return_annotation=returned)


def keywords_of_flags(text: str) -> dict[str, str]:
    """Each flag that the text names, with its spelling in Python."""
    return {found[0]: found[1].replace("-", "_") for found in _FLAG.finditer(text)}


def _for_python(text: str) -> str:
    keywords = keywords_of_flags(text)
    return _FLAG.sub(lambda found: f"`{keywords[found[0]]}`", text)


def _help(name: str, annotation: object) -> str:
    if (flag := flag_in(annotation)) is None:
        return _PYTHON_ONLY[name]
    text = flag.python_help or flag.help.replace("Repeatable.", "One, or a list.")
    if flag.metavar and "=" in flag.metavar:
        text += f' Written as ``"{flag.metavar}"``.'
    return _for_python(text)


def _section(heading: str, annotations: Mapping[str, object]) -> str:
    """In NumPy's style."""
    lines = [heading, "-" * len(heading)]
    for name, annotation in annotations.items():
        lines.append("**options" if name == "options" else name)
        lines.append(textwrap.indent(textwrap.fill(_help(name, annotation), _WIDTH), "    "))
    return "\n".join(lines)


def documented(function: Callable[..., object]) -> str:
    """Its docstring, and what each parameter means."""
    parameters = inspect.signature(function).parameters
    annotations = {name: parameter.annotation for name, parameter in parameters.items()}
    introduction = _for_python(inspect.getdoc(function) or "")
    return f"{introduction}\n\n{_section('Parameters', annotations)}"


def listing_table_options[F: Callable[..., object]](function: F) -> F:
    """Adds every table option to its docstring."""
    options = _section("Other Parameters", TableOptions.__annotations__)
    function.__doc__ = f"{inspect.getdoc(function)}\n\n{options}"
    return function
