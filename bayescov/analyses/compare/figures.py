"""Models' scores against the best one's."""

import numpy as np
from matplotlib.figure import Figure

from bayescov.report.findings import Finding
from bayescov.report.style import BLUE, GREY, literal, new_figure, shared_legend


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
