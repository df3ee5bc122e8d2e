"""Figures of reinfection scenarios."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from bayescov.prediction.reinfection import Reinfection
from bayescov.prediction.summary import percent
from bayescov.report.bands import (
    describe,
    draw_band,
    draw_load_axis,
    label_figure,
    load_label,
    log10,
)
from bayescov.report.style import BLUE, GREEN, GREY, INK, VERMILION, new_figure, shared_legend

_COLOURS = {"infectivity": BLUE, "escape": VERMILION, "both": GREEN}
_FIRST = "#4D4D4D"
_WINDOW = "#F0E442"
_PROBABILITY = "Probability of a detectable reinfection"


def _outcome(row: pd.Series) -> str:
    if row["draws"] == 1:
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
    colour, row, end = _COLOURS[scenario], result.headline.loc[scenario], float(after["time"][-1])
    name = str(result.variants[scenario])
    title = name if scenario == "both" else f"Variant with {name}"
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
    _draw_threshold(immunity, before["B_thres"], INK, r"Threshold $B_\mathrm{thres}$")
    _draw_threshold(immunity, after["B_thres"], colour, None)
    window = (result.day, min(result.day + row["days B < B_thres"], end))
    for ax in (load, immunity):
        if window[1] > window[0]:
            label = r"$B < B_\mathrm{thres}$: the variant can spread"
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
    label_figure(figure, result.run, f"{describe(result.shown)}; one cell infected at exposure.")
    shared_legend(figure, columns=3)
    return figure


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
    ax.set(xlabel=r"Infectivity (factor on $\beta_0$)", ylabel="Immune escape (share of B lost)")
    figure.colorbar(image, label=_PROBABILITY, format=PercentFormatter(1))
    label_figure(figure, result.run, f"{result.shown.group}, exposed on day {result.day:g}.")
    return figure


def plot_reinfection_by_day(result: Reinfection) -> Figure:
    """The probability of a detectable reinfection over the day of exposure."""
    figure, (ax,) = new_figure(panel=(6.4, 4.0))
    curve = result.by_day
    for (scenario, variant), marker in zip(result.variants.items(), "os^", strict=False):
        chance, name = curve["probability"].sel(scenario=scenario), str(variant).capitalize()
        ax.plot(curve["day"], chance, marker=marker, ms=4, color=_COLOURS[scenario], label=name)
    label = "First infection not cleared"
    ax.plot(curve["day"], curve["first_not_cleared"], ":", color=INK, label=label)
    ax.axvline(result.day, color=GREY, linewidth=0.7)
    ax.set(xlabel="Day of exposure (days since first infection)", ylabel=_PROBABILITY)
    ax.set(xlim=(0, None), ylim=(-0.02, 1.02))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    label_figure(figure, result.run, f"{result.shown.group}.")
    shared_legend(figure, columns=2)
    return figure
