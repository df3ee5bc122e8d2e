"""Cultures and antigen tests of swabs, which are positive or negative, and cultures' titres.

The log-odds of a positive are a person's own level plus an effect of each of `PREDICTORS`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar, Literal, Self

import numpy as np
import pandas as pd

from bayescov.cohort import Assay, Cohort
from bayescov.model.arrays import Array, Random
from bayescov.model.curves import INFECTION_DAY, Visits
from bayescov.model.gaussians import Gaussian, Trait
from bayescov.model.infections import Infections
from bayescov.model.outputs.output import Law, Output, OutputSettings, Results, empty_values
from bayescov.model.outputs.rna import SWABS
from bayescov.model.priors import Normal, PopulationRate
from bayescov.model.variables import INDIVIDUAL, Variables

if TYPE_CHECKING:
    from bayescov.model.settings import HierarchicalSettings

CULTURE, ANTIGEN = "culture", "antigen"
PREDICTORS = {
    "swab": "a log10 more RNA, in both the swab and the curve",
    "curve": "a log10 more on the curve, with the same swab",
    "rise": "a rise of one log10 since the day before",
    "day": "a day later in the infection",
}
# A person's level is their log-odds at this log10 load, on this day, with the load steady.
TYPICAL_LOAD, TYPICAL_DAY = 6.0, 7.0
_FLOOR_BELOW_LIMIT, _STEEPEST = 1.0, 2.0
_LONGEST_INCUBATION = 10.0  # days from infection to the first positive swab


class BinarySettings(PopulationRate, OutputSettings):
    """Priors on each person's own level, and on the effects that all share."""

    default_for: ClassVar[tuple[str, ...]] = (CULTURE, ANTIGEN)

    kind: Literal["test"] = "test"
    swab: Normal
    curve: Normal
    rise: Normal
    day: Normal
    # The prior on log10 of the odds of a positive without any virus, which add to all others.
    false_odds: Normal | None = None

    def outputs(self, name: str, cohort: Cohort, settings: "HierarchicalSettings") -> list[Output]:
        results = _results(cohort, name)
        if results.empty:
            return []
        days = results["time"]
        if settings.infection_day is not None:
            days = days - cohort.first_positive_time[results["person"]] + _LONGEST_INCUBATION
        test = BinaryTest(name, f"{name}_test", self, cohort.assay, float(days.max()))
        return [test, Titre(test)] if results["titre"].count() else [test]


def _results(cohort: Cohort, name: str) -> pd.DataFrame:
    results = cohort.results_of(name)
    return results.assign(person=cohort.person[results["swab"].to_numpy(int)])


def _columns(results: pd.DataFrame, value: pd.Series) -> Results:
    columns = {name: results[name].to_numpy() for name in ("person", "time", "swab")}
    return columns | {"value": value.to_numpy()}


@dataclass(frozen=True)
class Chance(Law):
    log_odds: Array

    def log_density(self, value: Array) -> Array:
        return -self.xp.softplus((1 - 2 * value) * self.log_odds)

    def draw(self, random: Random) -> Array:
        return (random.uniform(self.log_odds) < self.xp.sigmoid(self.log_odds)).astype("int64")


