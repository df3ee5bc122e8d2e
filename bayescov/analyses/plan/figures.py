"""Power against the size of a trial."""

from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from bayescov.analyses.plan.numbers import ENOUGH, Plan
from bayescov.report.bands import figure_of, label_figure
from bayescov.report.style import GREY, PALETTE, shared_legend


def plot_power(result: Plan) -> Figure:
    """A panel for each start, a colour for each efficacy and a line style for each schedule."""
    starts = result.table.sort_values("people_per_arm", kind="stable").groupby("start")
    figure, axes = figure_of(len(starts), (max(3.2, 7 / len(starts)), 3.0), most_columns=3)
    for ax, (start, own) in zip(axes, starts, strict=True):
        for j, (schedule, alike) in enumerate(own.groupby("schedule", sort=False)):
            style = ("-", "--", ":", "-.")[j % 4]
            for i, (efficacy, rows) in enumerate(alike.groupby("efficacy")):
                label = f"Efficacy {efficacy:.0%}" if j == 0 else None
                x, colour = rows["people_per_arm"], PALETTE[i % 6]
                ax.plot(x, rows["power"], style, color=colour, marker=".", label=label)
            ax.plot([], [], style, color=GREY, label=f"Days {schedule}")
        ax.axhline(ENOUGH, color=GREY, linewidth=0.6)
        ax.set(title=f"Start {start:g}", xlabel="People in each arm", ylim=(0, 1.02))
        ax.yaxis.set_major_formatter(PercentFormatter(1))
    axes[0].set_ylabel("Power")
    label_figure(figure, result.run, f"new trials in people like those of {result.run.cohort.name}")
    shared_legend(figure, columns=4)
    return figure
