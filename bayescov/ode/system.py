"""A system of ordinary differential equations, as data."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from bayescov.ode.expressions import evaluate, names_in
from bayescov.support.errors import InputError
from bayescov.support.settings_file import Section, validate

# Numbers and SymPy expressions are welcome; they are kept as text so that a run can store them.
Expression = Annotated[str, BeforeValidator(str)]

# Results use these as column or axis names.
_RESERVED = {"id", "t", "time", "chain", "draw", "individual", "sigma", "nll", "infection_day"}


class System(Section):
    """Within-host dynamics from the moment of infection. Make one with `define_system`."""

    name: str
    equations: dict[str, Expression] = Field(min_length=1)
    initial: dict[str, Expression]
    constants: dict[str, float] = {}
    definitions: dict[str, Expression] = {}
    infected: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        if "V" not in self.equations:
            raise ValueError("the equations need a state V, the viral load that swabs measure")
        if unknown := [name for name in (*self.initial, *self.infected) if name not in self.states]:
            raise ValueError(f"{unknown[0]} is not one of the states {', '.join(self.states)}")
        if twice := self.definitions.keys() & self.equations.keys():
            raise ValueError(f"{min(twice)} is both a state and a definition")
        later = set(self.definitions)
        for name, text in self.definitions.items():
            if early := later & set(names_in(text)):
                raise ValueError(f"{name} uses {min(early)} before it is defined")
            later.remove(name)
        for state, text in self.initial.items():
            if moving := self._sources(text) & set(self.states):
                raise ValueError(f"the initial value of {state} uses the state {min(moving)}")
        if unused := self.constants.keys() - set(self.parameters):
            raise ValueError(f"the constant {min(unused)} is not a parameter of the equations")
        if taken := _RESERVED & {*self.states, *self.parameters, *self.definitions}:
            raise ValueError(f"the name {min(taken)} is reserved; equations cannot use it")
        return self

    def _sources(self, text: str) -> set[str]:
        """The states and parameters that `text` rests on, through any definitions."""
        sources: set[str] = set()
        for name in names_in(text):
            sources |= self._sources(self.definitions[name]) if name in self.definitions else {name}
        return sources

    def __eq__(self, other: object) -> bool:
        """Order counts, though dicts ignore it: it says where a kernel finds each number."""
        return self is other or (
            isinstance(other, System)
            and super().__eq__(other)
            and all(
                list(getattr(self, part)) == list(getattr(other, part))
                for part in ("equations", "initial", "definitions")
            )
        )

    def __hash__(self) -> int:
        return hash(self.name)  # every solve looks its kernel up by this, so it must be quick

    @property
    def states(self) -> tuple[str, ...]:
        return tuple(self.equations)

    @property
    def parameters(self) -> tuple[str, ...]:
        texts = (*self.equations.values(), *self.initial.values(), *self.definitions.values())
        used = dict.fromkeys(name for text in texts for name in names_in(text))
        return tuple(n for n in used if n not in self.equations and n not in self.definitions)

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

    def initial_state(self, parameters: Mapping[str, Any]) -> dict[str, Any]:
        return {s: self.value_of(self.initial.get(s, "0"), parameters) for s in self.states}


def define_system(
    name: str,
    *,
    equations: Mapping[str, Any],
    initial: Mapping[str, Any],
    constants: Mapping[str, float] | None = None,
    definitions: Mapping[str, Any] | None = None,
    infected: tuple[str, ...] = (),
) -> System:
    """Your own ODE.

    `equations` gives each state's time derivative per day, and must include the viral load V.
    States left out of `initial` start at 0. `definitions` name sub-expressions, in order. Every
    other name is a parameter, with its default in `constants`. `infected` lists the states that
    restart from their initial values on reinfection.
    """
    content = {
        "name": name,
        "equations": equations,
        "initial": initial,
        "constants": constants or {},
        "definitions": definitions or {},
        "infected": infected,
    }
    return validate(System, content, f"System {name}")
