"""The figure of an antiviral course."""

from matplotlib.figure import Figure

from bayescov.analyses.treat.numbers import Treatment
from bayescov.report.bands import (
    draw_band,
    draw_load_axis,
    draw_probability_axis,
    label_figure,
    load_label,
    log10,
)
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
    text = f"{regimen}, in {result.shown.with_bands}."
    text = ("Fitted efficacy: " if regimen.arm else "Scenario, not an estimate: ") + text
    label_figure(figure, result.run, text)
    shared_legend(figure)
    return figure
