"""What every kind of curve has: parameters, their defaults, and expressions with names."""

from collections.abc import Callable, Iterable, Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from bayescov.ode.expressions import evaluate, names_in
from bayescov.support.errors import InputError
from bayescov.support.settings_file import Section

# Numbers and SymPy expressions are welcome; they are kept as text so that a run can store them.
Expression = Annotated[str, BeforeValidator(str)]

# Results use these as column or axis names.
_RESERVED = {"id", "t", "time", "chain", "draw", "individual", "sigma", "nll", "infection_day"}


class Algebra(Section):
    name: str
    constants: dict[str, float] = {}
    definitions: dict[str, Expression] = {}

    @property
    def parameters(self) -> tuple[str, ...]:
        raise NotImplementedError

    def _names_in(self, texts: Iterable[str], others: Iterable[str]) -> tuple[str, ...]:
        """In order of first use, less definitions and `others`."""
        used = dict.fromkeys(name for text in texts for name in names_in(text))
        return tuple(name for name in used if name not in (*others, *self.definitions))

    def _check_algebra(self, *states: str) -> None:
        later = set(self.definitions)
        for name, text in self.definitions.items():
            if early := later & set(names_in(text)):
                raise ValueError(f"{name} uses {min(early)} before it is defined")
            later.remove(name)
        if unused := self.constants.keys() - set(self.parameters):
            raise ValueError(f"the constant {min(unused)} is not a parameter of the equations")
        if taken := _RESERVED & {*states, *self.parameters, *self.definitions}:
            raise ValueError(f"the name {min(taken)} is reserved; equations cannot use it")

    def sources(self, text: str) -> set[str]:
        """The states and parameters that `text` rests on, through any definitions."""
        sources: set[str] = set()
        for name in names_in(text):
            sources |= self.sources(self.definitions[name]) if name in self.definitions else {name}
        return sources

    def complete(self, parameters: Mapping[str, Any]) -> dict[str, Any]:
        """A value for every parameter: the given ones, else the constants."""
        if unknown := parameters.keys() - set(self.parameters):
            known = ", ".join(self.parameters)
            raise InputError(
                f"{min(unknown)} is not a parameter of {self.name}, which has {known}."
            )
        values = {**self.constants, **parameters}
        if missing := [name for name in self.parameters if name not in values]:
            raise InputError(f"{self.name} needs a value for {', '.join(missing)}.")
        return values

    def resolve(self, text: str, lookup: Callable[[str], Any], **algebra: Any) -> Any:
        """Evaluate `text` with definitions expanded; `algebra` goes to `expressions.evaluate`."""

        def expand(name: str) -> Any:
            if name in self.definitions:
                return self.resolve(self.definitions[name], lookup, **algebra)
            return lookup(name)

        return evaluate(text, expand, **algebra)

    def value_of(self, text: str, values: Mapping[str, Any]) -> Any:
        """A definition such as "R_0", or any expression, at these parameters and states."""
        known = {**self.constants, **values}
        return self.resolve(text, lambda name: np.asarray(known[name], dtype=float))
