"""The pages of `forecast`, `validate` and `compare`."""

from pathlib import Path

from matplotlib.figure import Figure

from bayescov.analyses.forecast.figures import MOST_PEOPLE, plot_forecast
from bayescov.analyses.forecast.numbers import Forecast
from bayescov.cohort import Cohort
from bayescov.plots import studies
from bayescov.report.findings import Finding
from bayescov.report.page import Illustration, Section, write_page
from bayescov.report.style import mark_synthetic


def _figure(finding: Finding, cohort: Cohort) -> tuple[Figure, str]:
    match finding.name:
        case "prior_predictive":
            return studies.plot_prior_predictive(
                finding, cohort
            ), "Swabs that the priors expect, with the data."
        case "prior_sensitivity":
            return studies.plot_prior_sensitivity(
                finding
            ), "How far each quantity moves when the prior or the likelihood is raised to a power."
        case "calibration":
            return studies.plot_calibration(
                finding
            ), "A hump means bias; a wave means intervals that are too narrow or too wide."
        case "held_out":
            return studies.plot_held_out(
                finding, cohort
            ), "Means over held-out swabs, ± one standard error."
        case "onset_recovery":
            return studies.plot_onset_recovery(
                finding
            ), "The estimated day of infection beside the true one."
    return studies.plot_comparison(finding), "Standard errors count people, not swabs."


def write_findings(
    path: Path, title: str, findings: list[Finding], cohort: Cohort, pdf: bool
) -> Path:
    sections = []
    for finding in findings:
        figure, caption = _figure(finding, cohort)
        if cohort.synthetic:
            mark_synthetic(figure)
        sections.append(Section(finding, [Illustration(finding.name, figure, caption)]))
    subtitle = f"{cohort.name}: {cohort.describe()}"
    return write_page(path, title, sections, subtitle=subtitle, synthetic=cohort.synthetic, pdf=pdf)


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
