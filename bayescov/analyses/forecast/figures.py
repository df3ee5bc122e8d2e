"""New people's coming swabs and infectiousness."""

from matplotlib.figure import Figure

from bayescov.analyses.forecast.numbers import Forecast
from bayescov.model.outputs.measurement import Measurement
from bayescov.report.bands import figure_of, label_figure
from bayescov.report.findings import INTERVAL
from bayescov.report.measurements import plot_each_person
from bayescov.report.panels import short
from bayescov.report.style import (
    BLUE,
    GREY,
    VERMILION,
    draw_assay_axis,
    draw_swabs,
    literal,
    shared_legend,
    value_span,
)

MOST_PEOPLE = 12


def plot_forecast(forecast: Forecast, ids: list[str] | None = None) -> Figure:
    """One panel for each of `ids`; by default, the first twelve people."""
    cohort, ids = forecast.cohort, ids or forecast.cohort.ids[:MOST_PEOPLE]
    figure, axes = figure_of(len(ids), (7.0, 3.6) if len(ids) == 1 else (4.0, 2.9), most_columns=3)
    assay, span = cohort.assay, value_span(cohort)
    ends = forecast.days[["swab_lower", "swab_upper"]].to_numpy()
    top = assay.value(max(assay.log10_load(ends).max() + 0.3, assay.log10_load(span[1])))
    for ax, id in zip(axes, ids, strict=True):
        days, swabs = (
            forecast.days[forecast.days["id"] == id],
            cohort.swabs[cohort.swabs["id"] == id],
        )
        band = days["time"], days["swab_lower"], days["swab_upper"]
        ax.fill_between(*band, color=BLUE, alpha=0.2, linewidth=0, label=f"{INTERVAL:.0%} of swabs")
        ax.plot(days["time"], days["swab"], color=BLUE, label="Median swab")
        ax.axvline(swabs["time"].max(), color=GREY, linestyle=":", linewidth=1, label="Last swab")
        draw_swabs(ax, swabs, size=4.5)
        draw_assay_axis(ax, cohort, (span[0], top))
        ax.set(title=short(id), xlabel=cohort.time_label, ylabel=literal(assay.unit))
        right = ax.twinx()
        right.plot(
            days["time"], days["probability_infectious"], color=VERMILION, label="P(infectious)"
        )
        right.set_ylim(-0.02, 1.02)
        right.set_ylabel("P(infectious)", color=VERMILION)
        right.spines["top"].set_visible(False)
    return _labelled(figure, forecast)


def plot_measurements(forecast: Forecast, output: Measurement) -> Figure:
    table = forecast.finding.details["measurements"]
    shown = (table["output"] == output.name) & table["id"].isin(forecast.cohort.ids[:MOST_PEOPLE])
    return _labelled(plot_each_person(output, forecast.cohort, table[shown]), forecast)


def _labelled(figure: Figure, forecast: Forecast) -> Figure:
    cohort = forecast.cohort
    label_figure(
        figure, forecast.run, f"forecast for {cohort.name}" + ", synthetic" * cohort.synthetic
    )
    shared_legend(figure, columns=4)
    return figure
