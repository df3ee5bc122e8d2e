"""What every output has: its results, the curve's values that it reads, and its distribution."""

import importlib
import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from bayescov.cohort import Cohort
from bayescov.model.arrays import Array, Arrays, Random
from bayescov.model.curves import Visits
from bayescov.model.infections import Infections
from bayescov.model.parts.part import Part, PartSettings
from bayescov.support.settings_file import Section

if TYPE_CHECKING:
    from bayescov.model.settings import HierarchicalSettings

# An output's results as columns: person, time, value and any of its own. Rows are ordered as
# `Visits` are. Only `value`, and what follows from it, may have a first axis of draws.
type Results = dict[str, Array]


@dataclass(frozen=True)
class Law(ABC):
    """The distribution of an output's results, given everyone's parameters.

    Fields that are arrays have the shape (..., result), and become inputs of the PyMC variable.
    """

    xp: Arrays

    @abstractmethod
    def log_density(self, value: Array) -> Array:
        """A term for each result. A person's terms sum to their joint log density."""

    @abstractmethod
    def draw(self, random: Random) -> Array: ...

    def left_out(self, value: Array, random: Random) -> tuple[Array, Array]:
        """Each result's log density given that person's others, and a draw from the same."""
        return self.log_density(value), self.draw(random)

    def results(self, value: Array) -> Results:
        """The columns that a draw replaces."""
        return {"value": value}

    def with_arrays(self, arrays: Mapping[str, Array]) -> Self:
        return replace(self, **arrays)  # type: ignore[arg-type]

    def arrays(self) -> dict[str, Array]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {n: x for n, x in values.items() if n != "xp" and hasattr(x, "ndim")}


class Output(Part, ABC):
    """As a part, it adds its own variables to the infections' values; `law` reads only those."""

    name: str
    dim: str
    # Whether a new person's results are used to forecast that person.
    informs_forecasts: ClassVar[bool] = True

    @abstractmethod
    def observed(self, cohort: Cohort) -> Results: ...

    @abstractmethod
    def planned(self, visits: Visits) -> Results:
        """Results that are yet to be drawn, at these visits."""

    @abstractmethod
    def with_results(self, cohort: Cohort, results: Results) -> Cohort:
        """The cohort with one simulated set of `observed` in place of its own."""

    def for_newcomers(self, cohort: Cohort) -> "Output":
        """The same fitted output, as the results of another study report it."""
        return self

    def days_read(self) -> tuple[float, ...]:
        """It reads the load so many days after each result."""
        return (0.0,)

    def states_read(self) -> tuple[str, ...]:
        """It reads these states of the equations at each result."""
        return ()

    @abstractmethod
    def law(self, infections: Infections, results: Mapping[str, Results], *loads: Array) -> Law:
        """`results` are every output's, by name.

        `loads` are the log10 load for each of `days_read`, and then each of `states_read`.
        """

    def data_names(self) -> dict[str, str]:
        """The columns that the PyMC model holds as data, and their names there."""
        return {"person": f"{self.dim}_person"}


class OutputSettings(PartSettings):
    """A table [outputs.NAME]. A subclass is chosen by the key `kind`, which it has to default."""

    # The names for which `kind` can be left out.
    default_for: ClassVar[tuple[str, ...]] = ()

    @property
    def expressions(self) -> tuple[str, ...]:
        """Any that it reads. Rates that only these use need not be in the equations."""
        return ()

    def after_known_infection(
        self, name: str, cohort: Cohort, settings: "HierarchicalSettings"
    ) -> Cohort:
        """Less any of its results that an infection on day 0 could not explain."""
        return cohort

    @abstractmethod
    def outputs(self, name: str, cohort: Cohort, settings: "HierarchicalSettings") -> list[Output]:
        """For a fit to this cohort; none if it has no such results."""


@cache
def output_kinds() -> dict[str, type[OutputSettings]]:
    for module in pkgutil.iter_modules([str(Path(__file__).parent)]):
        importlib.import_module(f"{__package__}.{module.name}")
    return {kind.model_fields["kind"].default: kind for kind in OutputSettings.__subclasses__()}


def parse_output(name: str, table: object) -> Section:
    if isinstance(table, OutputSettings):
        return table
    if not isinstance(table, dict):
        raise ValueError(f"{name} must be a table")
    kinds = output_kinds()
    usual = [kind for kind, schema in kinds.items() if name in schema.default_for]
    kind = table.get("kind", usual[0] if usual else "measurement")
    if not isinstance(kind, str) or kind not in kinds:
        raise ValueError(f"{name} needs a kind, one of {', '.join(kinds)}")
    return kinds[kind].model_validate(table)


def empty_values(visits: Visits) -> Array:
    return np.full(len(visits.person), np.nan)
