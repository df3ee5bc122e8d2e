"""The page of `treat`."""

from pathlib import Path

from bayescov.analyses.treat.figures import plot_measurements, plot_treatment
from bayescov.analyses.treat.numbers import Treatment
from bayescov.prediction.page import BANDS, write_predictions
from bayescov.report.page import Illustration


def write_treatment(result: Treatment, folder: Path, pdf: bool = False) -> Path:
    caption = f"The same draws with and without the course. {BANDS}"
    figures = {"effect": [Illustration("treatment", plot_treatment(result), caption)]}
    if "measurements" in result.findings:
        figure = plot_measurements(result)
        figures["measurements"] = [Illustration("treatment_measurements", figure, caption)]
    title = "Antiviral scenario"
    return write_predictions(folder / "treat.html", title, result, figures, "treatment.csv", pdf)
