"""What the pages of predictions have in common."""

from pathlib import Path
from typing import Any

from bayescov.model.choosing import model_warnings
from bayescov.report.findings import INTERVAL, Finding, Status
from bayescov.report.page import Illustration, Section, write_page
from bayescov.run import Run
from bayescov.support.files import write_csv

BANDS = f"Lines are medians, and bands hold 50% and {INTERVAL:.0%} of the draws on each day."


def write_predictions(
    path: Path,
    title: str,
    result: Any,
    figures: dict[str, list[Illustration]],
    draws_file: str,
    pdf: bool,
) -> Path:
    """`result` has a run, draws and findings, of which "basis" says how far to trust the next."""
    cohort, findings = result.run.cohort, dict(result.findings)
    write_csv(path.with_name(draws_file), result.draws)
    basis = findings.pop("basis")
    sections = [Section(finding, figures.get(key, [])) for key, finding in findings.items()]
    subtitle = f"{cohort.name}, model {result.run.settings.name}. Every draw is in {draws_file}."
    return write_page(
        path, title, sections, subtitle=subtitle, synthetic=cohort.synthetic, pdf=pdf, trust=basis
    )


def write_estimates(
    path: Path, title: str, result: Any, sections: list[Section], table_file: str, pdf: bool
) -> Path:
    """`result` has a run and a table."""
    run = result.run
    write_csv(path.with_name(table_file), result.table)
    subtitle = f"{run.cohort.name}, model {run.settings.name}. The numbers are in {table_file}."
    about = {"subtitle": subtitle, "synthetic": run.cohort.synthetic, "pdf": pdf}
    return write_page(path, title, sections, trust=trust_in(run), **about)


def trust_in(run: Run) -> Finding:
    cautions = model_warnings(run.cohort, run.settings)
    sentence = " ".join(["The fit converged." if run.converged else run.verdict, *cautions])
    status: Status = "info" if run.converged and not cautions else "warn"
    return Finding("basis", "What this rests on", status, sentence)
