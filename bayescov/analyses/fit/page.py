"""The page by which a fit is judged."""

import pickle
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import chain
from pathlib import Path
from pkgutil import resolve_name
from tempfile import TemporaryDirectory
from typing import Any

from bayescov.analyses.fit.findings.mle import estimate_summary
from bayescov.analyses.fit.findings.overview import data_used, provenance, verdict
from bayescov.analyses.fit.findings.population import population_estimates
from bayescov.model.choosing import model_warnings
from bayescov.report.findings import Finding
from bayescov.report.page import Rendered, Section, join, render
from bayescov.run import MleRun, Run
from bayescov.run.folder import require_writable
from bayescov.run.run import model_of
from bayescov.support.jobs import Jobs

# By name, so that workers can start on them before this process has imported matplotlib.
_FIRST_PART = "people_sections:people_sections"
_MLE_PARTS = ("mle_sections:estimates", "mle_sections:optima")
_HIERARCHICAL_PARTS = (
    "hierarchical_sections:estimates",
    "hierarchical_sections:sampling",
    "hierarchical_sections:pairs",
    "hierarchical_sections:priors",
    "hierarchical_sections:checks",
    "hierarchical_sections:pooling",
    "hierarchical_sections:bimodality",
    "prediction_sections:reinfection_sections",
)


def headline(run: Run) -> list[Finding]:
    """The findings that are quick to compute and worth printing."""
    estimates = estimate_summary(run) if isinstance(run, MleRun) else population_estimates(run)
    return [verdict(run), estimates]


@lru_cache(1)
def _unpickled(file: Path) -> "_Handed":
    return _Handed(pickle.loads(file.read_bytes()), file)


@dataclass(frozen=True)
class _Handed:
    """A run that a worker reads from `file`, once, instead of being sent it with each part."""

    run: Run
    file: Path

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (self.file,)


def _part(handed: _Handed, name: str, folder: Path, pdf: bool) -> list[Rendered]:
    return render(folder, resolve_name(f"{__package__}.{name}")(handed.run), pdf)


def _parts(run: Run, folder: Path, pdf: bool, jobs: Jobs, save: Callable[[], Any]) -> list[Any]:
    """Workers draft them beside the folder, which only appears once this process has saved it."""
    names = _FIRST_PART, *(_MLE_PARTS if isinstance(run, MleRun) else _HIERARCHICAL_PARTS)
    if not jobs.has_workers:
        save()
        return [_part(_Handed(run, folder), name, folder, pdf) for name in names]
    folder = folder.resolve()
    folder.parent.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=folder.parent, prefix=f".{folder.name}.") as scratch:
        handed, drafts = _Handed(run, Path(scratch, "run")), Path(scratch, "report")
        handed.file.write_bytes(pickle.dumps(run))
        parts = jobs.spread([partial(_part, handed, n, drafts, pdf) for n in names], save)
        for draft in drafts.iterdir():
            draft.rename(folder / draft.name)
    return parts


def _trust(judgement: Finding, sections: list[Rendered]) -> Finding:
    """The verdict in one line, with the checks that found something."""
    findings = [section["finding"] for section in sections]
    cautions = [f.title[0].lower() + f.title[1:] for f in findings if f.status == "warn"]
    line = judgement.sentence.splitlines()[0].partition("; ")[0].removesuffix(".") + "."
    if judgement.status != "pass":
        return replace(judgement, sentence=f"{line} Read the verdict before relying on this page.")
    if cautions:
        return replace(
            judgement, status="warn", sentence=f"{line} Cautions: {'; '.join(cautions)}."
        )
    return replace(judgement, sentence=f"{line} No check found a misfit.")


def report_in(
    folder: Path,
    run: Run,
    pdf: bool,
    jobs: Jobs | None = None,
    save: Callable[[], Any] = lambda: None,
) -> Path:
    """This process calls `save` first, while any workers of `jobs` begin."""
    require_writable(folder)
    people, estimates, *checks = _parts(run, folder, pdf, jobs or Jobs(), save)
    opening, fits = people
    population, *individuals = estimates
    judgement = verdict(run)
    findings = judgement, data_used(run), provenance(run)
    trust, data, closing = render(folder, map(Section, findings), pdf)
    sections = [opening, trust, population, fits, *individuals, data, *chain(*checks), closing]
    kind = "Maximum-likelihood" if isinstance(run, MleRun) else "Hierarchical"
    model = ": ".join(filter(None, [f"Model {run.settings.name}", run.settings.description]))
    return join(
        folder / "report.html",
        f"{kind} fit of {run.cohort.name}",
        sections,
        f"{model}. {model_of(run).described()}",
        run.cohort.synthetic,
        _trust(judgement, sections),
        # A run that an earlier version saved may lack some.
        tuple(dict.fromkeys([*run.cohort.warnings, *model_warnings(run.cohort, run.settings)])),
    )
