"""Sham effects, and scores of held-out people."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayescov.report.findings import Finding
from bayescov.report.style import BLUE, GREY, PALETTE, VERMILION, new_figure, shared_legend

CAPTIONS = {
    "sham_splits": "Each sham arm's clearance ratio, with its 95% interval. The truth is 1.",
    "trial_held_out": "Means over held-out swabs, ± one standard error.",
}


def _plot_splits(table: pd.DataFrame) -> Figure:
    figure, (ax,) = new_figure(1, 1, panel=(8.0, 3.0))
    table = table.sort_values("median", ignore_index=True)
    excludes = (table["lower"] > 1) | (table["upper"] < 1)
    for rows, colour, label in (
        (table[~excludes], BLUE, "Includes no effect"),
        (table[excludes], VERMILION, "Excludes it"),
    ):
        ax.vlines(rows.index + 1, rows["lower"], rows["upper"], color=colour)
        ax.plot(rows.index + 1, rows["median"], "o", color=colour, markersize=4, label=label)
    ax.axhline(1, color=GREY, linewidth=0.8)
    ax.set(xlabel="Splits, in order of their median", ylabel="Clearance ratio", xticks=[])
    shared_legend(figure)
    return figure


def _plot_scores(by_day: pd.DataFrame) -> Figure:
    figure, axes = new_figure(1, 2, panel=(4.0, 3.0))
    for i, (method, rows) in enumerate(by_day.groupby("method")):
        days = rows["day"] + 0.1 * i
        label = str(method).capitalize()
        for ax, score in zip(axes, ("CRPS", "log score"), strict=True):
            ax.errorbar(days, rows[score], rows[f"{score} SE"], fmt="o-", c=PALETTE[i], label=label)
            ax.set(xlabel="Days since the first dose", xticks=np.unique(by_day["day"]))
    axes[0].set_ylabel("CRPS (lower is better)")
    axes[1].set_ylabel("Log score a swab (higher is better)")
    shared_legend(figure)
    return figure


def plot_trial_check(finding: Finding) -> Figure:
    """Of either finding of `validate_trial`."""
    if "by_day" in finding.details:
        return _plot_scores(finding.details["by_day"])
    return _plot_splits(finding.table)
