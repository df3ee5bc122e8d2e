"""What RNA and further measurements share: censored values with each person's own sigma."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import model_validator

from bayescov.cohort import MEASURED, Assay, Cohort
from bayescov.model.arrays import Array, Random
from bayescov.model.curves import Visits
from bayescov.model.gaussians import Gaussian, Trait
from bayescov.model.infections import Infections
from bayescov.model.outputs.noise import Noise, SwabNoise
from bayescov.model.outputs.output import Law, Output, Results, empty_values
from bayescov.model.priors import HalfNormal, LogNormal, Normal
from bayescov.model.variables import INDIVIDUAL, Variables


class PopulationNoise(Noise):
    pop_mean: LogNormal
    pop_sd: HalfNormal | None = None  # without it, everyone has the same sigma
    # The prior on log10 of the degrees of freedom, if they are to be estimated.
    tails: Normal | None = None

    @model_validator(mode="after")
    def _check_tails(self) -> Self:
        if self.tails and self.distribution == "normal":
            raise ValueError('tails needs distribution = "student-t"')
        return self


@dataclass(frozen=True)
class Scatter(Law):
    """Results that are independent of each other."""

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


@dataclass(frozen=True, kw_only=True)
class Continuous(Output):
    """Its variables are named `sigma`, `noise_mean` and so on, after `prefix`."""

    assay: Assay
    settings: Noise  # a `PopulationNoise`, unless each person was fitted alone
    prefix: str
    # What a sigma of 1 in the settings is, on this assay's scale and on the fitted one's.
    noise_unit: float = 1.0
    fitted_noise_unit: float = 1.0

    @property
    def _sigma(self) -> str:
        return f"{self.prefix}sigma"

    @property
    def _priors(self) -> PopulationNoise | None:
        return self.settings if isinstance(self.settings, PopulationNoise) else None

    @abstractmethod
    def expected(self, infections: Infections, results: Results, log10_load: Array) -> Array:
        """The noise-free value of each result."""

    def _log_sigma(self, variables: Variables, prior: LogNormal) -> Array:
        typical = np.log(prior.median * self.fitted_noise_unit)
        mean = variables.normal(f"{self.prefix}noise_mean", typical, prior.sd)
        return mean + np.log(self.noise_unit / self.fitted_noise_unit)

    def independent(self, variables: Variables, cohort: Cohort) -> list[Gaussian]:
        priors = self._priors
        if priors is None or priors.pop_sd is None:
            return []
        mean = self._log_sigma(variables, priors.pop_mean)
        sd = variables.half_normal(f"{self.prefix}noise_sd", priors.pop_sd.sd)
        trait = Trait(self._sigma, np.e, "lasting")
        return [Gaussian.single(f"{self.prefix}log_sigma", trait, mean, sd)]

    def act(self, variables: Variables, cohort: Cohort, infections: Infections) -> Infections:
        priors = self._priors
        if priors is None:
            return infections
        shared = {}
        if priors.pop_sd is None:
            shared[self._sigma] = variables.xp.exp(self._log_sigma(variables, priors.pop_mean))
        if priors.tails:
            name = f"{self.prefix}degrees_of_freedom"
            shared[name] = variables.log10_normal(name, priors.tails)
        infections = infections.with_shared(shared)
        variables.record(self._sigma, infections[self._sigma], INDIVIDUAL)
        return infections

    def planned(self, visits: Visits) -> Results:
        rows = len(visits.person)
        return {
            "person": visits.person,
            "time": visits.time,
            "value": empty_values(visits),
            "censored": np.full(rows, MEASURED),
            "limit": np.full(rows, self.assay.limit),
        }

    def law(self, infections: Infections, results: Mapping[str, Results], *loads: Array) -> Scatter:
        own = results[self.name]

        def by_result(name: str) -> Array:
            return infections[self.prefix + name][..., own["person"]]

        tails = self._priors and self._priors.tails
        return Scatter(
            xp=infections.xp,
            assay=self.assay,
            settings=self.settings,
            expected=self.expected(infections, own, loads[0]),
            sigma=by_result("sigma"),
            censored=own["censored"],
            limit=own["limit"],
            degrees_of_freedom=by_result("degrees_of_freedom") if tails else None,
        )
