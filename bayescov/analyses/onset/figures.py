"""Estimated days of infection beside the true ones."""

import numpy as np
from matplotlib.figure import Figure

from bayescov.report.findings import INTERVAL, LOWER, UPPER, Finding
from bayescov.report.style import BLUE, VERMILION, literal, new_figure, shared_legend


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
