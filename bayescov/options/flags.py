"""How a parameter says that it is also a flag."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, get_args


@dataclass(frozen=True)
class Flag:
    """Goes in a parameter's `Annotated`. Parameters without one are for Python only."""

    help: str
    metavar: str | None = None
    kind: Any = None  # its type on the command line, where that is narrower than in Python
    least: int | None = None
    positional: bool = False
    # Turns what was typed, which may be nothing, into the argument.
    resolve: Callable[[Any], Any] | None = None
    python_help: str | None = None  # in place of `help`, where Python takes more or does otherwise


def flag_in(annotation: object) -> Flag | None:
    return next((x for x in get_args(annotation) if isinstance(x, Flag)), None)
