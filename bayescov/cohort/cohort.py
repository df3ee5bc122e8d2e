"""A study's swabs in the one form that everything downstream uses."""

import hashlib
import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayescov.cohort.assay import NEGATIVE, Assay
from bayescov.cohort.origins import EVENTS, Origin
from bayescov.support.displayed import Displayed

_SWAB_TYPES = {
    "id": "str",
    "time": "float64",
    "value": "float64",
    "censored": "int64",
    "row": "int64",
    "limit": "float64",
}
_SET_ASIDE_TYPES = {"id": "str", "row": "int64", "reason": "str"}
# Tables that only some studies have.
_FURTHER_TYPES = {
    "infections": {"id": "str", "person": "str", "number": "int64", "interval": "float64"},
    "arms": {"id": "str", "arm": "str", "control": "bool", "start": "float64", "end": "float64"},
    "doses": {"id": "str", "time": "float64", "amount": "float64"},
    "outputs": {
        "row": "int64",
        "day": "float64",
        "output": "str",
        "positive": "bool",
        "titre": "float64",
    },
    "measurements": {
        "id": "str",
        "output": "str",
        "time": "float64",
        "value": "float64",
        "censored": "int64",
        "limit": "float64",
        "row": "int64",
    },
}


def _typed(table: pd.DataFrame, types: dict[str, str]) -> pd.DataFrame:
    return table.reindex(columns=list(types)).astype(types).reset_index(drop=True)


def _plain(table: pd.DataFrame) -> Any:
    return table.astype(object).where(table.notna(), None).to_dict("list")


def _implied_limits(swabs: pd.DataFrame, assay: Assay) -> pd.Series:
    return swabs["value"].where(swabs["censored"] == NEGATIVE, assay.limit)


