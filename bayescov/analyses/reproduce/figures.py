"""Figures 2, 3, 4 and 6 of Schuh et al. 2024. Figure 5 is `plot_reinfection`."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayescov.analyses.reproduce.comparison import RATES
from bayescov.analyses.reproduce.numbers import Reproduction
from bayescov.analyses.reproduce.simulation import KEY_FEATURES
from bayescov.prediction.features import FEATURES
from bayescov.report.bands import DAYS_LABEL, draw_load_axis, figure_of, load_label, log10
from bayescov.report.panels import Panels
from bayescov.report.style import (
    BLUE,
    GREY,
    INK,
    VERMILION,
    draw_assay_axis,
    draw_swabs,
    literal,
    new_figure,
    shared_legend,
)

_SOURCES = {"fits": VERMILION, "simulations": BLUE}
_CN_SPAN = (6.0, 47.0)


def _spread(count: int) -> np.ndarray:
    """Sideways offsets that keep a strip's points apart, and are the same every time."""
    return (np.arange(count) * 0.618034 % 1 - 0.5) * 0.5


def plot_paper_fits(result: Reproduction) -> Figure:
    """Figure 2A, for everyone."""
    cohort, fits = result.run.cohort, result.fits
    grid = Panels(result.run, len(cohort.ids), 7, (1.35, 1.05), gap=(0.15, 0.15))
    for place, (person, swabs) in enumerate(cohort.swabs.groupby("id")):
        ax, curves = grid.add(place), fits.sel(id=person)
        ax.plot(fits["time"], curves["cn_ke"], color=GREY, linewidth=1.2, label="Ke et al.'s model")
        ax.plot(fits["time"], curves["cn"], color=VERMILION, label="Schuh et al.'s model, our fit")
        draw_swabs(ax, swabs, size=2.5)
        ax.set_xticks([0, 10, 20] if grid.at_bottom(place) else [])
        ax.set_yticks([10, 20, 30, 40] if grid.on_left(place) else [])
        draw_assay_axis(ax, cohort, _CN_SPAN)
        ax.text(1, 1, literal(person), transform=ax.transAxes, ha="right", va="top", fontsize=8)
    grid.label(cohort.time_label, cohort.assay.unit)
    return grid.finish()


def plot_paper_errors(result: Reproduction) -> Figure:
    """Figure 2B and C."""
    figure, (scatter, agreement) = new_figure(1, 2, panel=(4.6, 3.8))
    errors, ours = result.errors, result.numbers["ours"]
    lower = errors["mse"] < errors["mse_ke"]
    for rows, marker, colour, label in (
        (errors[lower], "o", VERMILION, f"Lower MSE here ({lower.sum()})"),
        (errors[~lower], "s", GREY, f"Lower MSE in Ke et al. ({(~lower).sum()})"),
    ):
        scatter.loglog(rows["mse_ke"], rows["mse"], marker, color=colour, ms=4, label=label)
        agreement.plot(rows["log10_mean"], rows["log10_difference"], marker, color=colour, ms=4)
    scatter.axline((1, 1), (10, 10), color=INK, linewidth=0.8)
    scatter.set(xlabel="MSE of Ke et al.'s model (CN²)", ylabel="MSE of this model (CN²)")
    agreement.axhline(ours["bias"], color=INK, linestyle="--", linewidth=1, label="Bias")
    for limit in ours[["lower_limit", "upper_limit"]]:
        agreement.axhline(limit, color=INK, linestyle=":", linewidth=1, label="Bias ± 2 SD")
    agreement.set(xlabel="Mean of the two log10 MSEs", ylabel="log10 MSE − log10 MSE of Ke et al.")
    shared_legend(figure)
    return figure


def _draw_filter(ax: Axes, result: Reproduction) -> None:
    scores = result.study.scores
    kept, offsets = scores["kept"].to_numpy(), _spread(len(scores))
    for position, rate in enumerate(RATES):
        x, y = position + offsets, scores[rate].to_numpy()
        ax.plot(x[kept], y[kept], "o", ms=3.5, color=VERMILION, label=f"Kept ({kept.sum()})")
        ax.plot(x[~kept], y[~kept], "x", ms=4, color=GREY, label=f"Left out ({(~kept).sum()})")
    for limit in (-2, 2):
        ax.axhline(limit, color=INK, linestyle=":", linewidth=1, label="± 2 SD")
    labels = [f"${rate}$\nKS p = {p:.2f}" for rate, p in result.study.normality.items()]
    ax.set_xticks(range(len(RATES)), labels)
    ax.set_ylabel("Standardised log10 rate (SD)")


