"""The swabs that the priors expect."""

from matplotlib.figure import Figure

from bayescov.cohort import Cohort
from bayescov.report.findings import INTERVAL, Finding
from bayescov.report.style import (
    BLUE,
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
