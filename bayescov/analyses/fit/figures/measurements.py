"""A further measurement against the model: in the whole study, and person by person."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayescov.analyses.fit.findings.measurements import CHANGE
from bayescov.model.outputs.measurement import Measurement
from bayescov.report.bands import label_figure
from bayescov.report.findings import INTERVAL, LOWER, UPPER, Finding
from bayescov.report.measurements import draw_measurement_axis, plot_each_person
from bayescov.report.panels import short
from bayescov.report.style import BLUE, INK, SKY, VERMILION, literal, new_figure, shared_legend
from bayescov.run import Run


def _draw_summary(ax: Axes, rows: pd.DataFrame, colour: str) -> None:
    label = f"{INTERVAL:.0%} of simulated studies"
    ax.vlines(rows["time"], rows[LOWER], rows[UPPER], color=colour, alpha=0.4, lw=7, label=label)
    ax.plot(rows["time"], rows["observed"], "o-", color=INK, ms=3, lw=0.7, label="Observed")
    missed = rows[rows["outside"]]
    ax.plot(missed["time"], missed["observed"], "o", color=VERMILION, ms=4, label="Outside")


def plot_measurement_check(output: Measurement, finding: Finding, run: Run) -> Figure:
    arms = finding.table.groupby("arm", sort=False)
    levels = finding.table.loc[finding.table["statistic"] != CHANGE, ["observed", LOWER, UPPER]]
    figure, axes = new_figure(2, len(arms), panel=(4.6 if len(arms) > 1 else 7.0, 2.8), sharex=True)
    for i, (arm, own) in enumerate(arms):
        above = axes[i]
        below = axes[len(arms) + i]
        for name, rows in own.groupby("statistic"):
            colour = BLUE if name in ("median", CHANGE) else SKY
            _draw_summary(below if name == CHANGE else above, rows, colour)
        draw_measurement_axis(above, output, levels)
        above.set_title(short(str(arm), 40))
        below.set(xlabel=run.cohort.time_label, ylabel=literal(f"Change ({output.unit})"))
        below.sharey(axes[len(arms)])
    if output.assay.sign < 0:
        axes[-1].invert_yaxis()
    label_figure(figure, run, finding.title)
    shared_legend(figure)
    return figure


def plot_measurement_fits(output: Measurement, finding: Finding, run: Run) -> Figure:
    figure = plot_each_person(output, run.cohort, finding.details["fits"])
    label_figure(figure, run, finding.title)
    shared_legend(figure)
    return figure
