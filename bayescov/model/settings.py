"""What a file in `models/` may say."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    Discriminator,
    Field,
    PositiveFloat,
    Tag,
    field_validator,
    model_validator,
)

from bayescov.cohort.origins import days_since_infection
from bayescov.model.curves import Curve, FormulaCurve, OdeCurve
from bayescov.ode import Formula, System, find_system
from bayescov.ode.algebra import Expression
from bayescov.ode.expressions import names_in
from bayescov.solver.solve import FIT_TOLERANCE
from bayescov.support.errors import InputError
from bayescov.support.locations import bundled
from bayescov.support.settings_file import Section, read_toml, validate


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


def _kind_of_system(system: Any) -> str:
    closed = "log10_load" in system if isinstance(system, dict) else isinstance(system, Formula)
    return "<formula>" if closed else "<ode>"


class _Settings(Section):
    name: str
    description: str = ""
    system: Annotated[
        Annotated[System, Tag("<ode>")] | Annotated[Formula, Tag("<formula>")],
        Discriminator(_kind_of_system),
    ]
    constants: dict[str, Annotated[float, Field(ge=0)]] = {}
    individual: dict[str, Any]

    @field_validator("system", mode="before")
    @classmethod
    def _named_system(cls, system: Any) -> Any:
        return find_system(system) if isinstance(system, str) else system

    @property
    def varying(self) -> tuple[str, ...]:
        """The system's parameters that are estimated."""
        return tuple(self.individual)

    @model_validator(mode="after")
    def _check_parameters(self) -> Self:
        listed = [*self.varying, *self.constants]
        if twice := [name for name in listed if listed.count(name) > 1]:
            raise ValueError(f"{twice[0]} is listed twice; it is constant, shared or individual")
        self.system.complete(dict.fromkeys(listed))
        return self

    def curve(self, tolerance: float = FIT_TOLERANCE) -> Curve:
        if isinstance(self.system, Formula):
            return FormulaCurve(self.system, self.varying, self.constants)
        return OdeCurve.of(self.system, self.varying, self.constants, tolerance)

    def ode(self, purpose: str) -> System:
        if isinstance(self.system, Formula):
            raise InputError(
                f"{purpose} needs differential equations, and the model {self.name} is a curve "
                "without any. Use a run of a model such as extended or hierarchical."
            )
        return self.system


class MleSettings(_Settings):
    method: Literal["mle"]
    individual: dict[str, BoundedRate] = Field(min_length=1)
    noise: BoundedNoise
    infection_day: BoundedInfectionDay | None = None


class HierarchicalSettings(_Settings):
    method: Literal["hierarchical"]
    individual: dict[str, PopulationRate] = Field(min_length=1)
    shared: dict[str, Normal] = {}
    derived: dict[str, Expression] = {}
    lkj_eta: PositiveFloat = 2.0
    noise: PopulationNoise
    infection_day: PopulationInfectionDay | None = None
    covariates: tuple[Covariate, ...] = ()

    @property
    def varying(self) -> tuple[str, ...]:
        """Less what only serves to derive others."""
        texts = self.derived.values()
        sources = {name for text in texts for name in names_in(text)} - {*self.system.parameters}
        return tuple(n for n in (*self.individual, *self.derived, *self.shared) if n not in sources)

    @property
    def own(self) -> list[str]:
        """What the posterior holds for each person, but for sigma."""
        return [*self.individual, *self.derived, *["infection_day"] * (self.timing is not None)]

    @property
    def days_to_peak(self) -> str | None:
        return None if self.infection_day is None else self.infection_day.days_to_peak

    @property
    def correlated(self) -> list[str]:
        """A person's variables that are correlated, and that covariates can act on."""
        return [*self.individual, *["peak_day"] * (self.days_to_peak is not None)]

    @property
    def timing(self) -> str | None:
        """The day that has a population, if any."""
        if self.infection_day is None:
            return None
        return "peak_day" if self.days_to_peak else "infection_day"

    def value_of(self, text: str, values: Mapping[str, Any], **algebra: Any) -> Any:
        """An expression in the constants and in `values`, which are the estimated rates."""
        known = {**self.system.constants, **self.constants, **values}
        return self.system.resolve(text, known.__getitem__, **algebra)

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        known = {*self.system.constants, *self.constants, *self.individual, *self.shared}
        for name, text in (*self.derived.items(), ("days_to_peak", self.days_to_peak or "0")):
            if unknown := self.system.sources(text) - known:
                raise ValueError(f"{name} uses {min(unknown)}, which is no rate or constant")
            known.add(name)
        pairs = [(covariate.column, rate) for covariate in self.covariates for rate in covariate.on]
        for column, rate in pairs:
            if rate not in self.correlated:
                raise ValueError(f"the covariate {column} acts on {rate}, not an individual rate")
            if pairs.count((column, rate)) > 1:
                raise ValueError(f"the covariate {column} is listed twice for {rate}")
        return self


type Settings = MleSettings | HierarchicalSettings
type ModelChoice = str | Path | Settings | None


def parse_settings(content: dict[str, Any], source: object) -> Settings:
    match content.get("method"):
        case "mle":
            return validate(MleSettings, content, source)
        case "hierarchical":
            return validate(HierarchicalSettings, content, source)
    raise InputError(f'{source}: needs the key method = "mle" or method = "hierarchical".')


def read_settings(model: str | Path | Settings, system: System | None = None) -> Settings:
    """A bundled model by name, or a settings file; `system` replaces the equations it names."""
    if isinstance(model, _Settings):
        source, content = Path(model.name), model.model_dump()
    else:
        shipped = {path.stem: path for path in sorted(bundled("models").glob("*.toml"))}
        source = shipped.get(model, Path(model)) if isinstance(model, str) else model
        if not source.is_file():
            names = ", ".join(shipped)
            raise InputError(f"{model} is neither a settings file nor one of the models {names}.")
        content = {"name": source.stem} | read_toml(source)
    return parse_settings(content | ({"system": system} if system else {}), source)
