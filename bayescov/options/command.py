"""How a function says that it is a command."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Any

from bayescov.options.checking import checked_call, flags_as_keywords
from bayescov.options.documenting import documented, plain_signature

type Arguments = dict[str, Any]


@dataclass(frozen=True)
class Command:
    """What the command line adds to a function: a default folder, and something to print.

    For Python, the function gains checks of its arguments, a signature without the flags'
    declarations, and a docstring with their help. The command line calls it unwrapped.
    """

    name: str
    page: str | None = None
    folder: Callable[[Arguments], Path] | None = None
    shown: Callable[[Any], list[Any]] = lambda result: []  # findings

    def __call__[**P, R](self, function: Callable[P, R]) -> Callable[P, R]:
        vars(function)["command"] = self
        signature = inspect.signature(function)

        @wraps(function)
        def public(*arguments: P.args, **keywords: P.kwargs) -> R:
            call = checked_call(function.__name__, signature, arguments, keywords)
            with flags_as_keywords(signature.parameters):
                return function(*call.args, **call.kwargs)

        public.__doc__ = documented(function)
        vars(public)["__signature__"] = plain_signature(signature)
        return public
