"""Running a check of a model, resumably, and writing its page."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from bayescov.cohort import Cohort
from bayescov.model.choosing import usable_swabs
from bayescov.model.settings import HierarchicalSettings
from bayescov.report.findings import Finding
from bayescov.report.page import Illustration, Section, write_page
from bayescov.report.style import mark_synthetic
from bayescov.run.fitting import announce, work_identity
from bayescov.run.folder import progress_store, require_writable
from bayescov.support.jobs import Jobs


class Check:
    """With `out`, finished fits are kept until the page is written, so an interruption resumes."""

    def __init__(
        self,
        page: str,
        draw: Callable[[Finding], Figure],
        caption: str | Mapping[str, str],  # or one for each finding's name
        out: str | Path | None,
        pdf: bool,
        jobs: Jobs | None = None,
    ) -> None:
        self._path = None if out is None else Path(out) / page
        self._draw, self._caption, self._pdf, self._jobs = draw, caption, pdf, jobs or Jobs()
        if self._path is not None:
            require_writable(self._path.parent)

    def run(
        self,
        work: Callable[[Jobs], list[Finding]],
        cohort: Cohort,
        identity: str = "",
        title: str = "",
    ) -> list[Finding]:
        with progress_store(self._path, identity) as store:
            with self._jobs as jobs, jobs.keeping(store):
                findings = work(jobs)
            if self._path is not None:
                write_page(
                    self._path,
                    title or findings[0].title,
                    [self._section(finding, cohort) for finding in findings],
                    subtitle=f"{cohort.name}: {cohort.describe()}",
                    synthetic=cohort.synthetic,
                    pdf=self._pdf,
                )
        return findings

    def of_model(
        self,
        check: Callable[..., Finding],
        cohort: Cohort,
        settings: HierarchicalSettings,
        *options: Any,
    ) -> Finding:
        """`check` takes the usable swabs, the settings, the options and the jobs."""
        usable, identity = usable_swabs(cohort, settings), work_identity(cohort, settings, *options)
        announce(self._jobs, cohort, settings)
        return self.run(lambda jobs: [check(usable, settings, *options, jobs)], usable, identity)[0]

    def _section(self, finding: Finding, cohort: Cohort) -> Section:
        figure = self._draw(finding)
        if cohort.synthetic:
            mark_synthetic(figure)
        caption = self._caption if isinstance(self._caption, str) else self._caption[finding.name]
        return Section(finding, [Illustration(finding.name, figure, caption)])
