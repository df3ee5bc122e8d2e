"""A further measurement with times of its own, such as a titre, tied to an expression."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from bayescov.cohort import SATURATED, Assay, Cohort
from bayescov.model.arrays import LN_10, Array
from bayescov.model.curves import SMALLEST_LOAD
from bayescov.model.infections import LOAD, Infections
from bayescov.model.outputs.continuous import Continuous, PopulationNoise
from bayescov.model.outputs.output import Output, OutputSettings, Results
from bayescov.model.outputs.rna import SWABS
from bayescov.model.parts.treatment import BLOCKED
from bayescov.ode.algebra import Expression
from bayescov.support.errors import InputError

if TYPE_CHECKING:
    from bayescov.model.settings import HierarchicalSettings

# An output's name is also a variable of the PyMC model, and part of the names of columns.
_TAKEN = {SWABS, LOAD, "swab", "sigma", "time", "value", "censored", "limit", "person", "id"}
_NO_LIMIT = 1e30  # finite, so that gradients stay so
_LARGEST_LOG10 = 15.0


class MeasurementSettings(OutputSettings):
    """The table [outputs.NAME]. Its noise is in the unit of the data."""

    kind: Literal["measurement"] = "measurement"
    expression: Expression
    # What the data hold: log10 of the expression, the expression itself, or a count of cycles.
    scale: Literal["log10", "linear", "ct"] = "log10"
    # For cycles: log10 of the expression = intercept + slope × Ct.
    intercept: float | None = None
    slope: float | None = Field(None, lt=0)
    noise: PopulationNoise

    @model_validator(mode="after")
    def _check_line(self) -> Self:
        if any((x is None) == (self.scale == "ct") for x in (self.intercept, self.slope)):
            raise ValueError('scale = "ct" needs intercept and slope, and no other scale has them')
        return self

    @property
    def expressions(self) -> tuple[str, ...]:
        return (self.expression,)

    def _name_in(self, settings: "HierarchicalSettings") -> str:
        return next(name for name, table in settings.outputs.items() if table is self)

    def check(self, settings: "HierarchicalSettings") -> None:
        name = self._name_in(settings)
        system = settings.system
        taken = {*_TAKEN, *settings.own, *settings.shared, *getattr(system, "states", ())}
        if not name.isidentifier() or name in taken:
            raise ValueError(
                f"an output cannot be named {name!r}; use letters, digits and _, and not the name "
                "of a rate, a state or a column of swabs"
            )
        settings.require_known(f"outputs.{name}", self.expression, LOAD)
        if changed := system.sources(self.expression) & {BLOCKED, *getattr(system, "held", ())}:
            raise ValueError(f"outputs.{name} cannot use {min(changed)}, which treatment changes")

    def adapt(self, settings: "HierarchicalSettings", cohort: Cohort) -> "HierarchicalSettings":
        name = self._name_in(settings)
        if _rows(cohort, name).empty:
            raise InputError(
                f"The model {settings.name} needs measurements of {name}, and {cohort.name} has "
                f"none. Give --output {name}=COLUMN, or use another model."
            )
        return settings

    def outputs(self, name: str, cohort: Cohort, settings: "HierarchicalSettings") -> list[Output]:
        system = settings.curve().system
        states = system.sources(self.expression) & set(getattr(system, "states", ()))
        measurement = Measurement(
            name=name,
            dim=f"{name}_measurement",
            prefix=f"{name}_",
            settings=self.noise,
            assay=self.assay(name, cohort),
            table=self,
            states=tuple(sorted(states)),
            unit=cohort.units.get(name, ""),
        )
        return [measurement]

    def _require_same_scale(self, name: str, cohort: Cohort) -> None:
        """Numbers whose table names no scale are taken as they are, if they could be on this."""
        values = _rows(cohort, name)["value"]
        stated = _stated_scale(cohort.units.get(name, ""))
        too_large = self.scale == "log10" and values.abs().max() > _LARGEST_LOG10
        if len(values) and (too_large or stated not in (None, self.scale)):
            wanted = '"titre" or "log10"' if self.scale == "log10" else f'"{self.scale}"'
            raise InputError(
                f"The model takes {name} on the {self.scale} scale, and {cohort.name} has it in "
                f"{cohort.units[name]}, from {values.min():.4g} to {values.max():.4g}. Give scale "
                f"= {wanted} under [output.{name}] in a study description, or change the model's "
                f"under [outputs.{name}]."
            )

    def assay(self, name: str, cohort: Cohort) -> Assay:
        """With the limits that this cohort's results show."""
        self._require_same_scale(name, cohort)
        rows = _rows(cohort, name)
        sign = -1 if self.scale == "ct" else 1
        saturated = (rows["censored"] == SATURATED).any()
        return Assay(
            "ct" if self.scale == "ct" else "log10",
            intercept=self.intercept or 0.0,
            slope=self.slope or 1.0,
            limit=float(rows["limit"].median()) if rows["limit"].count() else -sign * _NO_LIMIT,
            upper_limit=float(sign * (sign * rows["value"]).max()) if saturated else None,
        )

    def after_known_infection(
        self, name: str, cohort: Cohort, settings: "HierarchicalSettings"
    ) -> Cohort:
        """A titre has its baseline before the infection, but saliva has the logarithm of zero."""
        curve = settings.curve()
        rates = dict.fromkeys([*settings.own, *settings.shared], np.array(1.0))
        with np.errstate(all="ignore"):
            uninfected = curve.value_of(self.expression, rates | {LOAD: np.array(0.0)})
        rows = _rows(cohort, name)
        early = rows[rows["time"] <= 0]
        if self.scale == "linear" or uninfected != 0 or early.empty:
            return cohort
        return replace(cohort, measurements=cohort.measurements.drop(index=early.index)).warn(
            f"Set aside {len(early):,} measurement(s) of {name} on or before the day of "
            "infection, when the model has none."
        )


