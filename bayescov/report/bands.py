"""Pieces that the figures of predictions share."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from bayescov.cohort import Assay
from bayescov.report.panels import caveats
from bayescov.report.style import GREY, VERMILION, new_figure
from bayescov.run import Run

DAYS_LABEL = "Days since infection"


def load_label(assay: Assay, state: str = "V") -> str:
    return f"Viral load {state} (log10 {assay.load_unit})"


def log10(values: Any) -> Any:
    """Zero lands far below any axis, so that a curve runs off its edge and does not break."""
    return np.log10(np.maximum(values, 1e-30))


def figure_of(
    count: int, panel: tuple[float, float], most_columns: int
) -> tuple[Figure, list[Axes]]:
    rows = -(-count // most_columns)
    figure, axes = new_figure(rows, -(-count // rows), panel=panel)
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def draw_band(ax: Axes, band: xr.DataArray, colour: str, label: str | None = None) -> None:
    """`band` has the dims quantile and time."""
    time, (lowest, low, median, high, highest) = band["time"].values, band.values
    ax.fill_between(time, lowest, highest, color=colour, alpha=0.14, linewidth=0)
    ax.fill_between(time, low, high, color=colour, alpha=0.26, linewidth=0)
    ax.plot(time, median, color=colour, linewidth=1.8, label=label)


def draw_load_axis(ax: Axes, assay: Assay, highest: float, second_scale: bool = True) -> None:
    """An axis of log10 V with the detection limit, and cycle counts on its right."""
    limit = assay.log10_load(assay.limit)
    ax.axhline(limit, color=GREY, linestyle="--", linewidth=0.8, label="Detection limit")
    ax.set_ylim(min(limit - 1.5, -0.5), max(highest, limit + 1) + 0.4)
    if second_scale and assay.scale != "log10":
        right = ax.secondary_yaxis("right", functions=(assay.value, assay.log10_load))
        right.set_ylabel(assay.unit)


def label_figure(figure: Figure, run: Run, text: str) -> None:
    """Say whom the figure shows and any flaw in its source; it may travel without its page."""
    flaws = caveats(run)
    figure.suptitle(
        ". ".join(filter(None, [flaws, text[0].upper() + text[1:]])),
        x=0.005,
        ha="left",
        fontsize=9,
        color=VERMILION if flaws else GREY,
        wrap=True,
    )


def draw_probability_axis(ax: Axes, chances: xr.Dataset, label: str) -> None:
    ax.set(xlabel=DAYS_LABEL, ylabel=label, xlim=(0, float(chances["time"][-1])))
    ax.set_ylim(-0.02, 1.02)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
