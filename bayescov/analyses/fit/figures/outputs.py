"""The share of positive cultures or antigen tests, by viral load."""

from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from bayescov.report.bands import label_figure
from bayescov.report.findings import INTERVAL, LOWER, UPPER, Finding
from bayescov.report.style import BLUE, INK, literal, new_figure, shared_legend
from bayescov.run import Run


def plot_output_check(finding: Finding, run: Run) -> Figure:
    phases = finding.table.iloc[::-1].groupby("phase", sort=False)
    figure, axes = new_figure(1, len(phases), sharex=True, sharey=True)
    for ax, (phase, rows) in zip(axes, phases, strict=True):
        load, label = rows["log10 load from"] + 0.5, f"{INTERVAL:.0%} predictive interval"
        ax.vlines(load, rows[LOWER], rows[UPPER], color=BLUE, alpha=0.35, lw=9, label=label)
        ax.plot(load, rows["observed"], "o", color=INK, ms=4, label="Observed")
        unit = literal(run.cohort.assay.load_unit)
        ax.set(title=f"While the load is {phase}", xlabel=f"The swab's load (log10 {unit})")
    axes[0].set(ylabel="Positive", ylim=(-0.03, 1.03))
    axes[0].yaxis.set_major_formatter(PercentFormatter(1))
    label_figure(figure, run, finding.title)
    shared_legend(figure)
    return figure