@dataclass(frozen=True, eq=False, repr=False)
class Cohort(Displayed):
    """Swabs of many people, with what was set aside on the way.

    `swabs` has the columns id, time, value, censored, row (in the source file) and limit (the
    swab's own detection limit; by default the assay's). It is kept grouped by person, in order of
    first appearance, and sorted by time. Time is days since the known or assumed infection when
    `origin` is "infection" or "peak", and otherwise days since the origin. `censored` is 0 for a
    measurement, 1 for a negative, whose value is its detection limit, 2 for "detected, not
    quantifiable", whose value is the quantification limit, and 3 for more virus than the assay can
    quantify, whose value is the upper limit. A column control_gene, if it was asked for, has the
    Ct of a human gene in the swab, or NaN.

    `covariates` has one row a person, indexed by id. `set_aside` has id, row and reason.

    An id is one infection. If some are not a person's first, `infections` gives everyone's person,
    number, and interval in days since the one before. In a trial, `arms` gives everyone's arm,
    whether it is the control, and the start and end of their course; `doses` lists any that the
    table has. `outputs` holds the cultures and antigen tests of swabs, by their row, with the day
    as in the table and any titre as log10 over its limit.

    `measurements` holds further outputs that have times of their own: id, output, time, value,
    censored (as for swabs), limit (NaN if there is none) and row. `units` gives each output's unit.
    In the unit "Ct" or "CN" a higher value means less, and a censored one lies above its limit.
    """

    name: str
    assay: Assay
    origin: Origin
    swabs: pd.DataFrame
    covariates: pd.DataFrame = field(default_factory=pd.DataFrame)
    set_aside: pd.DataFrame = field(default_factory=pd.DataFrame)
    warnings: tuple[str, ...] = ()
    citation: str = ""
    synthetic: bool = False
    infections: pd.DataFrame = field(default_factory=pd.DataFrame)
    arms: pd.DataFrame = field(default_factory=pd.DataFrame)
    doses: pd.DataFrame = field(default_factory=pd.DataFrame)
    outputs: pd.DataFrame = field(default_factory=pd.DataFrame)
    measurements: pd.DataFrame = field(default_factory=pd.DataFrame)
    units: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        optional = {"control_gene": "float64"} if "control_gene" in self.swabs else {}
        swabs = _typed(self.swabs, _SWAB_TYPES | optional)
        swabs["limit"] = swabs["limit"].fillna(_implied_limits(swabs, self.assay))
        person, ids = pd.factorize(swabs["id"])
        swabs = swabs.iloc[np.lexsort((swabs["time"], person))].reset_index(drop=True)
        object.__setattr__(self, "swabs", swabs)
        object.__setattr__(self, "covariates", self.covariates.reindex(ids.rename("id")))
        object.__setattr__(self, "set_aside", _typed(self.set_aside, _SET_ASIDE_TYPES))
        for name, types in _FURTHER_TYPES.items():
            table = getattr(self, name)
            if len(table):
                key, order = ("id", ids) if "id" in types else ("row", swabs["row"].unique())
                place = pd.Index(order).get_indexer(table[key])
                table = table.iloc[np.argsort(place, kind="stable")[(place < 0).sum() :]]
            if len(table) or list(table) != list(types):
                table = _typed(table, types)
            object.__setattr__(self, name, table)

    @property
    def ids(self) -> list[str]:
        return list(self.covariates.index)

    @property
    def person(self) -> NDArray[np.int64]:
        """For each swab, the position of its person in `ids`."""
        return np.asarray(pd.factorize(self.swabs["id"])[0], dtype=np.int64)

    @property
    def first_positive_time(self) -> NDArray[np.float64]:
        """For each person; the time of the last swab for someone who was never positive."""
        time = self.swabs["time"]
        first = time.where(self.swabs["censored"] != NEGATIVE).groupby(self.person).min()
        return np.asarray(first.fillna(time.groupby(self.person).max()), dtype=np.float64)

    @property
    def states_limits(self) -> bool:
        """Whether `limit` says more than the assay and the negatives' values do."""
        return bool((self.swabs["limit"] != _implied_limits(self.swabs, self.assay)).any())

    @property
    def infection_day_assumed(self) -> bool:
        """Whether time 0 stands for the day of infection."""
        return self.origin in ("infection", "peak")

    @property
    def time_label(self) -> str:
        return f"Days since {EVENTS[self.origin].axis}"

    @property
    def owners(self) -> pd.Series:
        """For each id, the person whose infection it is."""
        people = self.infections["person"] if len(self.infections) else self.ids
        return pd.Series(list(people), self.ids)

    @property
    def treated_arms(self) -> list[str]:
        return sorted(set(self.arms.loc[~self.arms["control"], "arm"]))

    def results_of(self, output: str) -> pd.DataFrame:
        """That output's rows of `outputs`, each with its swab's columns and position, `swab`."""
        own = self.outputs[self.outputs["output"] == output]
        return own.merge(self.swabs.rename_axis("swab").reset_index(), on="row")

    def describe(self) -> str:
        people, negatives = len(self.ids), int((self.swabs["censored"] == NEGATIVE).sum())
        noun = "person" if people == 1 else "people"
        if len(self.infections):
            noun = f"infections of {self.infections['person'].nunique():,} people"
        return f"{people:,} {noun}, {len(self.swabs):,} swabs ({negatives:,} negative)"

    def select(self, ids: Iterable[str]) -> Self:
        return replace(self, swabs=self.swabs[self.swabs["id"].isin(list(ids))])

    def without(self, rows: Any, reason: str) -> Self:
        """Move the swabs where the mask `rows` is true to `set_aside`."""
        removed = self.swabs.loc[rows, ["id", "row"]].assign(reason=reason)
        set_aside = pd.concat([self.set_aside, removed])
        return replace(self, swabs=self.swabs[~rows], set_aside=set_aside)

    def warn(self, message: str) -> Self:
        return replace(self, warnings=(*self.warnings, message))

    def fingerprint(self) -> str:
        """The same for cohorts with the same swab results, whatever file they came from."""
        swabs = self.swabs[["id", "time", "value", "censored", "limit"]].sort_values(
            ["id", "time", "value"]
        )
        # What format 1 could not state counts only where it is used, so saved runs still match.
        if not self.states_limits:
            swabs = swabs.drop(columns="limit")
        assay = asdict(self.assay)
        del assay["load_unit"]
        if self.assay.upper_limit is None:
            del assay["upper_limit"]
        content = json.dumps([assay, swabs.to_dict("list")])
        return hashlib.sha256(content.encode()).hexdigest()

    def to_dict(self) -> dict[str, Any]:
        """Everything, in JSON's types."""
        content = {
            "name": self.name,
            "assay": asdict(self.assay),
            "origin": self.origin,
            "swabs": _plain(self.swabs),
            "covariates": _plain(self.covariates),
            "set_aside": self.set_aside.to_dict("list"),
            "warnings": list(self.warnings),
            "citation": self.citation,
            "synthetic": self.synthetic,
        } | {name: _plain(t) for name in _FURTHER_TYPES if len(t := getattr(self, name))}
        return content | ({"units": dict(self.units)} if self.units else {})

    @classmethod
    def from_dict(cls, saved: dict[str, Any]) -> Self:
        swabs = pd.DataFrame(saved["swabs"])
        rebuilt = {
            "assay": Assay(**saved["assay"]),
            "swabs": swabs,
            "covariates": pd.DataFrame(saved["covariates"], index=swabs["id"].unique()),
            "set_aside": pd.DataFrame(saved["set_aside"]),
            "warnings": tuple(saved["warnings"]),
        }
        rebuilt |= {name: pd.DataFrame(saved.get(name)) for name in _FURTHER_TYPES}
        return cls(**(saved | rebuilt))
