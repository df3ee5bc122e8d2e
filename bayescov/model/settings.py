"""What a file in `models/` may say."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, PositiveFloat, field_validator, model_validator

from bayescov.cohort import Cohort
from bayescov.cohort.origins import days_since_infection
from bayescov.ode import System, find_system
from bayescov.solver import LoadSolver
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

    def expected(self, origin: str) -> float:
        """The prior mean of the infection day on a time axis with this origin."""
        leads = self.days_before_first_positive, self.days_before_symptoms
        return self.pop_mean.mean - days_since_infection(origin, *leads)


class Covariate(Section):
    column: str
    on: tuple[str, ...] = Field(min_length=1)
    reference: str | None = None
    per: PositiveFloat | None = None
    sd: PositiveFloat | None = None


class _Settings(Section):
    name: str
    description: str = ""
    system: System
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

    def solver(self, tolerance: float = FIT_TOLERANCE) -> LoadSolver:
        return LoadSolver.of(self.system, self.varying, self.constants, tolerance)


class MleSettings(_Settings):
    method: Literal["mle"]
    individual: dict[str, BoundedRate] = Field(min_length=1)
    noise: BoundedNoise
    infection_day: BoundedInfectionDay | None = None


class HierarchicalSettings(_Settings):
    method: Literal["hierarchical"]
    individual: dict[str, PopulationRate] = Field(min_length=1)
    shared: dict[str, Normal] = {}
    lkj_eta: PositiveFloat = 2.0
    noise: PopulationNoise
    infection_day: PopulationInfectionDay | None = None
    covariates: tuple[Covariate, ...] = ()

    @property
    def varying(self) -> tuple[str, ...]:
        return (*self.individual, *self.shared)

    @model_validator(mode="after")
    def _check_covariates(self) -> Self:
        pairs = [(covariate.column, rate) for covariate in self.covariates for rate in covariate.on]
        for column, rate in pairs:
            if rate not in self.individual:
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


def choose_settings[S: (MleSettings, HierarchicalSettings)](
    kind: type[S], model: ModelChoice, cohort: Cohort, system: System | None = None
) -> S:
    """The settings for a fit; by default, those that suit the cohort's time origin."""
    default = "paper" if kind is MleSettings else "hierarchical"
    chosen = model or (default if cohort.infection_day_assumed else f"{default}-onset")
    settings = read_settings(chosen, system)
    if not isinstance(settings, kind):
        raise InputError(
            f"The model {settings.name} is for fit-{settings.method}; use that command, "
            f"or a model such as {default}."
        )
    if settings.infection_day is None and not cohort.infection_day_assumed:
        raise InputError(
            f"The model {settings.name} takes time 0 as the day of infection, but {cohort.name} "
            f"counts from {cohort.origin}. Use {default}-onset, or add [infection_day] to the "
            "model."
        )
    return settings
