"""The page by which a fit is judged."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import chain
from pathlib import Path
from typing import Any

from bayescov.analyses.fit.findings.mle import estimate_summary
from bayescov.analyses.fit.findings.overview import data_used, provenance, verdict
from bayescov.analyses.fit.findings.population import population_estimates
from bayescov.analyses.fit.people_sections import people_sections
from bayescov.report.findings import Finding
from bayescov.report.page import Rendered, Section, join, render
from bayescov.run import MleRun, Run, load_run
from bayescov.run.folder import require_writable
from bayescov.support.jobs import Jobs

type Part = Callable[[Any], Iterable[Section]]


def headline(run: Run) -> list[Finding]:
    """The findings that are quick to compute and worth printing."""
    estimates = estimate_summary(run) if isinstance(run, MleRun) else population_estimates(run)
    return [verdict(run), estimates]


@lru_cache(1)
def _opened(folder: Path, created: str) -> "_Saved":
    return _Saved(load_run(folder))


@dataclass(frozen=True)
class _Saved:
    """A run that a worker reads from its folder, once, instead of being sent it with each part."""

    run: Run

    def __reduce__(self) -> tuple[Any, ...]:
        if self.run.path is None:
            return _Saved, (self.run,)
        return _opened, (self.run.path, self.run.details["created"])


def _part(saved: _Saved, part: Part, folder: Path, pdf: bool) -> list[Rendered]:
    return render(folder, part(saved.run), pdf)


def _trust(judgement: Finding, sections: list[Rendered]) -> Finding:
    """The verdict in one line, with the checks that found something."""
    findings = [section["finding"] for section in sections]
    cautions = [finding.title.lower() for finding in findings if finding.status == "warn"]
    line = judgement.sentence.splitlines()[0].partition("; ")[0].removesuffix(".") + "."
    if judgement.status != "pass":
        return replace(judgement, sentence=f"{line} Read the verdict before relying on this page.")
    if cautions:
        return replace(
            judgement, status="warn", sentence=f"{line} Cautions: {'; '.join(cautions)}."
        )
    return replace(judgement, sentence=f"{line} No check objects to the model.")


def report_in(folder: Path, run: Run, pdf: bool, jobs: Jobs | None = None) -> Path:
    """The workers of `jobs` share the work; they read the run from its folder."""
    require_writable(folder)
    # Imported here, so that a maximum-likelihood report loads no sampler.
    if isinstance(run, MleRun):
        from bayescov.analyses.fit.mle_sections import PARTS, TITLE
    else:
        from bayescov.analyses.fit.hierarchical_sections import PARTS, TITLE
    # The last parts take longer than the first, so starting with them evens out the work.
    order = people_sections, *PARTS[::-1]
    calls = [partial(_part, _Saved(run), part, folder, pdf) for part in order]
    (opening, fits), *parts = (jobs or Jobs()).spread(calls)
    judgement, estimates = headline(run)
    findings = judgement, estimates, data_used(run), provenance(run)
    *brief, data, closing = render(folder, map(Section, findings), pdf)
    sections = [opening, *brief, fits, data, *chain(*parts[::-1]), closing]
    return join(
        folder / "report.html",
        f"{TITLE} fit of {run.cohort.name}",
        sections,
        ": ".join(filter(None, [f"Model {run.settings.name}", run.settings.description])) + ".",
        run.cohort.synthetic,
        _trust(judgement, sections),
    )
