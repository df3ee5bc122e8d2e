"""The sections of a settings file: priors and bounds."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field, PositiveFloat

from bayescov.cohort.origins import days_since_infection
from bayescov.ode.algebra import Expression
from bayescov.support.settings_file import Section


def _ordered(bounds: tuple[float, float]) -> tuple[float, float]:
    if bounds[0] >= bounds[1]:
        raise ValueError(f"{list(bounds)} are reversed or equal; write [lower, upper]")
    return bounds


PositiveBounds = Annotated[tuple[PositiveFloat, PositiveFloat], AfterValidator(_ordered)]


class Normal(Section):
    mean: float
    sd: PositiveFloat


class LogNormal(Section):
    median: PositiveFloat
    sd: PositiveFloat


class HalfNormal(Section):
    sd: PositiveFloat


class Noise(Section):
    distribution: Literal["normal", "student-t"] = "normal"
    degrees_of_freedom: float = Field(4.0, gt=1)


class BoundedNoise(Noise):
    bounds: PositiveBounds
    negatives: Literal["censored", "at-limit"] = "censored"
    floor: PositiveFloat | None = None


class BoundedRate(Section):
    bounds: PositiveBounds


class BoundedInfectionDay(Section):
    bounds: Annotated[tuple[float, float], AfterValidator(_ordered)]


class PopulationNoise(Noise):
    pop_mean: LogNormal
    pop_sd: HalfNormal
    # Swabs of one person within so many hours are one visit, and count as their mean.
    visit_hours: PositiveFloat | None = None


class PopulationRate(Section):
    pop_mean: Normal
    pop_sd: HalfNormal


class PopulationInfectionDay(PopulationRate):
    days_before_first_positive: float = 3.0
    days_before_symptoms: float = 5.0
    # With this, the population is of the day of the peak, which is correlated with the rates.
    days_to_peak: Expression | None = None
    unless_known: bool = False

    def expected(self, origin: str) -> float:
        """The prior mean of the day on a time axis with this origin."""
        leads = self.days_before_first_positive, self.days_before_symptoms
        return self.pop_mean.mean - days_since_infection(origin, *leads)


class Covariate(Section):
    column: str
    on: tuple[str, ...] = Field(min_length=1)
    reference: str | None = None
    per: PositiveFloat | None = None
    sd: PositiveFloat | None = None
    optional: bool = False  # left out where the data do not have it


class Reinfection(Section):
    """How a later infection differs from a first."""

    escape: Normal  # on the logit scale
    recall: Normal  # these two in log10
    infectivity: Normal
    # Of the Beta prior on the correlation between a person's rates in two infections.
    repeatability: tuple[PositiveFloat, PositiveFloat] = (2.0, 2.0)


class Treatment(Section):
    by_arm: dict[str, Normal] = Field(min_length=1)  # parameters, with priors on their log10
    efficacy: Expression = "epsilon"
    # What a course stands for, if the equations take doses and the data list none.
    dose: PositiveFloat = 1.0
    dose_every: float = Field(1.0, ge=0.04)


class Output(PopulationRate):
    """The log-odds of a positive: each person's own level, and effects that all share."""

    swab: Normal
    curve: Normal
    rise: Normal
    day: Normal
