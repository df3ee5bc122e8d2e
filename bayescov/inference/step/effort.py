"""How a sweep shares out its solves, which depends on the size of the cohort."""

from dataclasses import dataclass
from typing import Self

SMALL_COHORT, LARGE_COHORT = 20, 500  # people


@dataclass(frozen=True)
class Effort:
    candidates: int
    walks: int
    # Carrying costs a solve, so its rate in each direction is steered towards this
    # autocorrelation time, in sweeps.
    carry_goal: float
    least_carry_rate: float  # in each direction
    carries: float  # at most, in all directions

    @classmethod
    def of(cls, people: int) -> Self:
        if people <= SMALL_COHORT:
            # Solves are nearly free, and funnels are deep.
            return cls(candidates=15, walks=3, carry_goal=5, least_carry_rate=1.0, carries=48)
        if people <= LARGE_COHORT:
            return cls(candidates=15, walks=1, carry_goal=5, least_carry_rate=0.1, carries=24)
        # Carrying thousands of people at once succeeds only in short steps.
        return cls(candidates=7, walks=1, carry_goal=14, least_carry_rate=0.02, carries=9)
