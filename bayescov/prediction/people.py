"""Whom a prediction is for: rows of parameters, each one draw of one person."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayescov.cohort import Cohort
from bayescov.model.drawing import NEW_PERSON, new_people, population_only
from bayescov.model.infections import Infections
from bayescov.model.model import Model
from bayescov.prediction.course import GRID_STEP
from bayescov.report.findings import INTERVAL
from bayescov.run import HierarchicalRun, Run
from bayescov.run.run import model_of, pooled_draws
from bayescov.solver import Integers
from bayescov.support.errors import InputError, SolverError

type Outcomes = dict[str, ArrayLike]

NEW, FITTED = "new people", "fitted people"
DRAWS = 4000
_FEWEST_DRAWS_EACH = 25
_POINTS_AT_ONCE = 200_000


def infections_of(
    model: Model, cohort: Cohort, draws: xr.Dataset, ids: Sequence[str] | None = None
) -> Infections:
    """Of these ids, or of everyone; with the arms and earlier infections that `cohort` gives."""
    if ids is None:
        return model.infections(cohort, draws)
    owners = cohort.owners
    related = cohort.select(owners.index[owners.isin(owners[list(ids)])])
    infections = model.infections(related, draws.sel(individual=related.ids))
    return infections.of_people(pd.Index(related.ids).get_indexer(list(ids)))


def fitted_infections(
    run: Run, count: int | None = None, ids: Sequence[str] | None = None
) -> Infections:
    """At most `count` draws of each, as the fit had them."""
    return infections_of(model_of(run), run.cohort, run.draws(count), ids)


@dataclass(frozen=True)
class People:
    """`rows` has the columns group, id and draw, for each of the flattened `infections`."""

    model: Model
    infections: Infections
    rows: pd.DataFrame
    description: str

    @classmethod
    def of(
        cls,
        model: Model,
        infections: Infections,
        ids: Sequence[str],
        draws: xr.Dataset,
        group: str,
        description: str = "",
    ) -> Self:
        numbers = draws["draw"].values
        columns = {"id": np.repeat(ids, len(numbers)), "draw": np.tile(numbers, len(ids))}
        rows = pd.DataFrame({"group": group, **columns}).astype({"id": "str"})
        return cls(model, infections.flattened(), rows, description)

    @classmethod
    def new(cls, model: Model, draws: xr.Dataset, seed: int) -> Self:
        """One for each draw of the population."""
        infections = new_people(model, draws, np.random.default_rng(seed))
        description = f"{draws.sizes['draw']:,} new people drawn from the fitted population"
        return cls.of(model, infections, [NEW_PERSON], draws, NEW, description)

    @property
    def group(self) -> str:
        return str(self.rows["group"].iloc[0])

    @property
    def with_bands(self) -> str:
        """For a figure's title."""
        return self.description + f": median, 50% and {INTERVAL:.0%} bands" * (len(self.rows) > 1)

    def _only(self, rows: Integers) -> Self:
        return replace(self, infections=self.infections.of_people(rows), rows=self.rows.iloc[rows])

    def thinned(self, most: int) -> Self:
        kept = np.linspace(0, len(self.rows), min(most, len(self.rows)), endpoint=False)
        return self._only(kept.astype(int))

    def measure(
        self, days: float, outcomes: Callable[[Infections], list[Outcomes]]
    ) -> pd.DataFrame:
        """The rows beside each of their `outcomes`, one of which is the column `failed`.

        A few rows are followed at a time, so memory grows with neither their number nor `days`.
        """
        at_once = max(16, int(_POINTS_AT_ONCE * GRID_STEP / days))
        tables = []
        for first in range(0, len(self.rows), at_once):
            rows = np.arange(first, min(first + at_once, len(self.rows)))
            tables += [pd.DataFrame(one, rows) for one in outcomes(self.infections.of_people(rows))]
        measured = pd.concat(tables)
        if measured["failed"].all():
            raise SolverError(
                f"The equations could not be integrated for any of the {self.group}. Check that "
                f"they stay finite for {days:g} days."
            )
        which = measured.index.to_numpy()
        measured = measured.reset_index(drop=True)
        measured.loc[measured["failed"], measured.select_dtypes("float").columns] = np.nan
        names = [name for name in self.model.settings.varying if name not in measured]
        rates = pd.DataFrame({name: self.infections.own[name][which] for name in names})
        return pd.concat([self.rows.iloc[which].reset_index(drop=True), measured, rates], axis=1)


def population_draws(run: HierarchicalRun, count: int) -> xr.Dataset:
    return pooled_draws(population_only(run.posterior), count)


def _fitted(run: Run, model: Model, cohort: Cohort, count: int) -> People:
    people = len(cohort.ids)
    draws = run.draws(min(count, max(_FEWEST_DRAWS_EACH, 2 * count // people)))
    what = f"the {people:,} fitted people" if people > 1 else "the one fitted person"
    if isinstance(run, HierarchicalRun):
        what += f" ({draws.sizes['draw']:,} posterior draws each)"
    return People.of(model, model.infections(cohort, draws), cohort.ids, draws, FITTED, what)


def _one(run: Run, model: Model, cohort: Cohort, individual: str, count: int) -> People:
    ids = cohort.ids
    if individual not in ids:
        named = ", ".join(ids[:5]) + (", …" if len(ids) > 5 else "")
        raise InputError(f"--individual {individual} is not in this run, whose ids are {named}.")
    draws = run.draws(count)
    group = what = f"person {individual}"
    if isinstance(run, HierarchicalRun):
        what += f" ({draws.sizes['draw']:,} posterior draws)"
    infections = infections_of(model, cohort, draws, [individual])
    return People.of(model, infections, [individual], draws, group, what)


def choose_people(
    run: Run,
    individual: str | None,
    draws: int,
    seed: int,
    everyone: bool = True,
    cohort: Cohort | None = None,
) -> list[People]:
    """The groups to predict for; figures show the first, and without `everyone` it is alone.

    `cohort` is the run's own, if fitted people are to have other treatment than they had.
    """
    model = model_of(run)
    cohort = cohort or run.cohort
    if individual is not None:
        return [_one(run, model, cohort, str(individual), draws)]
    if not isinstance(run, HierarchicalRun):
        return [_fitted(run, model, cohort, draws)]
    new = People.new(model, population_draws(run, draws), seed)
    return [new, _fitted(run, model, cohort, draws)] if everyone else [new]
