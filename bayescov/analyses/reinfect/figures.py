"""Figures of other variants and other days of exposure."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from bayescov.analyses.reinfect.aligned import FIRST, around_the_peak, swabs_around_the_peak
from bayescov.prediction.reinfection import Reinfection
from bayescov.prediction.reinfection_figure import COLOURS
from bayescov.prediction.summary import percent
from bayescov.report.bands import draw_band, draw_load_axis, label_figure, load_label
from bayescov.report.style import GREY, INK, new_figure, shared_legend

_PROBABILITY = "Probability of a detectable reinfection"


def plot_reinfection_map(result: Reinfection) -> Figure:
    """The probability of a detectable reinfection over infectivity × escape."""
    figure, (ax,) = new_figure(panel=(6.4, 4.2))
    probability = result.map["probability"]
    image = ax.imshow(probability, origin="lower", aspect="auto", cmap="cividis", vmin=0, vmax=1)
    for (row, column), value in np.ndenumerate(probability.values):
        text = percent(value).replace("under ", "<").replace("over ", ">")
        colour = "white" if value < 0.55 else INK
        ax.text(column, row, text, ha="center", va="center", color=colour, fontsize=9)
    factors, escapes = probability["infectivity"].values, probability["escape"].values
    ax.set_xticks(range(len(factors)), [f"{factor:g}×" for factor in factors])
    ax.set_yticks(range(len(escapes)), [f"{escape:.0%}" for escape in escapes])
    ax.set(xlabel="Infectivity (factor on β₀)", ylabel="Immune escape (share of B lost)")
    figure.colorbar(image, label=_PROBABILITY, format=PercentFormatter(1))
    label_figure(figure, result.run, f"{result.shown.group}, exposed on day {result.day:g}.")
    return figure


def plot_reinfection_by_day(result: Reinfection) -> Figure:
    """The probability of a detectable reinfection over the day of exposure."""
    figure, (ax,) = new_figure(panel=(6.4, 4.0))
    curve = result.by_day
    for scenario, marker in zip(curve["scenario"].values, "os^v", strict=False):
        chance = curve["probability"].sel(scenario=scenario)
        name = str(result.variants[scenario]).capitalize()
        ax.plot(curve["day"], chance, marker=marker, ms=4, color=COLOURS[scenario], label=name)
    label = "First infection not cleared"
    ax.plot(curve["day"], curve["first_not_cleared"], ":", color=INK, label=label)
    ax.axvline(result.day, color=GREY, linewidth=0.7)
    ax.set(xlabel="Day of exposure (days since first infection)", ylabel=_PROBABILITY)
    ax.set(xlim=(0, None), ylim=(-0.02, 1.02))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    label_figure(figure, result.run, f"{result.shown.group}.")
    shared_legend(figure, columns=2)
    return figure


def plot_first_and_later(result: Reinfection) -> Figure:
    """First and later infections around their peak, over the run's own swabs of each."""
    curves, swabs, assay = (
        around_the_peak(result),
        swabs_around_the_peak(result),
        result.run.cohort.assay,
    )
    figure, axes = new_figure(1, 2, panel=(4.6, 3.1), sharex=True, sharey=True)
    for ax, later in zip(axes, (False, True), strict=True):
        own = swabs[swabs["later"] == later]
        if len(own):
            ax.plot(own["day"], own["load"], ".", c=GREY, ms=2.5, mew=0, alpha=0.5, label="Swab")
            daily = own.groupby(own["day"].round())["load"].median()
            ax.plot(daily.index, daily, "o", color=INK, ms=3.5, label="Median swab", zorder=3)
        ax.set(
            title="Later infections" if later else "First infections", xlabel="Days from the peak"
        )
        draw_load_axis(ax, assay, max(swabs["load"].max(), float(curves.max())), second_scale=later)
    draw_band(axes[0], curves.sel(scenario=FIRST), "#4D4D4D")
    for scenario, variant in result.variants.items():
        band, name = curves.sel(scenario=scenario), str(variant).capitalize()
        if variant.fitted:
            draw_band(axes[1], band, COLOURS[scenario], "Fitted")
        else:
            median = band.sel(quantile=0.5)
            axes[1].plot(band["time"], median, "--", color=COLOURS[scenario], label=name)
    axes[0].set(ylabel=load_label(assay), xlim=curves["time"].values[[0, -1]])
    label_figure(figure, result.run, f"{result.shown.group}; negative swabs are at their limit.")
    shared_legend(figure, columns=3)
    return figure
