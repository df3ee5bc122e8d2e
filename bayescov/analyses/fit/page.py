"""The page by which a fit is judged."""

from functools import partial
from importlib import import_module
from itertools import chain
from pathlib import Path

from bayescov.analyses.fit.findings.mle import estimate_summary
from bayescov.analyses.fit.findings.overview import data_used, provenance, verdict
from bayescov.analyses.fit.findings.population import population_estimates
from bayescov.report.findings import Finding
from bayescov.report.page import Rendered, Section, join, render
from bayescov.run import MleRun, Run, load_run
from bayescov.run.folder import require_writable
from bayescov.support.errors import InputError
from bayescov.support.jobs import Jobs

# Each method's title, and the functions of its module that make the page, in order.
_PARTS = {
    "mle": ("Maximum-likelihood", ["fits", "optima"]),
    "hierarchical": ("Hierarchical", ["population", "fits", "checks", "people", "reinfection"]),
}


def headline(run: Run) -> list[Finding]:
    """The findings that are quick to compute and worth printing."""
    estimates = estimate_summary(run) if isinstance(run, MleRun) else population_estimates(run)
    return [verdict(run), estimates]


def _part(run: Run | Path, name: str, folder: Path, pdf: bool) -> list[Rendered]:
    run = load_run(run)
    # Imported here, so that each process loads only what it draws.
    parts = import_module(f"bayescov.analyses.fit.{run.settings.method}_sections")
    return render(folder, getattr(parts, name)(run), pdf)


def report_in(folder: Path, run: Run, pdf: bool, jobs: Jobs | None = None) -> Path:
    """The workers of `jobs` share the work; they read the run from its folder."""
    require_writable(folder)
    method, names = _PARTS[run.settings.method]
    source = run.path if jobs and jobs.has_workers and run.path else run
    parts = (jobs or Jobs()).spread([partial(_part, source, name, folder, pdf) for name in names])
    judgement, estimates = headline(run)
    findings = judgement, data_used(run), estimates, provenance(run)
    *opening, closing = render(folder, map(Section, findings), pdf)
    return join(
        folder / "report.html",
        f"{method} fit of {run.cohort.name}",
        [*opening, *chain(*parts), closing],
        ": ".join(filter(None, [f"Model {run.settings.name}", run.settings.description])),
        run.cohort.synthetic,
    )


def write_report(
    run: Run | str | Path, *, out: str | Path | None = None, pdf: bool = False
) -> Path:
    """Write report.html with its figures and tables, by default into the run's folder."""
    run = load_run(run)
    folder = run.path if out is None else Path(out)
    if folder is None:
        raise InputError("This run was not saved, so its report needs a folder: give out.")
    return report_in(folder, run, pdf)
