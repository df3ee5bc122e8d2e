"""Which model suits a cohort, and which of the cohort's swabs that model can use."""

from dataclasses import replace
from typing import Any

from bayescov.cohort import NEGATIVE, Cohort, Data, read_cohort
from bayescov.cohort.copies import without_copied_measurements, without_copied_swabs
from bayescov.cohort.visits import visit_means
from bayescov.model.files import ModelChoice, read_settings
from bayescov.model.outputs.measurement import MeasurementSettings
from bayescov.model.outputs.noise import BoundedNoise
from bayescov.model.parts.treatment import Treatment, trial_days
from bayescov.model.settings import HierarchicalSettings, MleSettings, Settings
from bayescov.ode import System
from bayescov.support.errors import InputError

# A curve from the first dose takes baseline swabs of the day before, and suits about a week.
_DAYS_BEFORE_DOSE = 1.0
_STRAIGHT_DAYS = 8.5
_ABOUT_A_MODEL = ("The model ", "The intervals of the model ")


def choose_settings[S: (MleSettings, HierarchicalSettings)](
    kind: type[S], model: ModelChoice, cohort: Cohort, system: System | None = None
) -> S:
    """The settings for a fit; by default, those that suit the cohort's time origin."""
    default = "paper" if kind is MleSettings else "hierarchical"
    if model is None or (isinstance(model, str) and not model):
        model = default if cohort.infection_day_assumed else f"{default}-onset"
    settings = read_settings(model, system).adapted(cohort)
    if not isinstance(settings, kind):
        raise InputError(
            f"The model {settings.name} is for fit-{settings.method}; use that command, "
            f"or a model such as {default}."
        )
    infected_on_day_0 = settings.infection_day is None and not settings.starts_at_first_dose
    if infected_on_day_0 and not cohort.infection_day_assumed:
        raise InputError(
            f"The model {settings.name} takes time 0 as the day of infection, but {cohort.name} "
            f"counts from {cohort.origin}. Use {default}-onset, or add [infection_day] to the "
            "model."
        )
    return settings


def read_problem[S: (MleSettings, HierarchicalSettings)](
    kind: type[S], data: Data, model: ModelChoice, system: System | None, **options: Any
) -> tuple[Cohort, S]:
    cohort = read_cohort(data, **options)
    return cohort, choose_settings(kind, model, cohort, system)


def _unused_data(cohort: Cohort, settings: Settings) -> list[str]:
    """A sentence for each thing in the data that the model has no part for."""
    later = cohort.infections["number"] > 1
    tables = getattr(settings, "outputs", {})
    measured = {name for name, table in tables.items() if isinstance(table, MeasurementSettings)}
    results = sorted(set(cohort.outputs["output"]) - (tables.keys() - measured))
    measurements = [
        f"The model {settings.name} does not use the measurements of {name}; that takes a table "
        f"[outputs.{name}] with an expression, as in the model antibody."
        for name in sorted(set(cohort.measurements["output"]) - measured)
    ]
    return measurements + [
        f"The model {settings.name} {what}; see --model {model}."
        for present, table, what, model in (
            (later.any(), "reinfection", "takes every infection for a first one", "general"),
            (cohort.treated_arms, "treatment", "takes no account of treatment", "general"),
            (results, "", f"does not use the {' or '.join(results)} results", "general"),
        )
        if present and not getattr(settings, table, None)
    ]


def model_warnings(cohort: Cohort, settings: Settings) -> list[str]:
    """What anyone who reads results of this model on these data has to know."""
    messages = _unused_data(cohort, settings)
    if not isinstance(settings, HierarchicalSettings):
        return messages
    treatment = settings.treatment
    if treatment and not treatment.period and Treatment.of(cohort, settings).has_events:
        messages.append(
            f"The intervals of the model {settings.name} lean towards harm: it takes a misfit that "
            "all arms share for an effect of treatment. Use --model general or --model clearance."
        )
    if treatment and (rates := treatment.read_off_the_fall(settings)):
        messages.append(
            f"The model {settings.name} reads {' and '.join(rates)} off the fall, since a trial's "
            "swabs miss the rise. Do not rely on what it says of the days before the first swabs, "
            "such as the day of infection. The share of production that a drug blocks rests on it "
            "too; the drug's effect on the load does not."
        )
    if settings.starts_at_first_dose and (last := trial_days(cohort).max()) > _STRAIGHT_DAYS:
        messages.append(
            f"The model {settings.name} is fitted to swabs up to {last:.0f} days after the first "
            "dose, but the fall slows after the first week. Give the protocol's --last-day."
        )
    return messages


def _from_first_dose(cohort: Cohort) -> Cohort:
    early = trial_days(cohort) < -_DAYS_BEFORE_DOSE
    if early.all():
        raise InputError(f"Every swab of {cohort.name} precedes the first dose. Check the times.")
    usable = cohort.without(early, "over a day before the first dose, where the model begins")
    if lost := len(cohort.ids) - len(usable.ids):
        return usable.warn(f"{lost} of the people have no swab from the first dose on.")
    return usable


def _without_copies(cohort: Cohort, settings: HierarchicalSettings) -> Cohort:
    """Where residuals wander, equal results at one time would prove that no other noise exists."""
    if settings.noise.wander:
        cohort = without_copied_swabs(cohort)
    for name, table in settings.outputs.items():
        if isinstance(table, MeasurementSettings) and table.noise.wander:
            cohort = without_copied_measurements(cohort, name)
    return cohort


def usable_swabs(cohort: Cohort, settings: Settings, day_known: bool | None = None) -> Cohort:
    """The cohort as the model takes it, and less the swabs that it cannot explain.

    `day_known` says whether they were infected on day 0; by default, as the settings have it.
    """
    # A run's cohort can be fitted again, and then comes with its first model's warnings.
    about_data = [one for one in cohort.warnings if not one.startswith(_ABOUT_A_MODEL)]
    if (warnings := (*about_data, *model_warnings(cohort, settings))) != cohort.warnings:
        cohort = replace(cohort, warnings=warnings)
    if isinstance(settings, HierarchicalSettings):
        cohort = _without_copies(cohort, settings)
    if hours := getattr(settings.noise, "visit_hours", None):
        cohort = visit_means(cohort, hours / 24)
    if settings.starts_at_first_dose:
        return _from_first_dose(cohort)
    if not (settings.infection_day is None if day_known is None else day_known):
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
    if isinstance(settings, HierarchicalSettings):
        for name, table in settings.outputs.items():
            usable = table.after_known_infection(name, usable, settings)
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
