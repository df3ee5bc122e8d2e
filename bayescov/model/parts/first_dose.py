"""A curve that begins at each person's first dose, and says nothing about the days before."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bayescov.cohort import Cohort
from bayescov.model.curves import INFECTION_DAY
from bayescov.model.infections import Infections
from bayescov.model.parts.part import Part
from bayescov.model.parts.treatment import first_doses, trial_starts
from bayescov.model.variables import Variables


@dataclass(frozen=True)
class FirstDose(Part):
    """In place of `InfectionDay`, whose value it takes over as the day on which `t` is 0."""

    usual_day: float  # in the fitted trial, for whoever has no dose

    @classmethod
    def of(cls, cohort: Cohort) -> Self:
        return cls(float(np.median(trial_starts(cohort))))

    def act(self, variables: Variables, cohort: Cohort, infections: Infections) -> Infections:
        days = np.nan_to_num(first_doses(cohort), nan=self.usual_day)
        return infections.with_values({INFECTION_DAY: days})
