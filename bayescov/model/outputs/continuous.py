"""What RNA and further measurements share: censored values with each person's own sigma."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import model_validator

from bayescov.cohort import MEASURED, Assay, Cohort
from bayescov.model.arrays import Array
from bayescov.model.curves import Visits
from bayescov.model.gaussians import Gaussian, Trait
from bayescov.model.infections import Infections
from bayescov.model.outputs.noise import Noise
from bayescov.model.outputs.output import Output, Results, empty_values
from bayescov.model.outputs.scatter import Scatter
from bayescov.model.outputs.wandering import Wandering
from bayescov.model.priors import Beta, HalfNormal, LogNormal, Normal
from bayescov.model.variables import INDIVIDUAL, Variables
from bayescov.support.settings_file import Section


class Wander(Section):
    share: Beta  # of sigma², that wanders
    memory: Normal  # log10 of the days in which its correlation falls by the factor e


class PopulationNoise(Noise):
    pop_mean: LogNormal
    pop_sd: HalfNormal | None = None  # without it, everyone has the same sigma
    # The prior on log10 of the degrees of freedom, if they are to be estimated.
    tails: Normal | None = None
    wander: Wander | None = None

    @model_validator(mode="after")
    def _check_tails(self) -> Self:
        if self.tails and self.distribution == "normal":
            raise ValueError('tails needs distribution = "student-t"')
        if self.tails and self.wander:
            raise ValueError("with wander the degrees of freedom are fixed; leave out tails")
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
    def expected(self, infections: Infections, results: Results, *loads: Array) -> Array:
        """The noise-free value of each result, from the `loads` of `law`."""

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
        if priors.wander:
            share, memory = f"{self.prefix}wander_share", f"{self.prefix}wander_memory"
            shared[share] = variables.beta(share, *priors.wander.share)
            shared[memory] = variables.log10_normal(memory, priors.wander.memory)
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
        law = Scatter(
            xp=infections.xp,
            assay=self.assay,
            settings=self.settings,
            expected=self.expected(infections, own, *loads),
            sigma=by_result("sigma"),
            censored=own["censored"],
            limit=own["limit"],
            degrees_of_freedom=by_result("degrees_of_freedom") if tails else None,
        )
        if not (self._priors and self._priors.wander):
            return law
        xp = infections.xp
        person, time = xp.asarray(own["person"]), xp.asarray(own["time"])
        before = xp.maximum(xp.arange(person.shape[0]) - 1, 0)
        follows = xp.equal(person, person[before]) & (xp.arange(person.shape[0]) > 0)
        gap = xp.where(follows, time - time[before], 0.0)
        kept = xp.where(follows, xp.exp(-gap / by_result("wander_memory")), 0.0)
        return Wandering(**vars(law), share=by_result("wander_share"), kept=kept)
