"""Covariates as terms that shift the population mean of a log10 rate."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayescov.cohort import Cohort
from bayescov.model.priors import Covariate
from bayescov.model.settings import MECHANISMS, HierarchicalSettings
from bayescov.solver import Floats
from bayescov.support.errors import InputError

_MOST_LEVELS = 20
_MISSING = "(missing)"


@dataclass(frozen=True)
class Term:
    """One effect on one rate: a level against the reference, or a step of `per` from `centre`."""

    rate: str
    column: str
    prior_sd: float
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


def _contrasts(covariate: Covariate, people: pd.DataFrame) -> list[dict]:
    column = _column(people, covariate.column)
    if _levels(column).nunique() < 2:
        raise InputError(f"The covariate {covariate.column} is the same for everyone; remove it.")
    numeric = pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column)
    if covariate.per is not None or (numeric and covariate.reference is None):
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


def covariate_terms(
    settings: HierarchicalSettings, cohort: Cohort, mechanisms: bool = False
) -> list[Term]:
    """Those on people's own variables; or those on escape, recall and infectivity."""
    if mechanisms:
        priors = {name: getattr(settings.reinfection, name, None) for name in MECHANISMS}
        sds = {name: prior.sd / 2 for name, prior in priors.items() if prior}
    else:
        priors = {**settings.individual, "peak_day": settings.infection_day}
        sds = {name: prior.pop_sd.sd for name, prior in priors.items() if prior}
    return [
        Term(rate, covariate.column, covariate.sd or sds[rate], **contrast)
        for covariate in settings.covariates
        if sds.keys() & set(covariate.on)
        for contrast in _contrasts(covariate, cohort.covariates)
        for rate in covariate.on
        if rate in sds
    ]


def design_matrix(terms: list[Term], people: pd.DataFrame) -> Floats:
    """One row a person and one column a term. An unknown level counts as the reference."""
    design = np.zeros((len(people), len(terms)))
    for i, term in enumerate(terms):
        column = _column(people, term.column, numeric=term.level is None)
        if term.level is None:
            design[:, i] = (column.astype(float) - term.centre) / term.per
        else:
            design[:, i] = _levels(column) == term.level
    return design


def unknown_levels(terms: list[Term], people: pd.DataFrame) -> list[str]:
    """Levels among `people` that the fitted cohort did not have, as "column = level"."""
    known = {(t.column, level) for t in terms if t.level for level in (t.level, t.reference)}
    return [
        f"{column} = {level}"
        for column in sorted({column for column, _ in known})
        for level in _levels(_column(people, column)).unique()
        if (column, level) not in known
    ]


def rate_matrix(terms: list[Term], rates: list[str]) -> Floats:
    """Which rate each term acts on, as rows of zeros with a single one."""
    return np.eye(len(rates))[[rates.index(term.rate) for term in terms]]
