"""What a file in `models/` may say."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    Discriminator,
    Field,
    PositiveFloat,
    Tag,
    field_validator,
    model_validator,
)

from bayescov.model.curves import Curve, FormulaCurve, OdeCurve
from bayescov.model.priors import (
    BoundedInfectionDay,
    BoundedNoise,
    BoundedRate,
    Covariate,
    Normal,
    Output,
    PopulationInfectionDay,
    PopulationNoise,
    PopulationRate,
    Reinfection,
    Treatment,
)
from bayescov.ode import Formula, System, find_system
from bayescov.ode.algebra import Expression
from bayescov.ode.expressions import names_in
from bayescov.solver.solve import FIT_TOLERANCE
from bayescov.support.errors import InputError
from bayescov.support.locations import bundled
from bayescov.support.settings_file import Section, read_toml, validate

MECHANISMS = ("escape", "recall", "infectivity")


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
    reinfection: Reinfection | None = None
    treatment: Treatment | None = None
    outputs: dict[Literal["culture", "antigen"], Output] = {}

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
        initial = getattr(self.system, "initial", {})

        def lookup(name: str) -> Any:  # a state that is not given stands for its initial value
            return known[name] if name in known else resolve(initial.get(name, "0"))

        def resolve(text: str) -> Any:
            return self.system.resolve(text, lookup, **algebra)

        return resolve(text)

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        known = {*self.system.constants, *self.constants, *self.individual, *self.shared}
        known |= set(getattr(self.system, "states", ()))
        for name, text in (*self.derived.items(), ("days_to_peak", self.days_to_peak or "0")):
            if unknown := self.system.sources(text) - known:
                raise ValueError(f"{name} uses {min(unknown)}, which is no rate or constant")
            known.add(name)
        pairs = [(covariate.column, rate) for covariate in self.covariates for rate in covariate.on]
        for column, rate in pairs:
            if rate not in (*self.correlated, *MECHANISMS * bool(self.reinfection)):
                raise ValueError(f"the covariate {column} acts on {rate}, not an individual rate")
            if pairs.count((column, rate)) > 1:
                raise ValueError(f"the covariate {column} is listed twice for {rate}")
        return self

    @model_validator(mode="after")
    def _check_equations(self) -> Self:
        if self.reinfection:
            system = self.ode("[reinfection]")
            if self.treatment or self.outputs:
                raise ValueError("[reinfection] cannot be combined with [treatment] or [outputs]")
            if self.timing == "infection_day":
                raise ValueError("with [reinfection], [infection_day] needs days_to_peak")
            names = {*system.states, *system.parameters, *system.definitions}
            if lacking := {"B", "B_thres", "p_B", "beta_0"} - names:
                raise ValueError(f"[reinfection] needs equations with {', '.join(sorted(lacking))}")
        if self.treatment:
            system = self.ode("[treatment]")
            if not ({"dose", "start"} & {*system.events} or "epsilon" in system.parameters):
                raise ValueError(
                    "[treatment] needs the parameter epsilon, or an event dose or start"
                )
            if twice := {*self.treatment.by_arm} & {*self.varying}:
                raise ValueError(f"{min(twice)} is listed twice; it is by arm or by person")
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
