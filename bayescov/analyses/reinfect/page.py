"""The page of `reinfect`."""

from dataclasses import replace
from pathlib import Path

from bayescov.analyses.reinfect.figures import (
    plot_first_and_later,
    plot_reinfection_by_day,
    plot_reinfection_map,
)
from bayescov.prediction.mechanisms import mechanism_sections
from bayescov.prediction.page import BANDS, write_predictions
from bayescov.prediction.reinfection import Reinfection
from bayescov.prediction.reinfection_figure import CAPTION, plot_reinfection
from bayescov.report.page import Illustration


def write_reinfection(result: Reinfection, folder: Path, pdf: bool = False) -> Path:
    variants = "Each cell is one variant. The axes are not evenly spaced."
    days = "Where the dotted line is high, most people are still in their first infection."
    figures = {
        "scenarios": [Illustration("reinfection", plot_reinfection(result), CAPTION)],
        "sweeps": [
            Illustration("reinfection_map", plot_reinfection_map(result), variants),
            Illustration("reinfection_by_day", plot_reinfection_by_day(result), days),
        ],
    }
    aligned = f"Dashed lines are the medians of assumed scenarios. {BANDS}"
    figures["published"] = [
        Illustration("reinfection/first_and_later", plot_first_and_later(result), aligned)
    ]
    findings = {"published": result.findings["published"]} | result.findings
    for section in mechanism_sections(result.run):
        findings["known"], figures["known"] = section.finding, section.illustrations
    result, title = replace(result, findings=findings), "Reinfection"
    return write_predictions(
        folder / "reinfect.html",
        title,
        result,
        figures,
        "reinfection.csv",
        pdf,
    )
