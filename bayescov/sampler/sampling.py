"""How to sample: what a user can choose."""

from dataclasses import dataclass
from typing import Literal

from bayescov.support.errors import InputError


@dataclass(frozen=True)
class Sampling:
    """With `draws` left as None, chains run on until they converge."""

    seed: int = 1
    draws: int | None = None
    chains: int = 4
    sampler: Literal["population", "nuts"] = "population"
    rough: bool = False  # stop once the chains roughly agree on the population
    arm: str | None = None  # stop once this arm's parameters have converged

    def __post_init__(self) -> None:
        if self.sampler not in ("population", "nuts"):
            raise InputError(f"sampler must be population or nuts, not {self.sampler!r}.")
        for name, least in (("seed", 0), ("draws", 1), ("chains", 1)):
            if (value := getattr(self, name)) is not None and value < least:
                raise InputError(f"{name} must be at least {least}, not {value}.")

    @property
    def reports_people(self) -> bool:
        return not (self.rough or self.arm)
