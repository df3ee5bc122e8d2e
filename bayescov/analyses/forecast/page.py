"""The page of `forecast`."""

from pathlib import Path

from bayescov.analyses.forecast.figures import MOST_PEOPLE, plot_forecast
from bayescov.analyses.forecast.numbers import Forecast
from bayescov.report.page import Illustration, Section, write_page


def write_forecast(forecast: Forecast, folder: Path, pdf: bool) -> Path:
    caption = "The swabs to expect, and the probability that a swab would grow virus in culture."
    if len(forecast.cohort.ids) > MOST_PEOPLE:
        caption += f" The first {MOST_PEOPLE} people are drawn; the tables hold everyone."
    section = Section(
        forecast.finding, [Illustration("forecast", plot_forecast(forecast), caption)]
    )
    synthetic = forecast.cohort.synthetic or forecast.run.cohort.synthetic
    title = f"Forecast for {forecast.cohort.name}"
    return write_page(folder / "forecast.html", title, [section], synthetic=synthetic, pdf=pdf)