def plot_paper_simulations(result: Reproduction) -> Figure:
    """The ± 2 SD filter, and Figure 3A."""
    figure, (scores, ax) = new_figure(1, 2, panel=(4.8, 3.6))
    _draw_filter(scores, result)
    bands, assay = result.study.bands, result.run.cohort.assay
    for source, colour in _SOURCES.items():
        low, median, high = bands.sel(source=source).values
        ax.fill_between(bands["time"], low, high, color=colour, alpha=0.2, linewidth=0)
        ax.plot(bands["time"], median, color=colour, label=f"{source.capitalize()}: median, 10–90%")
    draw_assay_axis(ax, result.run.cohort, _CN_SPAN)
    ax.set(xlabel=DAYS_LABEL, ylabel=literal(assay.unit), xticks=range(0, 21, 5))
    shared_legend(figure, columns=3)
    return figure


def plot_paper_features(result: Reproduction) -> Figure:
    """Figure 3B."""
    figure, axes = new_figure(1, len(KEY_FEATURES), panel=(2.2, 3.2))
    features = result.study.features
    for ax, name in zip(axes, KEY_FEATURES, strict=True):
        for position, (source, colour) in enumerate(_SOURCES.items()):
            values = features.loc[features["source"] == source, name]
            ax.plot(position + _spread(len(values)), values, "o", ms=3, color=colour, alpha=0.7)
            median = result.numbers.loc[f"{source}_{name}", "ours"]
            ax.hlines(median, position - 0.35, position + 0.35, color=INK, linewidth=2, zorder=3)
        ax.set_xticks([0, 1], ["Fits", "Simulated"])
        ax.set_title(f"KS p = {result.study.comparison[name]:.2f}", fontsize=10)
        ax.set_ylabel(FEATURES[name])
    return figure


def plot_paper_long_term(result: Reproduction) -> Figure:
    """Figure 4, and V on the logarithmic scale that shows who has not cleared it."""
    curves = result.long_term
    shown = {
        "Susceptible cells S ÷ S₀": curves["S_relative"],
        "Infected cells I ÷ their peak": curves["I_relative"],
        "Viral load V ÷ its peak": curves["V_relative"],
        "Immune response B (0 to 1)": curves["B"],
        load_label(result.run.cohort.assay): log10(curves["V"]),
    }
    figure, axes = figure_of(len(shown), (3.7, 2.9), 3)
    for ax, (label, values) in zip(axes, shown.items(), strict=True):
        for rows, colour, name in (
            (curves["cleared"], GREY, "Cleared on day 90"),
            (~curves["cleared"], VERMILION, "Not cleared"),
        ):
            lines = ax.plot(curves["time"], values[rows].T, color=colour, linewidth=0.7, alpha=0.7)
            for line in lines[:1]:
                line.set_label(f"{name} ({len(lines)})")
        ax.set(xlabel=DAYS_LABEL, ylabel=label, xlim=(0, 90))
    draw_load_axis(axes[-1], result.run.cohort.assay, float(log10(curves["V"]).max()))
    shared_legend(figure)
    return figure


def plot_paper_reproduction_number(result: Reproduction) -> Figure:
    """Figure 6."""
    figure, (by_level, by_time) = new_figure(1, 2, sharey=True)
    number = result.reproduction_number
    by_level.plot(number["B"], number["R_by_B"], color=BLUE)
    by_time.plot(number["time"], number["R_by_time"], color=BLUE)
    threshold = float(number["B_thres"])
    by_level.axvline(threshold, color=INK, linestyle=":", linewidth=1, label="B_thres")
    for ax in (by_level, by_time):
        ax.axhline(1, color=GREY, linestyle="--", linewidth=0.8, label="R = 1")
    by_level.set(xlabel="Immune response B", ylabel="Reproduction number R", ylim=(0, None))
    by_time.set_xlabel(DAYS_LABEL)
    shared_legend(figure)
    return figure
