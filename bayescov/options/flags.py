"""How a function says that it is a command, and a parameter that it is a flag."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

type Arguments = dict[str, Any]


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


@dataclass(frozen=True)
class Command:
    """What the command line adds to a function: a default folder, and something to print."""

    name: str
    page: str | None = None
    folder: Callable[[Arguments], Path] | None = None
    shown: Callable[[Any], list[Any]] = lambda result: []  # findings

    def __call__[F: Callable[..., Any]](self, function: F) -> F:
        vars(function)["command"] = self
        return function
