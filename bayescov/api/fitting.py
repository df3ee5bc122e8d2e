"""Fits, from data to a saved run with its report."""

import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from bayescov.cohort import Cohort, Data, read_cohort
from bayescov.model.choosing import choose_settings, usable_swabs
from bayescov.model.settings import HierarchicalSettings, MleSettings, ModelChoice, Settings
from bayescov.ode import System
from bayescov.run import HierarchicalRun, MleRun, save_run
from bayescov.run.fitting import run_hierarchical, run_mle, work_identity
from bayescov.run.folder import progress_store, require_replaceable
from bayescov.sampler.sampling import Sampling
from bayescov.support.jobs import Jobs

if TYPE_CHECKING:
    import pymc as pm


def announce(jobs: Jobs, cohort: Cohort, settings: Settings) -> None:
    usable = usable_swabs(cohort, settings)
    kind = "SYNTHETIC data" if cohort.synthetic else "Data"
    aside = f"; {len(usable.set_aside):,} rows set aside" if len(usable.set_aside) else ""
    jobs.console.print(
        f"{kind}: {cohort.name}, {usable.describe()}{aside}. Model: {settings.name}."
    )
    for warning in usable.warnings:
        jobs.console.print(f"Warning: {warning}")


def _fit[R: (MleRun, HierarchicalRun)](
    fit: Callable[..., R],
    cohort: Cohort,
    settings: Settings,
    options: tuple[Any, ...],
    out: str | Path | None,
    pdf: bool,
    **placement: Any,
) -> R:
    folder = None if out is None else Path(out)
    if folder is not None:
        require_replaceable(folder)
    with Jobs(**placement) as jobs:
        identity = work_identity(cohort, settings, *options)
        with progress_store(folder, identity) as store, jobs.keeping(store):
            announce(jobs, cohort, settings)
            run = fit(cohort, settings, *options, jobs)
            if folder is None:
                return run
            run = save_run(run, folder)

        from bayescov.analyses.fit.page import report_in

        jobs.console.print("Writing the report")
        report_in(folder, run, pdf, jobs)
    return run


def fit_mle(
    data: Data = None,
    model: ModelChoice = None,
    *,
    out: str | Path | None = None,
    seed: int = 1,
    starts: int = 10,
    system: System | None = None,
    cores: int | None = None,
    scheduler: str | None = None,
    pdf: bool = False,
    progress: bool = True,
) -> MleRun:
    """Fit each person by multi-start maximum likelihood. Nothing is written without `out`.

    `data` is whatever `read_cohort` takes, or its result. `model` is a bundled model's name or a
    settings file, and `system` replaces the equations that it names.
    """
    cohort = read_cohort(data)
    settings = choose_settings(MleSettings, model, cohort, system)
    placement = {"cores": cores, "scheduler": scheduler, "progress": progress}
    return _fit(run_mle, cohort, settings, (seed, starts), out, pdf, **placement)


def fit_hierarchical(
    data: Data = None,
    model: ModelChoice = None,
    *,
    out: str | Path | None = None,
    seed: int = 1,
    draws: int | None = None,
    chains: int = 4,
    sampler: Literal["population", "nuts"] = "population",
    system: System | None = None,
    cores: int | None = None,
    scheduler: str | None = None,
    pdf: bool = False,
    progress: bool = True,
) -> HierarchicalRun:
    """Sample the hierarchical posterior; the other arguments are those of `fit_mle`.

    Unless `draws` fixes their length, chains run on until they converge, within a limit. With
    `out`, a fit that was interrupted resumes.
    """
    cohort = read_cohort(data)
    settings = choose_settings(HierarchicalSettings, model, cohort, system)
    sampling = Sampling(seed, draws, chains, sampler)
    placement = {"cores": cores, "scheduler": scheduler, "progress": progress}
    return _fit(run_hierarchical, cohort, settings, (sampling,), out, pdf, **placement)


def build_model(
    data: Data = None, model: ModelChoice = None, *, system: System | None = None
) -> "pm.Model":
    """The PyMC model that `fit_hierarchical` samples, to extend or to sample yourself."""
    from bayescov.model.hierarchical import hierarchical_model

    cohort = read_cohort(data)
    settings = choose_settings(HierarchicalSettings, model, cohort, system)
    usable = usable_swabs(cohort, settings)
    for message in usable.warnings[len(cohort.warnings) :]:
        warnings.warn(message, stacklevel=2)
    return hierarchical_model(usable, settings)


def default_folder(cohort: Cohort, *labels: str) -> Path:
    """reports/COHORT-LABEL…, where a label may be the path of a settings file."""
    parts = [cohort.name, *(Path(label).stem for label in labels)]
    return Path("reports") / re.sub(r"[^\w-]+", "_", "-".join(parts))
