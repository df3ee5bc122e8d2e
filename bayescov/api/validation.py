"""Checks that the uncertainty is right. Each returns findings, and with `out` writes a page.

The arguments that they share with `fit_hierarchical` mean the same here. With `out`, finished
fits are kept until the page is written, so an interrupted check resumes.
"""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from bayescov.analyses.calibration.numbers import calibration
from bayescov.analyses.compare import numbers as comparison
from bayescov.analyses.held_out.numbers import held_out_forecasts
from bayescov.analyses.onset.numbers import onset_recovery
from bayescov.analyses.prior.numbers import prior_predictive
from bayescov.analyses.sensitivity.numbers import prior_sensitivity
from bayescov.api.fitting import announce
from bayescov.cohort import Cohort, Data, read_cohort
from bayescov.evaluation import folds as fold_fits
from bayescov.model.choosing import choose_settings, usable_swabs
from bayescov.model.settings import HierarchicalSettings, ModelChoice
from bayescov.ode import System
from bayescov.report.findings import Finding
from bayescov.run import Run, load_run
from bayescov.run.fitting import work_identity
from bayescov.run.folder import progress_store, require_writable
from bayescov.sampler.sampling import Sampling
from bayescov.support.errors import InputError
from bayescov.support.jobs import Jobs

type Out = str | Path | None


def _study(
    page: str,
    check: Callable[[Jobs], list[Finding]],
    cohort: Cohort,
    identity: str,
    out: Out,
    pdf: bool,
    **placement: Any,
) -> list[Finding]:
    path = None if out is None else Path(out) / f"{page}.html"
    if path is not None:
        require_writable(path.parent)
    with progress_store(path, identity) as store:
        with Jobs(**placement) as jobs, jobs.keeping(store):
            findings = check(jobs)
        if path is not None:
            from bayescov.report.studies import write_findings

            title = findings[0].title if len(findings) == 1 else "Model comparison"
            write_findings(path, title, findings, cohort, pdf)
    return findings


def _check_model(
    page: str,
    check: Callable[..., Finding],
    cohort: Cohort,
    settings: HierarchicalSettings,
    options: tuple[Any, ...],
    out: Out,
    pdf: bool,
    **placement: Any,
) -> Finding:
    usable = usable_swabs(cohort, settings)

    def run(jobs: Jobs) -> list[Finding]:
        announce(jobs, cohort, settings)
        return [check(usable, settings, *options, jobs)]

    return _study(
        page, run, usable, work_identity(cohort, settings, *options), out, pdf, **placement
    )[0]


def validate_prior(
    data: Data = None,
    model: ModelChoice = None,
    *,
    system: System | None = None,
    seed: int = 1,
    out: Out = None,
    pdf: bool = False,
) -> Finding:
    """Whether the data are among the studies that the priors expect."""
    cohort = read_cohort(data)
    settings = choose_settings(HierarchicalSettings, model, cohort, system)
    usable = usable_swabs(cohort, settings)
    return _study(
        "prior", lambda _: [prior_predictive(usable, settings, seed)], usable, "", out, pdf
    )[0]


def validate_sensitivity(
    run: str | Path | Run, *, seed: int = 1, out: Out = None, pdf: bool = False
) -> Finding:
    """Which of a run's conclusions rest on the prior."""
    opened = load_run(run)
    return _study(
        "sensitivity", lambda _: [prior_sensitivity(opened, seed)], opened.cohort, "", out, pdf
    )[0]


def validate_calibration(
    data: Data = None,
    model: ModelChoice = None,
    *,
    cohorts: int = 200,
    people: int = 8,
    draws: int | None = None,
    wrong_likelihood: bool = False,
    system: System | None = None,
    seed: int = 1,
    out: Out = None,
    pdf: bool = False,
    cores: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> Finding:
    """Simulation-based calibration of the default sampler, at the swab times of `people` people."""
    cohort = read_cohort(data)
    settings = choose_settings(HierarchicalSettings, model, cohort, system)
    options = cohorts, people, draws, seed, wrong_likelihood
    placement = {"cores": cores, "scheduler": scheduler, "progress": progress}
    return _check_model(
        "calibration", calibration, cohort, settings, options, out, pdf, **placement
    )


def validate_forecasts(
    data: Data = None,
    model: ModelChoice = None,
    *,
    folds: int = 5,
    draws: int | None = None,
    system: System | None = None,
    seed: int = 1,
    out: Out = None,
    pdf: bool = False,
    cores: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> Finding:
    """Forecast held-out people from their first 2, 4 and 6 swabs, and score the rest."""
    cohort = fold_fits.from_first_positive(read_cohort(data))
    settings = choose_settings(HierarchicalSettings, model, cohort, system)
    placement = {"cores": cores, "scheduler": scheduler, "progress": progress}
    return _check_model(
        "forecasts",
        held_out_forecasts,
        cohort,
        settings,
        (folds, draws, seed),
        out,
        pdf,
        **placement,
    )


def validate_onset(
    data: Data = None,
    model: ModelChoice = None,
    *,
    draws: int | None = None,
    system: System | None = None,
    seed: int = 1,
    out: Out = None,
    pdf: bool = False,
    cores: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> Finding:
    """Hide the known day of infection, and measure how well the model recovers it."""
    cohort = read_cohort(data)
    if cohort.origin != "infection":
        raise InputError(
            f"{cohort.name} counts time from {cohort.origin}, so its days of infection are not "
            "known. Use a challenge study, such as wagstaffe2024."
        )
    settings = choose_settings(
        HierarchicalSettings, model, fold_fits.from_first_positive(cohort), system
    )
    placement = {"cores": cores, "scheduler": scheduler, "progress": progress}
    return _check_model(
        "onset", onset_recovery, cohort, settings, (Sampling(seed, draws),), out, pdf, **placement
    )


def compare(
    runs: Sequence[str | Path | Run],
    *,
    folds: int = 5,
    draws: int | None = None,
    seed: int = 1,
    out: Out = None,
    pdf: bool = False,
    cores: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> list[Finding]:
    """Rank runs on the same data by swab and, unless `folds` is 0, by refitting without people."""
    labelled = comparison.comparable([load_run(run) for run in runs])
    first = next(iter(labelled.values()))
    models = [
        (run.settings, run.cohort.origin, run.cohort.covariates.to_json())
        for run in labelled.values()
    ]
    identity = work_identity(first.cohort, first.settings, models, folds, draws, seed)

    def check(jobs: Jobs) -> list[Finding]:
        people = [comparison.by_person(labelled, folds, draws, seed, jobs)] if folds else []
        return [comparison.by_swab(labelled), *people]

    placement = {"cores": cores, "scheduler": scheduler, "progress": progress}
    return _study("compare", check, first.cohort, identity, out, pdf, **placement)
