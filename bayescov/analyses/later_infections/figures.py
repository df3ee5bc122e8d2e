"""Gains in predicting later infections."""

from matplotlib.figure import Figure

from bayescov.report.findings import Finding
from bayescov.report.style import BLUE, GREY, new_figure


def plot_later_scores(finding: Finding) -> Figure:
    figure, (ax,) = new_figure(panel=(7.5, 2.3))
    table = finding.table
    ax.errorbar(table["gain"], table["against"], xerr=2 * table["SE"], fmt="o", color=BLUE)
    ax.axvline(0, color=GREY, linewidth=0.8)
    ax.set(xlabel="The fitted model's gain in log predictive density", ymargin=0.15)
    return figure
