"""Which model suits a cohort, and which of the cohort's swabs that model can use."""

from bayescov.cohort import NEGATIVE, Cohort, Data, read_cohort
from bayescov.cohort.visits import visit_means
from bayescov.model.priors import BoundedNoise
from bayescov.model.settings import (
    HierarchicalSettings,
    MleSettings,
    ModelChoice,
    Settings,
    parse_settings,
    read_settings,
)
from bayescov.ode import System
from bayescov.support.errors import InputError


def _for_origin(settings: Settings, origin: str) -> Settings:
    """A delay can be learnt only from known days of infection. Elsewhere it is held fixed."""
    if (
        isinstance(settings, MleSettings)
        or not (day := settings.infection_day)
        or not day.unless_known
    ):
        return settings
    content = settings.model_dump()
    if origin == "infection":
        content["infection_day"] = None
        for covariate in content["covariates"]:
            covariate["on"] = [rate for rate in covariate["on"] if rate != "peak_day"]
        content["covariates"] = [
            covariate for covariate in content["covariates"] if covariate["on"]
        ]
    elif isinstance(system := settings.system, System):
        for name in sorted(system.sources(system.delay) & settings.individual.keys()):
            content["constants"][name] = 10 ** content["individual"].pop(name)["pop_mean"]["mean"]
    return parse_settings(content, settings.name)


def _for_data(settings: Settings, cohort: Cohort) -> Settings:
    """Less the outputs and optional covariates that the cohort lacks."""
    if isinstance(settings, MleSettings):
        return settings
    if settings.reinfection and not (cohort.infections["number"] > 1).any():
        raise InputError(
            f"The model {settings.name} needs later infections, and {cohort.name} has none. Give "
            "--infection, or use --model extended."
        )
    if settings.treatment and not (cohort.treated_arms and cohort.arms["control"].any()):
        raise InputError(
            f"The model {settings.name} needs a treated arm and a control, and {cohort.name} lacks "
            "one. Give --arm and --control, or use --model extended."
        )
    varied = cohort.covariates.columns[cohort.covariates.nunique(dropna=False) > 1]
    covariates = tuple(c for c in settings.covariates if not c.optional or c.column in varied)
    outputs = {n: p for n, p in settings.outputs.items() if n in set(cohort.outputs["output"])}
    return settings.model_copy(update={"covariates": covariates, "outputs": outputs})


def choose_settings[S: (MleSettings, HierarchicalSettings)](
    kind: type[S], model: ModelChoice, cohort: Cohort, system: System | None = None
) -> S:
    """The settings for a fit; by default, those that suit the cohort's time origin."""
    default = "paper" if kind is MleSettings else "hierarchical"
    chosen = model or (default if cohort.infection_day_assumed else f"{default}-onset")
    settings = _for_origin(_for_data(read_settings(chosen, system), cohort), cohort.origin)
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


def read_problem[S: (MleSettings, HierarchicalSettings)](
    kind: type[S], data: Data, model: ModelChoice, system: System | None
) -> tuple[Cohort, S]:
    cohort = read_cohort(data)
    return cohort, choose_settings(kind, model, cohort, system)


def _warn_of_unused(cohort: Cohort, settings: Settings) -> Cohort:
    for present, section, what, model in (
        (cohort.infections, "reinfection", "takes every infection for a first one", "reinfection"),
        (cohort.treated_arms, "treatment", "takes no account of treatment", "trial"),
        (cohort.outputs, "outputs", "does not use cultures or antigen tests", "extended"),
    ):
        message = f"The model {settings.name} {what}; see --model {model}."
        if len(present) and not getattr(settings, section, None) and message not in cohort.warnings:
            cohort = cohort.warn(message)
    return cohort


def usable_swabs(cohort: Cohort, settings: Settings) -> Cohort:
    """The cohort less the swabs that a model with a fixed infection day cannot explain."""
    cohort = _warn_of_unused(cohort, settings)
    if hours := getattr(settings.noise, "visit_hours", None):
        cohort = visit_means(cohort, hours / 24)
    if settings.infection_day is not None:
        return cohort
    time = cohort.swabs["time"]
    floored = isinstance(settings.noise, BoundedNoise) and settings.noise.floor is not None
    early, when = (time < 0, "before") if floored else (time <= 0, "on or before")
    if early.all():
        raise InputError(
            f"Every swab of {cohort.name} is {when} day 0, the day of infection. Check the time "
            "origin, or use a model that estimates the infection day."
        )
    usable = cohort.without(early, f"{when} the day of infection, when the model has no virus")
    positives = cohort.swabs.loc[early & (cohort.swabs["censored"] != NEGATIVE), "id"]
    if len(positives):
        ids = positives.unique()
        named = ", ".join(ids[:5]) + (f" and {len(ids) - 5} more" if len(ids) > 5 else "")
        usable = usable.warn(
            f"Set aside {len(positives)} positive swab(s) taken {when} the assumed day of "
            f"infection (id {named}). A model that estimates that day, such as "
            "hierarchical-onset, uses them."
        )
    if lost := len(cohort.ids) - len(usable.ids):
        usable = usable.warn(f"{lost} of the people have no swab after day 0 and are left out.")
    return usable
