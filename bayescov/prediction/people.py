"""Whom a prediction is for: rows of parameters, each one draw of one person."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from bayescov.model.population import new_people
from bayescov.model.settings import MECHANISMS, Settings
from bayescov.prediction.course import GRID_STEP, Moment
from bayescov.prediction.infectiousness import culture_columns
from bayescov.report.findings import INTERVAL
from bayescov.run import HierarchicalRun, Run
from bayescov.run.run import pooled_draws
from bayescov.support.errors import InputError, SolverError

NEW, FITTED = "new people", "fitted people"
DRAWS = 4000
_FEWEST_DRAWS_EACH = 25
_POINTS_AT_ONCE = 200_000


@dataclass(frozen=True)
class People:
    """`rows` has the columns group, id, draw, the estimated rates, and `Moment.about`."""

    settings: Settings
    rows: pd.DataFrame
    description: str

    @classmethod
    def from_draws(cls, settings: Settings, draws: xr.Dataset, group: str, what: str) -> Self:
        ids, numbers = draws["individual"].values, draws["draw"].values
        rows = {"group": group, "id": ids.repeat(len(numbers)), "draw": np.tile(numbers, len(ids))}
        columns = {name: draws[name] for name in settings.varying}
        if getattr(settings, "reinfection", None):
            columns |= {name: draws[name] for name in MECHANISMS}
        for name, values in (columns | culture_columns(draws)).items():
            everyone = values.broadcast_like(draws["sigma"])
            rows[name] = everyone.transpose("individual", "draw").values.ravel()
        return cls(settings, pd.DataFrame(rows).astype({"id": "str"}), what)

    @property
    def group(self) -> str:
        return str(self.rows["group"].iloc[0])

    @property
    def with_bands(self) -> str:
        """For a figure's title."""
        return self.description + f": median, 50% and {INTERVAL:.0%} bands" * (len(self.rows) > 1)

    def infected(self) -> Moment:
        rates = {name: self.rows[name].to_numpy() for name in self.settings.varying}
        start = Moment.of_infection(self.settings.ode("This"), self.settings.constants | rates)
        return replace(
            start, about={str(n): x.to_numpy() for n, x in self.rows.iloc[:, 3:].items()}
        )

    def thinned(self, most: int) -> Self:
        kept = np.linspace(0, len(self.rows), min(most, len(self.rows)), endpoint=False)
        return replace(self, rows=self.rows.iloc[kept.astype(int)])

    def measure(
        self, days: float, outcomes: Callable[[Moment], list[dict[str, Any]]]
    ) -> pd.DataFrame:
        """The rows beside each of their `outcomes`, one of which is the column `failed`.

        A few rows are followed at a time, so memory grows with neither their number nor `days`.
        """
        at_once, tables = max(16, int(_POINTS_AT_ONCE * GRID_STEP / days)), []
        for first in range(0, len(self.rows), at_once):
            chunk = replace(self, rows=self.rows.iloc[first : first + at_once])
            tables += [pd.DataFrame(o, chunk.rows.index) for o in outcomes(chunk.infected())]
        measured = pd.concat(tables)
        if measured["failed"].all():
            raise SolverError(
                f"The equations could not be integrated for any of the {self.group}. Check that "
                f"they stay finite for {days:g} days."
            )
        rows = self.rows.loc[measured.index].reset_index(drop=True)
        measured = measured.reset_index(drop=True)
        measured.loc[measured["failed"], measured.select_dtypes("float").columns] = np.nan
        rates = [name for name in self.settings.varying if name not in measured]
        return pd.concat([rows[["group", "id", "draw"]], measured, rows[rates]], axis=1)


def population_draws(run: HierarchicalRun, count: int) -> xr.Dataset:
    return pooled_draws(run.posterior.drop_dims(["individual", "host"], errors="ignore"), count)


def _new(run: HierarchicalRun, count: int, seed: int) -> People:
    population, rng = population_draws(run, count), np.random.default_rng(seed)
    draws = new_people(run.cohort, run.settings, population, rng)
    what = f"{draws.sizes['draw']:,} new people drawn from the fitted population"
    return People.from_draws(run.settings, draws, NEW, what)


def _fitted(run: Run, count: int) -> People:
    people = len(run.cohort.ids)
    draws = run.draws(min(count, max(_FEWEST_DRAWS_EACH, 2 * count // people)))
    what = f"the {people:,} fitted people" if people > 1 else "the one fitted person"
    if isinstance(run, HierarchicalRun):
        what += f" ({draws.sizes['draw']:,} posterior draws each)"
    return People.from_draws(run.settings, draws, FITTED, what)


def _one(run: Run, individual: str, count: int) -> People:
    ids = run.cohort.ids
    if individual not in ids:
        named = ", ".join(ids[:5]) + (", …" if len(ids) > 5 else "")
        raise InputError(f"--individual {individual} is not in this run, whose ids are {named}.")
    what = f"person {individual}"
    if isinstance(run, HierarchicalRun):
        draws = run.draws(count).sel(individual=[individual])
        what += f" ({draws.sizes['draw']:,} posterior draws)"
    else:
        draws = run.draws().sel(individual=[individual])
    return People.from_draws(run.settings, draws, f"person {individual}", what)


def choose_people(
    run: Run, individual: str | None, draws: int, seed: int, everyone: bool = True
) -> list[People]:
    """The groups to predict for; figures show the first, and without `everyone` it is alone."""
    if individual is not None:
        return [_one(run, str(individual), draws)]
    if not isinstance(run, HierarchicalRun):
        return [_fitted(run, draws)]
    return [_new(run, draws, seed), *([_fitted(run, draws)] if everyone else [])]
