"""The page of `forecast`."""

from pathlib import Path

from bayescov.analyses.forecast.figures import MOST_PEOPLE, plot_forecast, plot_measurements
from bayescov.analyses.forecast.numbers import Forecast
from bayescov.prediction.measurements import measurements_of
from bayescov.report.page import Illustration, Section, write_page
from bayescov.run.run import model_of


def write_forecast(forecast: Forecast, folder: Path, pdf: bool) -> Path:
    caption = "The swabs to expect, and the probability that a swab would grow virus in culture."
    if len(forecast.cohort.ids) > MOST_PEOPLE:
        caption += f" The first {MOST_PEOPLE} people are drawn; the tables hold everyone."
    pictures = [Illustration("forecast", plot_forecast(forecast), caption)]
    for output in measurements_of(model_of(forecast.run).for_newcomers(forecast.cohort)):
        figure = plot_measurements(forecast, output)
        caption = f"The measurements of {output.name} to expect."
        pictures.append(Illustration(f"forecast_{output.name}", figure, caption))
    section = Section(forecast.finding, pictures)
    synthetic = forecast.cohort.synthetic or forecast.run.cohort.synthetic
    title = f"Forecast for {forecast.cohort.name}"
    return write_page(folder / "forecast.html", title, [section], synthetic=synthetic, pdf=pdf)
