"""Power against the size of a trial."""

from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, PercentFormatter

from bayescov.analyses.plan.numbers import Plan
from bayescov.analyses.plan.power import TARGETS, TESTS
from bayescov.report.bands import figure_of, label_figure
from bayescov.report.panels import short
from bayescov.report.style import GREY, PALETTE, shared_legend


def plot_power(result: Plan) -> Figure:
    """A panel for each start and schedule, a colour for each effect and a line for each test."""
    table = result.table
    panels = table.groupby(["start", "schedule"], sort=False)
    columns = min(table["schedule"].nunique(), 4)
    figure, axes = figure_of(len(panels), (max(2.6, 7.5 / columns), 2.9), most_columns=columns)
    sizes = sorted(table["people_per_arm"].unique())
    for ax, ((start, schedule), own) in zip(axes, panels, strict=True):
        for i, (effect, rows) in enumerate(own.groupby("effect", sort=False)):
            name = short(str(effect).removeprefix("the "), 40)
            colour = PALETTE[i % len(PALETTE)]
            for ending, line in zip(TESTS.values(), ("--", "-"), strict=True):
                label = name[0].upper() + name[1:] if line == "-" else None
                power = rows[f"power{ending}"]
                ax.plot(rows["people_per_arm"], power, f".{line}", color=colour, label=label)
        ax.axhline(TARGETS[0], color=GREY, linewidth=0.6)
        title = f"Days {short(schedule, 20)}" + f"; start {start:g}" * bool(table["start"].any())
        ax.set(title=title, xlabel="People in each arm", xscale="log", ylim=(0, 1.02))
        ax.set_xticks(sizes, map(str, sizes))
        ax.xaxis.set_minor_formatter(NullFormatter())
        ax.yaxis.set_major_formatter(PercentFormatter(1))
    for test, line in zip(TESTS, ("--", "-"), strict=True):
        axes[-1].plot([], [], line, color=GREY, label=f"By the {test}")
    axes[0].set_ylabel("Power")
    label_figure(figure, result.run, f"new trials in people like those of {result.run.cohort.name}")
    shared_legend(figure, columns=min(columns + 1, 4))
    return figure
