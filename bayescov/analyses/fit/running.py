"""Fits, from data to a saved run with its report."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from bayescov.cohort import Cohort
from bayescov.model.settings import Settings
from bayescov.run import HierarchicalRun, MleRun, save_run
from bayescov.run.fitting import announce, work_identity
from bayescov.run.folder import progress_store, require_replaceable
from bayescov.support.jobs import Jobs


def fit[R: (MleRun, HierarchicalRun)](
    method: Callable[..., R],
    cohort: Cohort,
    settings: Settings,
    options: tuple[Any, ...],
    out: str | Path | None,
    pdf: bool,
    jobs: Jobs,
) -> R:
    folder = None if out is None else Path(out)
    if folder is not None:
        require_replaceable(folder)
    identity = work_identity(cohort, settings, *options)
    with jobs, ExitStack() as unsaved:
        unsaved.enter_context(jobs.keeping(unsaved.enter_context(progress_store(folder, identity))))
        announce(jobs, cohort, settings)
        run = method(cohort, settings, *options, jobs)
        if folder is None:
            return run

        from bayescov.analyses.fit.page import report_in

        def save() -> None:
            save_run(run, folder)
            unsaved.close()

        jobs.console.print("Writing the report")
        report_in(folder, run, pdf, jobs, save)
    return replace(run, path=folder)
