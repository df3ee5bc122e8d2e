"""The trade-off between early release and needless isolation."""

from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from bayescov.analyses.isolate.numbers import Isolation
from bayescov.analyses.isolate.rules import OUTCOMES
from bayescov.report.bands import label_figure
from bayescov.report.style import PALETTE, new_figure, shared_legend


def plot_isolation(result: Isolation) -> Figure:
    """Each rule's share released too early against its needless days. Filled ones are unbeaten."""
    figure, (ax,) = new_figure(panel=(9.4, 4.2))
    rows = result.table.set_index(["quantity", "rule"]).sort_index(level=0, sort_remaining=False)
    risk, cost = rows.loc["released_infectious"], rows.loc["days_needless"]
    names = risk.index.str.replace(r"^days=.*", "fixed days", regex=True).str.split(" least").str[0]
    for i, (name, own) in enumerate(risk.groupby(names, sort=False)):
        x, colour, marker = cost.loc[own.index, "median"], PALETTE[i % 6], "osD^vPX"[i % 7]
        ax.vlines(x, own["lower"], own["upper"], color=colour, alpha=0.4, linewidth=1)
        ax.plot(x, own["median"], marker, mec=colour, mfc="white", label=name)
        ax.plot(x[own["unbeaten"]], own.loc[own["unbeaten"], "median"], marker, color=colour)
        for rule, y in own["median"].items():
            days = [part.partition("=")[2] for part in str(rule).split()]
            style: dict[str, Any] = {"textcoords": "offset points", "fontsize": 7, "color": colour}
            ax.annotate("–".join(days[1:] or days), (x[rule], y), (4, 3), **style)
    ax.set(
        xlabel=OUTCOMES["days_needless"], ylabel="Released while still infectious", ylim=(0, None)
    )
    ax.set_xscale("symlog", linthresh=2, linscale=2)
    ax.set_xticks([x for x in (0, 0.5, 1, 1.5, 2, 4, 8, 16) if x <= 1.3 * cost["median"].max()])
    ax.xaxis.set_major_formatter("{x:g}")
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    label_figure(
        figure, result.run, "numbers are the least and most days; filled rules are unbeaten"
    )
    shared_legend(figure)
    return figure