@dataclass(frozen=True)
class BinaryTest(Output):
    informs_forecasts: ClassVar[bool] = False

    name: str
    dim: str
    settings: BinarySettings
    assay: Assay
    # No fitted result is later in its infection, so the effect of the day is not carried further.
    last_day: float

    def for_newcomers(self, cohort: Cohort) -> Self:
        return replace(self, assay=cohort.assay)

    @property
    def floor(self) -> float:
        """The log10 load below which no assay could see a difference."""
        return float(self.assay.log10_load(self.assay.limit)) - _FLOOR_BELOW_LIMIT

    def independent(self, variables: Variables, cohort: Cohort) -> list[Gaussian]:
        level = Trait(f"{self.name}_level", None, "lasting")
        return [Gaussian.with_prior(variables, level.name, level, self.settings, self.name)]

    def act(self, variables: Variables, cohort: Cohort, infections: Infections) -> Infections:
        level = f"{self.name}_level"
        variables.record(level, infections[level], INDIVIDUAL)
        priors = [getattr(self.settings, name) for name in PREDICTORS]
        effects = variables.normal(
            f"{self.name}_effect",
            [prior.mean for prior in priors],
            [prior.sd for prior in priors],
            variables.dim("predictor", PREDICTORS),
        )
        named = {f"{self.name}_{name}": effects[..., i] for i, name in enumerate(PREDICTORS)}
        if prior := self.settings.false_odds:
            name = f"{self.name}_false_odds"
            named[name] = variables.log10_normal(name, prior)
        return infections.with_shared(named)

    def observed(self, cohort: Cohort) -> Results:
        results = _results(cohort, self.name)
        return _columns(results, results["positive"].astype(int))

    def planned(self, visits: Visits) -> Results:
        """One of each planned swab."""
        swab = np.arange(len(visits.person))
        value = empty_values(visits)
        return {"person": visits.person, "time": visits.time, "swab": swab, "value": value}

    def with_results(self, cohort: Cohort, results: Results) -> Cohort:
        outputs = cohort.outputs.copy()
        outputs.loc[outputs["output"] == self.name, "positive"] = results["value"].astype(bool)
        return replace(cohort, outputs=outputs)

    def days_read(self) -> tuple[float, ...]:
        return 0.0, -1.0

    def predictors(
        self, infections: Infections, own: Results, swab: Array, now: Array, day_before: Array
    ) -> dict[str, Array]:
        """`swab` is each test's swab as the lab reported it, and the last two are log10 loads."""
        xp = infections.xp
        seen = self.assay.log10_load(swab)
        curve = xp.maximum(now, self.floor)
        days = own["time"] - infections[INFECTION_DAY][..., own["person"]]
        return {
            "swab": seen - TYPICAL_LOAD,
            "curve": curve - seen,
            "rise": xp.clip(curve - xp.maximum(day_before, self.floor), -_STEEPEST, _STEEPEST),
            "day": xp.minimum(days, self.last_day) - TYPICAL_DAY,
        }

    def log_odds(self, infections: Infections, own: Results, swab: Array, *loads: Array) -> Array:
        def by_test(name: str) -> Array:
            return infections[f"{self.name}_{name}"][..., own["person"]]

        with np.errstate(invalid="ignore"):
            predictors = self.predictors(infections, own, swab, *loads)
            true = by_test("level") + sum(by_test(name) * x for name, x in predictors.items())
            if self.settings.false_odds is None:
                return true
            false = infections.xp.log(by_test("false_odds"))
            return false + infections.xp.softplus(true - false)

    def law(self, infections: Infections, results: Mapping[str, Results], *loads: Array) -> Chance:
        own = results[self.name]
        swab = results[SWABS]["value"][..., own["swab"]]
        return Chance(infections.xp, self.log_odds(infections, own, swab, *loads))


@dataclass(frozen=True)
class Line(Law):
    mean: Array
    sd: Array

    def log_density(self, value: Array) -> Array:
        return -0.5 * (((value - self.mean) / self.sd) ** 2 + np.log(2 * np.pi)) - self.xp.log(
            self.sd
        )

    def draw(self, random: Random) -> Array:
        return self.mean + self.sd * random.normal(self.mean)


@dataclass(frozen=True)
class Titre(Output):
    """It says more than a positive, but through its own line, so it cannot bend the chances."""

    informs_forecasts: ClassVar[bool] = False

    test: BinaryTest
    name: str = "titre"
    dim: str = "titred"

    def for_newcomers(self, cohort: Cohort) -> Self:
        return replace(self, test=self.test.for_newcomers(cohort))

    def act(self, variables: Variables, cohort: Cohort, infections: Infections) -> Infections:
        line = {
            "titre_base": variables.normal("titre_base", 1, 2),
            "titre_slope": variables.normal("titre_slope", 0.3, 0.5),
            "titre_sd": variables.half_normal("titre_sd", 1),
        }
        return infections.with_shared(line)

    def observed(self, cohort: Cohort) -> Results:
        results = _results(cohort, self.test.name).dropna(subset="titre")
        return _columns(results, results["titre"])

    def planned(self, visits: Visits) -> Results:
        return {name: column[..., :0] for name, column in self.test.planned(visits).items()}

    def with_results(self, cohort: Cohort, results: Results) -> Cohort:
        """A culture that did not grow has none."""
        outputs = cohort.outputs.copy()
        titred = (outputs["output"] == self.test.name) & outputs["titre"].notna()
        outputs.loc[titred, "titre"] = results["value"]
        return replace(
            cohort, outputs=outputs.assign(titre=outputs["titre"].where(outputs["positive"]))
        )

    def days_read(self) -> tuple[float, ...]:
        return self.test.days_read()

    def law(self, infections: Infections, results: Mapping[str, Results], *loads: Array) -> Line:
        own = results[self.name]
        swab = results[SWABS]["value"][..., own["swab"]]
        odds = self.test.log_odds(infections, own, swab, *loads)
        base, slope, sd = (
            infections[f"titre_{name}"][..., own["person"]] for name in ("base", "slope", "sd")
        )
        return Line(infections.xp, base + slope * odds, sd)
