"""The ranks of the truth."""

import numpy as np
from matplotlib.figure import Figure

from bayescov.report.bands import figure_of
from bayescov.report.findings import Finding
from bayescov.report.style import BLUE, GREY, VERMILION, literal, shared_legend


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
