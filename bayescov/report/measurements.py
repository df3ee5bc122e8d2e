"""Pieces that the figures of further measurements share."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from bayescov.cohort import MEASURED, Cohort
from bayescov.model.outputs.measurement import Measurement
from bayescov.report.bands import figure_of
from bayescov.report.findings import INTERVAL, LOWER, UPPER
from bayescov.report.panels import short
from bayescov.report.style import BLUE, GREY, INK, literal

# The logarithm of nothing is far below this, and would flatten every curve.
_NOTHING = 30.0


def draw_measurement_axis(ax: Axes, output: Measurement, shown: ArrayLike) -> None:
    """It spans the `shown` values, and points so that more is higher."""
    values = np.ravel(shown)
    if output.table.scale != "linear":
        values = values[output.assay.log10_load(values) > -_NOTHING]
    ax.set_ylabel(literal(output.label))
    if not len(values):
        return
    margin = 0.06 * np.ptp(values) or 0.5
    span = values.min() - margin, values.max() + margin
    if span[0] < output.assay.limit < span[1]:
        ax.axhline(output.assay.limit, color=GREY, ls="--", lw=0.8, label="Detection limit")
    ax.set_ylim(*sorted(span, reverse=output.assay.sign < 0))


def plot_each_person(output: Measurement, cohort: Cohort, intervals: pd.DataFrame) -> Figure:
    """A panel for each id in `intervals`, which has the measurement to expect at each time."""
    people = intervals.groupby("id", sort=False)
    rows = output.rows(cohort)
    rows = rows[rows["id"].isin(intervals["id"])]
    figure, axes = figure_of(len(people), (7.0, 3.6) if len(people) == 1 else (3.3, 2.3), 4)
    shown = np.append(intervals[[LOWER, UPPER]], rows["value"])
    for ax, (id, own) in zip(axes, people, strict=True):
        label = f"{INTERVAL:.0%} of measurements"
        ax.fill_between(own["time"], own[LOWER], own[UPPER], color=BLUE, alpha=0.2, label=label)
        ax.plot(own["time"], own["median"], color=BLUE, label="Median")
        seen = rows[rows["id"] == id]
        for measured, points in seen.groupby(seen["censored"] == MEASURED):
            face, label = (INK, "Measured") if measured else ("white", "Beyond a limit")
            ax.plot(points["time"], points["value"], "o", ms=4, mec=INK, mfc=face, label=label)
        draw_measurement_axis(ax, output, shown)
        ax.set(title=short(str(id)), xlabel=cohort.time_label)
    return figure
