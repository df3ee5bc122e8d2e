"""Censored results that are independent of each other."""

from dataclasses import dataclass

import numpy as np

from bayescov.cohort import Assay
from bayescov.model.arrays import Array, Random
from bayescov.model.outputs.noise import Noise, SwabNoise
from bayescov.model.outputs.output import Law, Results


@dataclass(frozen=True)
class Scatter(Law):
    assay: Assay
    settings: Noise
    expected: Array
    sigma: Array
    censored: Array
    limit: Array
    degrees_of_freedom: "Array | None"

    @property
    def noise(self) -> SwabNoise:
        return SwabNoise(self.assay, self.settings, self.xp, self.degrees_of_freedom)

    def swabs(self, value: Array) -> Results:
        return {"value": value, "censored": self.censored, "limit": self.limit}

    def log_density(self, value: Array) -> Array:
        return self.noise.log_likelihood(self.swabs(value), self.expected, self.sigma)

    def errors(self, random: Random) -> Array:
        return self.noise.errors(random, self.expected)

    def draw(self, random: Random) -> Array:
        return self.noise.report(self.expected + self.sigma * self.errors(random), self.limit)[0]

    def results(self, value: Array) -> Results:
        return {"value": value, "censored": self.noise.report(value, self.limit)[1]}

    def only(self, draws: Array, rows: "Array | slice" = slice(None)) -> "Scatter":
        """For some of the draws and results."""
        kept = {n: (x[draws] if x.ndim > 1 else x)[..., rows] for n, x in self.arrays().items()}
        return self.with_arrays(kept)

    def given(self, value: Array, seen: Array, rng: np.random.Generator) -> "Scatter":
        """Independent results that, over the draws, follow this law once the `seen` are known."""
        return self
