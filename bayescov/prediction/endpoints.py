"""A trial's endpoints, read off real or simulated visits in the same way."""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from bayescov.cohort import NEGATIVE, Cohort
from bayescov.cohort.visits import opens_visit
from bayescov.model.arrays import Array
from bayescov.model.parts.treatment import trial_days
from bayescov.prediction.course import Flags
from bayescov.prediction.trials import CLEARANCE_DAYS, clearance_rates
from bayescov.solver import Floats, Integers

VISIT_DAYS = 2 / 24  # swabs within so long are one visit
MEAN_FROM, MEAN_TO = 2, 5  # the days of the mean load
_BASELINE_FROM = -2.0
# Schilling et al.'s definition, in log10 loads and days.
_LOW, _HIGH, _LOW_FOR = 2.0, 3.0, 1.5
REBOUND = (
    f"a visit at 10^{_HIGH:g} or more after {_LOW_FOR:g} days with no positive above 10^{_LOW:g}"
)


class TrialVisits(NamedTuple):
    """`days` has the shape (person, visit), the others (study, person, visit); NaN pads.

    Days count from each person's first dose. A visit's load is the mean of its swabs, with
    negatives at their limit, and it is negative if they all are.
    """

    days: Floats
    loads: Floats
    negative: Flags

    @classmethod
    def of(cls, cohort: Cohort, values: Floats, censored: Integers) -> Self:
        """From results with the shape (study, swab)."""
        firsts = np.flatnonzero(opens_visit(cohort, VISIT_DAYS))
        person = cohort.person[firsts]
        place = pd.Series(person).groupby(person).cumcount().to_numpy()

        def padded(columns: Array, blank: float) -> Array:
            out = np.full((len(columns), len(cohort.ids), place.max() + 1), blank)
            out[:, person, place] = columns
            return out

        sums = np.add.reduceat(cohort.assay.log10_load(values), firsts, axis=1)
        loads = sums / np.diff(firsts, append=len(cohort.swabs))
        negative = np.logical_and.reduceat(censored == NEGATIVE, firsts, axis=1)
        days = padded(trial_days(cohort)[None, firsts], np.nan)[0]
        return cls(days, padded(loads, np.nan), padded(negative, False))

    @classmethod
    def observed(cls, cohort: Cohort) -> Self:
        return cls.of(cohort, *(cohort.swabs[n].to_numpy()[None] for n in ("value", "censored")))

    def of_people(self, rows: Flags | Integers) -> "TrialVisits":
        return TrialVisits(self.days[rows], self.loads[:, rows], self.negative[:, rows])

    def only(self, kept: Flags) -> "TrialVisits":
        """As if the other visits had not been made."""
        days = np.where(kept, self.days, np.nan)
        return TrialVisits(days, np.where(kept, self.loads, np.nan), self.negative & kept)

    def slopes(self) -> Floats:
        """Each person's fall in log10 a day, over all their visits."""
        return clearance_rates(self.days, self.loads, self.negative)

    def clearance(self) -> Floats:
        return self.only((self.days > -0.5) & (self.days < CLEARANCE_DAYS + 1)).slopes()

    def is_baseline(self) -> Flags:
        """The visit nearest to the first dose, from two days before it to half a day after."""
        eligible = (self.days >= _BASELINE_FROM) & (self.days < 0.5)
        nearest = np.where(eligible, abs(self.days), np.inf).argmin(axis=1)
        return eligible & (np.arange(self.days.shape[1]) == nearest[:, None])

    def _mean_of(self, visits: Flags) -> Floats:
        with np.errstate(invalid="ignore"):
            return np.where(visits, self.loads, 0).sum(axis=2) / visits.sum(axis=1)

    def baseline(self) -> Floats:
        """NaN for whoever has none."""
        return self._mean_of(self.is_baseline())

    def mean_load(self) -> Floats:
        """Of each person's visits on days MEAN_FROM to MEAN_TO; NaN for whoever has none."""
        return self._mean_of((self.days >= MEAN_FROM - 0.5) & (self.days < MEAN_TO + 0.5))

    def days_to_negative(self) -> Floats:
        """Of the middle person; infinite if most have no negative visit."""
        first = np.where(self.negative & (self.days >= 0), self.days, np.inf).min(axis=2)
        return np.quantile(first, 0.5, axis=1, method="lower")

    def rebounds(self) -> Integers:
        """From the first dose on. A negative is low, whatever its limit."""
        during = self.days > -0.5
        loads = np.where(during, np.where(self.negative, -np.inf, self.loads), np.nan)
        first_day = np.where(during, self.days, np.inf).min(axis=1)
        last_above = np.full(loads.shape[:2], first_day)
        was_low = np.zeros(last_above.shape, bool)
        rebounded = was_low.copy()
        for day, load in zip(self.days.T, np.moveaxis(loads, 2, 0), strict=True):
            rebounded |= was_low & (load >= _HIGH)
            last_above = np.where(load > _LOW, day, last_above)
            was_low |= day - last_above > _LOW_FOR
        return rebounded.sum(axis=1)

    def daily_means(self) -> dict[int, Floats]:
        """By the nearest day, with negatives at their limit."""
        nearest = self.days.round()
        days = [day for day in range(CLEARANCE_DAYS + 1) if (nearest == day).any()]
        return {day: self.loads[:, nearest == day].mean(axis=1) for day in days}
