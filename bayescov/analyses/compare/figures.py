"""Models' scores against the best one's."""

import arviz_plots as azp
from matplotlib.figure import Figure

from bayescov.report.arviz import arviz_settings, outside_pyplot
from bayescov.report.findings import Finding
from bayescov.report.style import BLUE

_ARVIZ_NAMES = {"SE": "se", "difference": "elpd_diff", "difference SE": "dse"}


@arviz_settings()
def plot_comparison(finding: Finding) -> Figure:
    """Each model's score with one standard error, less the best one's if they can be ranked."""
    table = finding.table.set_index("model").rename(columns=_ARVIZ_NAMES)
    ranked = bool(table["elpd_diff"].notna().all())
    figure = outside_pyplot(
        lambda: azp.plot_compare(
            table,
            relative_scale=ranked,
            visuals={
                "point_estimate": {"color": BLUE},
                "error_bar": {"color": BLUE},
                "ref_line": ranked and {},
                "title": False,
            },
            figure_kwargs={"figsize": (7.5, 1.1 + 0.4 * len(table)), "layout": "constrained"},
        )
    )
    (ax,) = figure.axes
    ax.spines[["top", "right"]].set_visible(False)
    label = ", less the best model's" if ranked else " (not to be ranked)"
    ax.set(xlabel=f"Expected log predictive density{label}", ylim=(0.4, len(table) + 0.6))
    return figure
