"""PCR swabs, which every model has."""

from dataclasses import dataclass, replace
from typing import Self

from pydantic import PositiveFloat

from bayescov.cohort import Cohort
from bayescov.model.arrays import Array
from bayescov.model.infections import Infections
from bayescov.model.outputs.continuous import Continuous, PopulationNoise
from bayescov.model.outputs.noise import Noise, SwabNoise
from bayescov.model.outputs.output import Results
from bayescov.solver import edges_of

SWABS = "swabs"


class SwabSettings(PopulationNoise):
    """The table [noise]. Its sigma is in nasal cycles."""

    # Swabs of one person within so many hours are one visit, and count as their mean.
    visit_hours: PositiveFloat | None = None


@dataclass(frozen=True, kw_only=True)
class Rna(Continuous):
    name: str = SWABS
    dim: str = "swab"
    prefix: str = ""

    @classmethod
    def of(cls, cohort: Cohort, noise: Noise) -> "Rna":
        cycle = SwabNoise(cohort.assay, noise).cycle
        return cls(assay=cohort.assay, settings=noise, noise_unit=cycle, fitted_noise_unit=cycle)

    def for_newcomers(self, cohort: Cohort) -> Self:
        cycle = SwabNoise(cohort.assay, self.settings).cycle
        return replace(self, assay=cohort.assay, noise_unit=cycle)

    def observed(self, cohort: Cohort) -> Results:
        columns = {n: cohort.swabs[n].to_numpy() for n in ("time", "value", "censored", "limit")}
        person = cohort.person
        return columns | {"person": person, "edges": edges_of(person, len(cohort.ids))}

    def with_results(self, cohort: Cohort, results: Results) -> Cohort:
        swabs = cohort.swabs.assign(value=results["value"], censored=results["censored"])
        return replace(cohort, swabs=swabs)

    def expected(self, infections: Infections, results: Results, log10_load: Array) -> Array:
        return SwabNoise(self.assay, self.settings, infections.xp).expected(log10_load)

    def data_names(self) -> dict[str, str]:
        plain = ("time", "censored", "limit", "person", "value")
        return dict(zip(plain, plain, strict=True)) | {"edges": "first_swab"}
