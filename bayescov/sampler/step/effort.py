"""How a sweep shares out its solves, which depends on the size of the cohort."""

from dataclasses import dataclass
from typing import Self

_SMALL_COHORT, _LARGE_COHORT = 20, 500  # people


def is_large(people: int) -> bool:
    return people > _LARGE_COHORT


@dataclass(frozen=True)
class Effort:
    candidates: int = 15
    walks: int = 1
    mirrors: int = 0
    # Carrying costs a solve, so its rate in each direction is steered towards this
    # autocorrelation time, in sweeps.
    carry_goal: float = 5
    least_carry_rate: float = 0.1  # in each direction
    carries: float = 24  # at most, in all directions

    @classmethod
    def of(cls, people: int) -> Self:
        if is_large(people):
            # Thousands of people can be carried only in short steps, and have no funnel.
            return cls(candidates=5, mirrors=3, carry_goal=14, least_carry_rate=0.02, carries=2)
        if people <= _SMALL_COHORT:
            # Solves are nearly free, and funnels are deep.
            return cls(walks=3, least_carry_rate=1.0, carries=48)
        return cls()
