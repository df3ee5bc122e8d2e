"""The figure of a first infection and its reinfections."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayescov.prediction.page import BANDS
from bayescov.prediction.reinfection import Reinfection
from bayescov.prediction.summary import percent
from bayescov.report.bands import draw_band, draw_load_axis, label_figure, load_label, log10
from bayescov.report.style import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PURPLE,
    VERMILION,
    new_figure,
    shared_legend,
)

COLOURS = {
    "infectivity": BLUE,
    "escape": VERMILION,
    "both": GREEN,
    "recall": ORANGE,
    "fitted": PURPLE,
}
CAPTION = (
    f"The first infection (grey) and the variant (colour). {BANDS} Dashed lines under B are the "
    "median thresholds before and after exposure, and yellow marks the median time that B stays "
    "below the variant's."
)

_FIRST = "#4D4D4D"
_WINDOW = "#F0E442"


def _outcome(row: pd.Series) -> str:
    if np.isnan(row["probability"]):
        lines = ["If it takes off"]
    elif row["draws"] == 1:
        lines = ["Detectable" if row["probability"] else "Not detectable"]
    else:
        lines = [f"Detectable in {percent(row['probability'])}"]
    if row["probability"] and np.isfinite(row["days to peak"]):
        lines += [f"peak {row['peak ratio']:.2g}× the first, after {row['days to peak']:.1f} days"]
    return "; ".join(lines)


def _draw_threshold(ax: Axes, threshold: xr.DataArray, colour: str, label: str | None) -> None:
    median = threshold.sel(quantile=0.5)
    ax.plot(median["time"], median, color=colour, linestyle=(0, (5, 2)), linewidth=1.1, label=label)


def _draw_scenario(load: Axes, immunity: Axes, result: Reinfection, scenario: str) -> None:
    before, after = result.before, result.after.sel(scenario=scenario)
    colour, row, end = COLOURS[scenario], result.headline.loc[scenario], float(after["time"][-1])
    name = str(result.variants[scenario])
    title = name if " and " in name else f"Variant with {name}"
    title = "Fitted to second infections" if scenario == "fitted" else title
    load.set_title(title, loc="left", color=colour, fontweight="bold", pad=20)
    load.annotate(_outcome(row), (0, 1), (0, 6), "axes fraction", "offset points", fontsize=9.5)

    draw_band(load, log10(before["V"]), _FIRST, "First infection")
    draw_band(load, log10(after["V"]), colour)
    if count := row["first not cleared"]:
        lingering = log10(result.not_cleared["V"].sel(quantile=0.5))
        label = f"Not cleared by day {result.day:g} ({percent(count / row['draws'])}), median"
        load.plot(lingering["time"], lingering, ":", color=INK, linewidth=1.2, label=label)

    draw_band(immunity, before["B"], _FIRST)
    draw_band(immunity, after["B"], colour)
    _draw_threshold(immunity, before["B_thres"], INK, "Threshold B_thres")
    _draw_threshold(immunity, after["B_thres"], colour, None)
    window = (result.day, min(result.day + row["days B < B_thres"], end))
    for ax in (load, immunity):
        if window[1] > window[0]:
            label = "B < B_thres: the variant can spread"
            ax.axvspan(*window, color=_WINDOW, alpha=0.35, linewidth=0, zorder=0, label=label)
        ax.axvline(result.day, color=INK, linewidth=0.7)
        ax.set_xlim(0, end)
    immunity.annotate(
        "exposure", (result.day, 0), (-4, 4), ("data", "axes fraction"), "offset points",
        ha="right", va="bottom", rotation=90, fontsize=9, color=GREY,
    )  # fmt: skip
    immunity.set_xlabel("Days since first infection")


def plot_reinfection(result: Reinfection) -> Figure:
    """V and B through the first infection and each scenario's reinfection."""
    count = len(result.variants)
    figure, axes = new_figure(2, count, panel=(5.2 if count > 1 else 7.5, 2.9), sharex=True)
    phases = (result.before, result.after)
    highest = log10(max(float(phase["V"].max()) for phase in phases))
    most_immune = max(1, *(float(phase["B"].max()) for phase in phases))
    for column, scenario in enumerate(result.variants):
        load, immunity = axes[column], axes[count + column]
        _draw_scenario(load, immunity, result, scenario)
        draw_load_axis(load, result.run.cohort.assay, highest, second_scale=column == count - 1)
        immunity.set_ylim(0, 1.02 * most_immune)
    axes[0].set_ylabel(load_label(result.run.cohort.assay))
    axes[count].set_ylabel("Immune response B (0 to 1)")
    label_figure(figure, result.run, f"{result.shown.with_bands}; one cell infected at exposure.")
    shared_legend(figure, columns=3)
    return figure