def _stated_scale(unit: str) -> str | None:
    return "ct" if unit in ("Ct", "CN") else "log10" if unit.startswith("log10") else None


def _rows(cohort: Cohort, name: str) -> pd.DataFrame:
    """By person and time, with their index in `cohort.measurements`."""
    rows = cohort.measurements[cohort.measurements["output"] == name]
    rows = rows.assign(person=pd.Index(cohort.ids).get_indexer(rows["id"]))
    return rows.sort_values(["person", "time", "value"])


@dataclass(frozen=True, kw_only=True)
class Measurement(Continuous):
    name: str
    dim: str
    table: MeasurementSettings
    states: tuple[str, ...]  # that its expression names
    unit: str  # of the fitted data

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})"

    def rows(self, cohort: Cohort) -> pd.DataFrame:
        """Its part of `cohort.measurements`, in the order of `observed`."""
        rows = _rows(cohort, self.name)
        return rows.assign(limit=rows["limit"].fillna(-self.assay.sign * _NO_LIMIT))

    def observed(self, cohort: Cohort) -> Results:
        rows = self.rows(cohort)
        return {n: rows[n].to_numpy() for n in ("person", "time", "value", "censored", "limit")}

    def for_newcomers(self, cohort: Cohort) -> Self:
        if _rows(cohort, self.name).empty:
            return self
        return replace(self, assay=self.table.assay(self.name, cohort))

    def with_results(self, cohort: Cohort, results: Results) -> Cohort:
        measurements = cohort.measurements.copy()
        for column in ("value", "censored"):
            measurements.loc[self.rows(cohort).index, column] = results[column]
        return replace(cohort, measurements=measurements)

    def states_read(self) -> tuple[str, ...]:
        return self.states

    def expected(self, infections: Infections, results: Results, *loads: Array) -> Array:
        xp = infections.xp
        states = dict(zip(self.states, loads[1:], strict=True))
        quantity = infections.read(self.table.expression, results["person"], loads[0], states)
        if self.table.scale == "linear":
            return quantity
        return self.assay.value(xp.log(xp.maximum(quantity, SMALLEST_LOAD)) / LN_10)

    def caveats(self, cohort: Cohort) -> list[str]:
        unit = cohort.units.get(self.name, self.unit)
        if unit != self.unit:
            return [
                f"The fit has {self.name} in {self.unit}, and these people in {unit}; their "
                "numbers are taken as comparable."
            ]
        if self.table.scale != "linear" and _stated_scale(unit) is None:
            return [f"The table names no scale for {self.name}; it is taken as {self.table.scale}."]
        return []
