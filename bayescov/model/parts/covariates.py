"""Covariates, as terms that shift the population mean of a trait."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field, PositiveFloat

from bayescov.cohort import Cohort
from bayescov.model.arrays import Array
from bayescov.model.parts.infection_day import PEAK_DAY
from bayescov.model.parts.part import Part, PartSettings
from bayescov.model.variables import Variables
from bayescov.solver import Floats
from bayescov.support.errors import InputError

if TYPE_CHECKING:
    from bayescov.model.settings import HierarchicalSettings

type Scale = Literal["log10", "logit", "days"]

_MOST_LEVELS = 20
_MISSING = "(missing)"


class Covariate(PartSettings):
    column: str
    on: tuple[str, ...] = Field(min_length=1)
    reference: str | None = None
    per: PositiveFloat | None = None
    sd: PositiveFloat | None = None
    categorical: bool = False  # even if its levels are numbers
    optional: bool = False  # left out where the data do not have it

    def check(self, settings: "HierarchicalSettings") -> None:
        same = [rate for one in settings.covariates if one.column == self.column for rate in one.on]
        for rate in self.on:
            if rate not in settings.open_to_covariates:
                raise ValueError(
                    f"the covariate {self.column} acts on {rate}, not an individual rate"
                )
            if same.count(rate) > 1:
                raise ValueError(f"the covariate {self.column} is listed twice for {rate}")

    def adapt(self, settings: "HierarchicalSettings", cohort: Cohort) -> "HierarchicalSettings":
        levels = cohort.covariates.nunique(dropna=False)
        if not self.optional or levels.get(self.column, 0) > 1:
            return settings
        others = [
            one for one in settings.covariates if not one.optional or one.column != self.column
        ]
        return settings.changed(covariates=others)


@dataclass(frozen=True)
class Term:
    """One effect on one rate: a level against the reference, or a step of `per` from `centre`."""

    rate: str
    column: str
    prior_sd: float
    scale: Scale
    level: str | None = None
    reference: str | None = None
    centre: float = 0.0
    per: float = 1.0

    @property
    def contrast(self) -> str:
        if self.level is None:
            return f"{self.column} per {self.per:.3g}"
        return f"{self.column} {self.level} vs {self.reference}"

    @property
    def label(self) -> str:
        return f"{self.rate}: {self.contrast}"


def _levels(column: pd.Series) -> pd.Series:
    if pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column):
        column = column.map("{:g}".format, na_action="ignore")
    return column.astype(object).where(column.notna(), _MISSING).astype(str)


def _column(people: pd.DataFrame, name: str, numeric: bool | None = None) -> pd.Series:
    if name not in people:
        present = ", ".join(map(str, people.columns)) or "none"
        raise InputError(
            f"The model needs the covariate {name}, which the data do not have (they have: "
            f"{present}). A covariate is a column with one value a person."
        )
    if numeric and (gaps := pd.to_numeric(people[name], errors="coerce").isna()).any():
        raise InputError(
            f"The covariate {name} is not a number for id {people.index[gaps][0]}. Fill it in, "
            "or give the covariate a reference level to treat it as categories."
        )
    return people[name]


def _contrasts(covariate: Covariate, people: pd.DataFrame) -> list[dict[str, Any]]:
    column = _column(people, covariate.column)
    if _levels(column).nunique() < 2:
        raise InputError(f"The covariate {covariate.column} is the same for everyone; remove it.")
    numeric = pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column)
    has_levels = covariate.categorical or covariate.reference is not None or not numeric
    if covariate.per is not None or not has_levels:
        values = _column(people, covariate.column, numeric=True).astype(float)
        per = covariate.per or (1.0 if set(values) == {0, 1} else float(values.std()))
        return [{"centre": float(values.mean()), "per": per}]
    counts = _levels(column).value_counts().sort_index()
    if len(counts) > _MOST_LEVELS:
        raise InputError(
            f"The covariate {covariate.column} has {len(counts)} levels, and the limit is "
            f"{_MOST_LEVELS}. Merge some, or make every value a number."
        )
    reference = str(counts.idxmax()) if covariate.reference is None else covariate.reference
    if reference not in counts:
        raise InputError(
            f"The reference {reference!r} is not a level of {covariate.column}, which has "
            f"{', '.join(counts.index)}."
        )
    return [{"level": level, "reference": reference} for level in counts.index.drop(reference)]


@dataclass(frozen=True)
class Effects:
    """A regression on covariates. Its variables are named `effect` and `design`, after `prefix`."""

    terms: tuple[Term, ...]
    prefix: str

    @classmethod
    def of(
        cls,
        cohort: Cohort,
        covariates: Iterable[Covariate],
        sds: Mapping[str, float],
        scales: Mapping[str, Scale],
        prefix: str = "",
    ) -> Self:
        """On what `sds` names, with those as the default SDs of the effects' priors.

        Effects are on log10, but for what `scales` names.
        """
        terms = tuple(
            Term(
                rate,
                covariate.column,
                covariate.sd or sds[rate],
                scales.get(rate, "log10"),
                **contrast,
            )
            for covariate in covariates
            if sds.keys() & set(covariate.on)
            for contrast in _contrasts(covariate, cohort.covariates)
            for rate in covariate.on
            if rate in sds
        )
        return cls(terms, prefix)

    @property
    def name(self) -> str:
        return f"{self.prefix}effect"

    @property
    def design_name(self) -> str:
        return f"{self.prefix}design"

    def design(self, people: pd.DataFrame) -> Floats:
        """One row a person and one column a term. An unknown level counts as the reference."""
        design = np.zeros((len(people), len(self.terms)))
        for i, term in enumerate(self.terms):
            column = _column(people, term.column, numeric=term.level is None)
            if term.level is None:
                design[:, i] = (column.astype(float) - term.centre) / term.per
            else:
                design[:, i] = _levels(column) == term.level
        return design

    def data(self, cohort: Cohort) -> dict[str, xr.Variable]:
        if not self.terms:
            return {}
        dims = ("individual", f"{self.prefix}term")
        return {self.design_name: xr.Variable(dims, self.design(cohort.covariates))}

    def shifts(self, variables: Variables, cohort: Cohort) -> dict[str, Array]:
        """By what they act on, with the shape (..., individual)."""
        if not self.terms:
            return {}
        dims = variables.dim(f"{self.prefix}term", [term.label for term in self.terms])
        effect = variables.normal(self.name, 0, [term.prior_sd for term in self.terms], dims)
        design = variables.data(self.design_name, lambda: self.design(cohort.covariates))
        rates = list(dict.fromkeys(term.rate for term in self.terms))
        acts_on = np.eye(len(rates))[[rates.index(term.rate) for term in self.terms]]
        shifts = design @ (effect[..., None] * acts_on)
        return {rate: shifts[..., i] for i, rate in enumerate(rates)}

    def caveats(self, cohort: Cohort) -> list[str]:
        known = {(t.column, name) for t in self.terms if t.level for name in (t.level, t.reference)}
        unseen = [
            f"{column} = {level}"
            for column in sorted({column for column, _ in known})
            for level in _levels(_column(cohort.covariates, column)).unique()
            if (column, level) not in known
        ]
        if not unseen:
            return []
        return [f"The fit has not seen {', '.join(unseen)}; the reference level stands in."]


@dataclass(frozen=True)
class Regression(Part):
    """A part on whose traits covariates can act."""

    effects: Effects

    def data(self, cohort: Cohort) -> dict[str, xr.Variable]:
        return self.effects.data(cohort)

    def caveats(self, cohort: Cohort) -> list[str]:
        return self.effects.caveats(cohort)


class Covariates(Regression):
    """On people's own traits."""

    @classmethod
    def of(cls, cohort: Cohort, settings: "HierarchicalSettings") -> "Covariates":
        sds = {name: prior.pop_sd.sd for name, prior in settings.correlated.items()}
        return cls(Effects.of(cohort, settings.covariates, sds, {PEAK_DAY: "days"}))

    def described(self) -> list[str]:
        columns = dict.fromkeys(term.column for term in self.effects.terms)
        return [f"the covariate {column}" for column in columns]

    def shifts(self, variables: Variables, cohort: Cohort) -> dict[str, Array]:
        return self.effects.shifts(variables, cohort)
