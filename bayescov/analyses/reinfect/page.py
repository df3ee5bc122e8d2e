"""The page of `reinfect`."""

from pathlib import Path

from bayescov.analyses.reinfect.figures import plot_reinfection_by_day, plot_reinfection_map
from bayescov.prediction.page import write_predictions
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
    title = "Reinfection scenarios"
    return write_predictions(
        folder / "reinfect.html",
        title,
        result,
        figures,
        "reinfection.csv",
        pdf,
        1 + len(result.variants),
    )
