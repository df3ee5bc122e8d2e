"""The page of `predict`."""

from pathlib import Path

from bayescov.analyses.predict.figures import (
    plot_clearance,
    plot_course,
    plot_features,
    plot_measurements,
)
from bayescov.analyses.predict.numbers import Prediction
from bayescov.prediction.page import BANDS, write_predictions
from bayescov.report.page import Illustration


def write_prediction(result: Prediction, folder: Path, pdf: bool = False) -> Path:
    spread = "Each feature across the draws that reach it; the far tails are off the axes."
    chances = "The share of draws detectable and cleared, and the chance of a positive culture."
    figures = {
        "features": [
            Illustration("prediction_course", plot_course(result), BANDS),
            Illustration("prediction_features", plot_features(result), spread),
        ],
        "clearance": [Illustration("prediction_clearance", plot_clearance(result), chances)],
    }
    if "measurements" in result.findings:
        figure = plot_measurements(result)
        figures["measurements"] = [Illustration("prediction_measurements", figure, BANDS)]
    title = "Predicted course of infection"
    return write_predictions(folder / "predict.html", title, result, figures, "prediction.csv", pdf)
