"""Each quantity's sensitivity."""

import numpy as np
from matplotlib.figure import Figure

from bayescov.report.findings import Finding
from bayescov.report.style import BLUE, GREY, VERMILION, new_figure, shared_legend


def plot_prior_sensitivity(finding: Finding, threshold: float = 0.05) -> Figure:
    table = finding.table[::-1]
    figure, (ax,) = new_figure(panel=(8.5, 1 + 0.24 * len(table)))
    rows = np.arange(len(table))
    ax.plot(table["prior sensitivity"], rows, "o", color=VERMILION, label="Prior")
    ax.plot(table["likelihood sensitivity"], rows, "s", color=BLUE, mfc="none", label="Likelihood")
    ax.axvline(threshold, color=GREY, linestyle="--", linewidth=0.8, label="Threshold")
    ax.set_yticks(rows, table["quantity"], fontsize=9)
    ax.grid(axis="y", alpha=0.25)
    ax.set_xlabel("Sensitivity to power-scaling (cumulative Jensen–Shannon distance)")
    shared_legend(figure)
    return figure
