"""The base of whatever shows itself in a terminal or a notebook."""

from importlib import import_module


class Displayed:
    """A display draws on every stage, so `display/` comes last and is only imported on demand."""

    __slots__ = ()

    def __repr__(self) -> str:
        return str(import_module("bayescov.display").as_text(self))

    def __str__(self) -> str:
        return repr(self)

    def _repr_html_(self) -> str:
        return str(import_module("bayescov.display").as_html(self))
