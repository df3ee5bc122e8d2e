"""The figures of `validate` and `compare`, each drawn from its Finding."""

import numpy as np
from matplotlib.figure import Figure

from bayescov.cohort import Cohort
from bayescov.report.bands import figure_of
from bayescov.report.findings import INTERVAL, LOWER, UPPER, Finding
from bayescov.report.style import (
    BLUE,
    GREY,
    PALETTE,
    VERMILION,
    draw_assay_axis,
    draw_swabs,
    literal,
    new_figure,
    shared_legend,
)


def plot_prior_predictive(finding: Finding, cohort: Cohort) -> Figure:
    figure, (ax,) = new_figure(panel=(7.5, 4))
    band = finding.details["band"]
    for low, high, alpha, share in (
        ("lowest", "highest", 0.15, INTERVAL),
        ("low", "high", 0.3, 0.5),
    ):
        label = f"{share:.0%} of prior swabs"
        ax.fill_between(
            band["time"], band[low], band[high], color=BLUE, alpha=alpha, lw=0, label=label
        )
    draw_swabs(ax, cohort.swabs, size=2)
    ax.plot(band["time"], band["median"], color=BLUE, linewidth=2, label="Prior median")
    draw_assay_axis(ax, cohort)
    ax.set(xlabel=cohort.time_label, ylabel=literal(cohort.assay.unit))
    shared_legend(figure, columns=3)
    return figure


def plot_prior_sensitivity(finding: Finding, threshold: float = 0.05) -> Figure:
    table = finding.table[::-1]
    figure, (ax,) = new_figure(panel=(8.5, 1 + 0.24 * len(table)))
    rows = np.arange(len(table))
    ax.plot(table["prior sensitivity"], rows, "o", color=VERMILION, label="Prior")
    ax.plot(table["likelihood sensitivity"], rows, "s", color=BLUE, mfc="none", label="Likelihood")
    ax.axvline(threshold, color=GREY, linestyle="--", linewidth=0.8, label="Threshold")
    ax.set_yticks(rows, map(literal, table["quantity"]), fontsize=9)
    ax.grid(axis="y", alpha=0.25)
    ax.set_xlabel("Sensitivity to power-scaling (cumulative Jensen–Shannon distance)")
    shared_legend(figure)
    return figure


def plot_calibration(finding: Finding) -> Figure:
    figure, axes = figure_of(len(finding.table), (2.6, 1.9), most_columns=4)
    within = finding.table.set_index("quantity")["within the band"]
    for ax, (name, curve) in zip(
        axes, finding.details["ecdf"].groupby("quantity", sort=False), strict=True
    ):
        x, excess, lower, upper = (
            np.pad(curve[c], 1) for c in ("rank", "excess", "lower", "upper")
        )
        x[-1] = 1
        ax.fill_between(x, lower, upper, color=GREY, alpha=0.2, lw=0, label="Simultaneous band")
        colour, label = (
            (BLUE, "Within the band") if within[name] else (VERMILION, "Leaves the band")
        )
        ax.plot(x, excess, color=colour, label=label)
        ax.set_title(literal(name), fontsize=9)
        ax.tick_params(labelsize=8)
    for ax in axes[-min(4, len(axes)) :]:
        ax.set_xlabel("Fractional rank of the truth", fontsize=9)
    figure.supylabel("Rank ECDF minus uniform", fontsize=10)
    shared_legend(figure)
    return figure


def plot_held_out(finding: Finding, cohort: Cohort) -> Figure:
    figure, axes = new_figure(1, 3, panel=(3.6, 3.2))
    table, coverage = finding.table, f"{INTERVAL:.0%} coverage"
    for i, (method, rows) in enumerate(table.groupby("method", sort=False)):
        for ax, score in zip(axes, ("CRPS", "log score", coverage), strict=True):
            x = rows["swabs given"] + 0.12 * (i - 1.5)
            style = {"color": PALETTE[i], "marker": "osD^"[i], "markersize": 4, "label": method}
            ax.errorbar(x, rows[score], rows[f"{score} SE"], **style)
            ax.set(xticks=table["swabs given"].unique(), xlabel="Swabs given")
    axes[0].set(ylabel=f"CRPS ({literal(cohort.assay.unit)}; lower is better)", ylim=(0, None))
    axes[1].set(ylabel="Log score a swab (higher is better)")
    axes[1].set_yscale("symlog", linthresh=10, linscale=4)
    axes[1].set_ylim(min(2 * table["log score"].min(), -4), max(0, table["log score"].max() + 1))
    ticks = [
        tick for tick in (0, -2, -4, -6, -8, -1e2, -1e4, -1e6) if tick >= axes[1].get_ylim()[0]
    ]
    axes[1].set_yticks(ticks, [f"{tick:,.0f}".replace("-", "−") for tick in ticks])
    axes[2].axhline(INTERVAL, color=GREY, linestyle="--", linewidth=0.8)
    axes[2].set(ylabel=f"Coverage of {INTERVAL:.0%} intervals", ylim=(0, 1))
    shared_legend(figure)
    return figure


def plot_onset_recovery(finding: Finding) -> Figure:
    table = finding.table.sort_values("true day")
    figure, (ax,) = new_figure(panel=(7, min(1.2 + 0.22 * len(table), 14)))
    rows = np.arange(len(table))
    ax.hlines(rows, table[LOWER], table[UPPER], color=BLUE, label=f"{INTERVAL:.0%} interval")
    ax.plot(table["median"], rows, "o", color=BLUE, markersize=4, label="Median")
    ax.plot(table["true day"], rows, "x", color=VERMILION, label="True day")
    every = -(-len(table) // 60)
    ax.set_yticks(rows[::every], map(literal, table["id"][::every]), fontsize=8)
    ax.set(xlabel="Day of infection (days since first positive swab)", ylabel="Person")
    shared_legend(figure)
    return figure


def plot_comparison(finding: Finding) -> Figure:
    table = finding.table[::-1]
    figure, (ax,) = new_figure(panel=(7.5, 0.9 + 0.4 * len(table)))
    rows = np.arange(len(table))
    ranked = table["difference"].notna().all()
    centre, error = ("difference", "difference SE") if ranked else ("elpd", "SE")
    for errors, width in ((2, 1), (1, 3)):
        ends = table[centre] - errors * table[error], table[centre] + errors * table[error]
        ax.hlines(rows, *ends, color=BLUE, linewidth=width, label=f"± {errors} SE")
    ax.plot(table[centre], rows, "o", color=BLUE, mfc="white")
    if ranked:
        ax.axvline(0, color=GREY, linestyle="--", linewidth=0.8)
    ax.set_yticks(rows, map(literal, table["model"]))
    label = ", less the best model's" if ranked else " (not to be ranked)"
    ax.set(xlabel=f"Expected log predictive density{label}", ylim=(-0.6, len(table) - 0.4))
    shared_legend(figure)
    return figure
