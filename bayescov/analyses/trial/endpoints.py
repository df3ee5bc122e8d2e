"""A trial's endpoints, read off real or simulated visits in the same way."""

from typing import Any, NamedTuple, Self

import numpy as np

from bayescov.cohort import NEGATIVE, Cohort
from bayescov.model.parts.treatment import trial_starts
from bayescov.prediction.trials import CLEARANCE_DAYS, clearance_rates
from bayescov.solver import Floats

# Schilling et al.'s definition, in log10 loads and days.
_LOW, _HIGH, _LOW_FOR = 2.0, 3.0, 1.5
REBOUND = (
    f"a visit at 10^{_HIGH:g} or more after {_LOW_FOR:g} days with no positive above 10^{_LOW:g}"
)


class Visits(NamedTuple):
    """`days` has the shape (person, visit), the others (study, person, visit); NaN pads.

    Days count from each person's first dose.
    """

    days: Floats
    loads: Floats
    negative: Any

    @classmethod
    def of(cls, cohort: Cohort, values: Any, censored: Any) -> Self:
        """From results with the shape (study, swab)."""
        place = cohort.person, cohort.swabs.groupby(cohort.person).cumcount().to_numpy()

        def padded(columns: Any, blank: Any) -> Any:
            out = np.full((len(columns), len(cohort.ids), place[1].max() + 1), blank)
            out[:, *place] = columns
            return out

        loads = cohort.assay.log10_load(values)
        days = padded([cohort.swabs["time"] - trial_starts(cohort)[cohort.person]], np.nan)[0]
        return cls(days, padded(loads, np.nan), padded(censored == NEGATIVE, False))

    def of_people(self, rows: Any) -> "Visits":
        return Visits(self.days[rows], self.loads[:, rows], self.negative[:, rows])

    def clearance(self) -> Floats:
        early = (self.days > -0.5) & (self.days < CLEARANCE_DAYS + 1)
        return clearance_rates(self.days, np.where(early, self.loads, np.nan), self.negative)

    def days_to_negative(self) -> Floats:
        """Of the middle person; infinite if most have no negative visit."""
        first = np.where(self.negative & (self.days >= 0), self.days, np.inf).min(axis=2)
        return np.quantile(first, 0.5, axis=1, method="lower")

    def rebounds(self) -> Any:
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
