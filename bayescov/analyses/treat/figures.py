"""The figure of an antiviral course."""

from matplotlib.figure import Figure

from bayescov.analyses.treat.numbers import Treatment
from bayescov.prediction.measurements import measurements_of
from bayescov.report.bands import (
    DAYS_LABEL,
    draw_band,
    draw_load_axis,
    draw_probability_axis,
    figure_of,
    label_figure,
    load_label,
    log10,
)
from bayescov.report.measurements import draw_measurement_axis
from bayescov.report.style import BLUE, GREY, ORANGE, new_figure, shared_legend


def plot_treatment(result: Treatment) -> Figure:
    """V, and the probabilities of a detectable load and a positive culture, in both arms."""
    figure, axes = new_figure(2, 2, panel=(5.0, 2.9), sharex=True)
    load, regimen, chances = log10(result.bands["V"]), result.regimen, result.probabilities
    for own, arm, colour in zip(axes, ("untreated", "treated"), (GREY, BLUE), strict=False):
        draw_band(own, load.sel(arm=arm), colour, arm.capitalize())
        draw_load_axis(own, result.run.cohort.assay, float(load.max()), arm == "treated")
        for ax, event in zip(axes[2:], chances, strict=True):
            ax.plot(chances["time"], chances[event].sel(arm=arm), color=colour, linewidth=1.8)
    axes[1].plot(load["time"], load.sel(arm="untreated", quantile=0.5), color=GREY, linewidth=1)
    axes[0].set_ylabel(load_label(result.run.cohort.assay))
    draw_probability_axis(axes[2], chances, "Probability of a detectable load")
    draw_probability_axis(axes[3], chances, "Probability of a positive culture")
    for ax in axes[1:]:
        ax.axvspan(regimen.start, regimen.end, color=ORANGE, alpha=0.2, lw=0, label="Course")
    return _labelled(figure, result)


def plot_measurements(result: Treatment) -> Figure:
    outputs = measurements_of(result.shown.model)
    regimen = result.regimen
    bands = result.findings["measurements"].details["bands"].set_index(["arm", "quantile", "time"])
    figure, axes = figure_of(len(outputs), (6.4, 3.4), 2)
    for ax, output in zip(axes, outputs, strict=True):
        for arm, colour in (("untreated", GREY), ("treated", BLUE)):
            draw_band(ax, bands[output.name].to_xarray().sel(arm=arm), colour, arm.capitalize())
        ax.axvspan(regimen.start, regimen.end, color=ORANGE, alpha=0.2, lw=0, label="Course")
        draw_measurement_axis(ax, output, bands[output.name])
        ax.set_xlabel(DAYS_LABEL)
    return _labelled(figure, result)


def _labelled(figure: Figure, result: Treatment) -> Figure:
    text = f"{result.regimen}, in {result.shown.with_bands}."
    text = ("Fitted efficacy: " if result.regimen.arm else "Scenario, not an estimate: ") + text
    label_figure(figure, result.run, text)
    shared_legend(figure)
    return figure
