"""A curve in closed form, as data."""

from typing import Self

from pydantic import model_validator

from bayescov.ode.algebra import Algebra, Expression

DAYS = "t"  # since infection


class Formula(Algebra):
    """log10 of the viral load, as an expression in the parameters and `t`."""

    log10_load: Expression

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        self._check_algebra()
        return self

    def __hash__(self) -> int:
        return hash(self.name)

    @property
    def parameters(self) -> tuple[str, ...]:
        return self._names_in((self.log10_load, *self.definitions.values()), [DAYS])
