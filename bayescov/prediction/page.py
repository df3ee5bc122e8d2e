"""What the pages of predictions have in common."""

from pathlib import Path
from typing import Any

from bayescov.report.findings import INTERVAL
from bayescov.report.page import Illustration, Section, write_page
from bayescov.support.files import write_csv

BANDS = f"Lines are medians, and bands hold 50% and {INTERVAL:.0%} of the draws on each day."


def write_predictions(
    path: Path,
    title: str,
    result: Any,
    figures: dict[str, list[Illustration]],
    draws_file: str,
    pdf: bool,
    lead: int = 1,
) -> Path:
    """`result` has a run, draws and findings, of which "basis" says how far to trust the next."""
    cohort, findings = result.run.cohort, dict(result.findings)
    write_csv(path.with_name(draws_file), result.draws)
    basis = findings.pop("basis")
    sections = [Section(finding, figures.get(key, []), lead) for key, finding in findings.items()]
    subtitle = f"{cohort.name}, model {result.run.settings.name}. Every draw is in {draws_file}."
    return write_page(
        path, title, sections, subtitle=subtitle, synthetic=cohort.synthetic, pdf=pdf, trust=basis
    )
