"""Figures of the first infection."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from bayescov.analyses.predict.numbers import Prediction
from bayescov.ode import BUILT_IN
from bayescov.prediction.features import feature_labels
from bayescov.prediction.measurements import measurements_of
from bayescov.prediction.summary import percent, solved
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
from bayescov.report.panels import short
from bayescov.report.style import (
    BLUE,
    GREEN,
    GREY,
    INK,
    SKY,
    VERMILION,
    literal,
    new_figure,
    shared_legend,
)

_CELLS = {
    "S": "Susceptible cells",
    "T": "Target cells",
    "R": "Refractory cells",
    "E": "Cells in eclipse",
    "I": "Infected cells",
}
_EVENTS = {
    "detectable": ("Detectable", BLUE, "-"),
    "culture_positive": ("Culture positive", VERMILION, "--"),
    "cleared": ("Cleared", GREEN, "-."),
}


def _draw_state(ax: Axes, result: Prediction, name: str) -> None:
    system, band = result.run.settings.ode("This figure"), result.bands[name]
    # Only in the package's own equations is it known what a letter stands for.
    meaning = _CELLS.get(name) if system in BUILT_IN.values() else None
    if name in (*system.measured, "V"):
        draw_band(ax, log10(band), BLUE)
        draw_load_axis(ax, result.run.cohort.assay, float(log10(band).max()))
        ax.set_ylabel(load_label(result.run.cohort.assay, name))
    elif name in system.definitions:
        draw_band(ax, band, BLUE)
        ax.axhline(1, color=INK, linestyle=":", linewidth=1, label="R = 1")
        ax.set(ylabel="Reproduction number R", ylim=(0, None))
    elif name in system.infected:
        draw_band(ax, log10(band), BLUE)
        ax.set_ylabel(f"{meaning} {name} (log10 cells)" if meaning else f"log10 {name}")
        ax.set_ylim(-2, max(float(log10(band).max()), 0) + 0.4)
    elif name == "B" and "B_thres" in result.bands:
        draw_band(ax, band, BLUE)
        threshold = result.bands["B_thres"].sel(quantile=0.5)
        label = "Median B_thres"
        ax.plot(band["time"], threshold, color=INK, linestyle=(0, (5, 2)), lw=1.1, label=label)
        ax.set(ylabel="Immune response B (0 to 1)", ylim=(0, None))
    else:
        draw_band(ax, band / 1e6 if meaning else band, BLUE)
        ax.set_ylabel(f"{meaning} {name} (millions)" if meaning else name)
    ax.set(xlabel=DAYS_LABEL, xlim=(0, float(band["time"][-1])))


def plot_course(result: Prediction) -> Figure:
    """Every state, and R(t) where the equations define it."""
    names = [str(name) for name in result.bands if name != "B_thres"]
    figure, axes = figure_of(len(names), (3.9, 2.9), 3)
    for ax, name in zip(axes, names, strict=True):
        _draw_state(ax, result, name)
    label_figure(figure, result.run, f"{result.shown.with_bands}.")
    shared_legend(figure)
    return figure


def plot_measurements(result: Prediction) -> Figure:
    outputs = measurements_of(result.shown.model)
    bands = result.findings["measurements"].details["bands"].set_index(["quantile", "time"])
    figure, axes = figure_of(len(outputs), (6.4, 3.4), 2)
    for ax, output in zip(axes, outputs, strict=True):
        draw_band(ax, bands[output.name].to_xarray(), BLUE)
        draw_measurement_axis(ax, output, bands[output.name])
        ax.set_xlabel(DAYS_LABEL)
    label_figure(figure, result.run, f"{result.shown.with_bands}.")
    return figure


def plot_features(result: Prediction) -> Figure:
    """The distribution of each key feature in each group."""
    draws = solved(result.draws)
    labels = feature_labels(result.run.cohort.assay)
    names = [name for name in labels if name in draws]
    figure, axes = figure_of(len(names), (3.1, 2.4), 4)
    for ax, name in zip(axes, names, strict=True):
        reached = np.isfinite(draws[name])
        # The outermost draws would squeeze the rest into a few bars.
        span = (
            tuple(draws.loc[reached, name].quantile([0.005, 0.99])) if reached.sum() > 200 else None
        )
        edges = np.histogram_bin_edges(draws.loc[reached, name], 30, span)
        groups = draws.groupby("group", sort=False)[name]
        for (group, values), colour in zip(groups, (SKY, INK), strict=False):
            shares = np.histogram(values[np.isfinite(values)], edges)[0] / len(values)
            label = short(group[0].upper() + group[1:], 40)
            ax.stairs(shares, edges, fill=colour == SKY, color=colour, label=label)
        if not reached.all():
            note = f"{percent((~reached).mean())} not reached"
            ax.text(1, 1, note, transform=ax.transAxes, ha="right", va="top", color=GREY)
        ax.set_xlabel(literal(labels[name]), fontsize=9)
        ax.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5]))
        ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    figure.supylabel("Share of draws", fontsize=10)
    label_figure(figure, result.run, "Key features of the infection.")
    shared_legend(figure)
    return figure


def plot_clearance(result: Prediction) -> Figure:
    """The probability, by day, of being detectable, culture positive or cleared."""
    figure, (ax,) = new_figure(panel=(6.4, 3.6))
    chances = result.probabilities
    for name, (label, colour, dashes) in _EVENTS.items():
        ax.plot(chances["time"], chances[name], dashes, color=colour, label=label)
    draw_probability_axis(ax, chances, "Probability")
    label_figure(figure, result.run, f"{result.shown.description}.")
    shared_legend(figure)
    return figure
