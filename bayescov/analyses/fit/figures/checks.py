"""A hierarchical fit's predictions against the swabs."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayescov.analyses.fit.figures.fits import value_label
from bayescov.analyses.fit.findings.residuals import residuals
from bayescov.analyses.fit.findings.vpc import FRACTION_NEGATIVE, predictive_check
from bayescov.cohort import MEASURED, NEGATIVE, SATURATED, UNQUANTIFIED
from bayescov.evaluation.conventions import FALSE_ALARM
from bayescov.evaluation.loo import pareto_k_limit, pointwise_loo
from bayescov.report.findings import INTERVAL, LOWER, UPPER
from bayescov.report.panels import SMALL, Panels, RunOrFolder, run_of, short, title
from bayescov.report.style import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    PURPLE,
    SKY,
    VERMILION,
    draw_assay_axis,
    literal,
)
from bayescov.run import HierarchicalRun

_MOST_NAMED = 3


def _faintness(count: int) -> float:
    return float(np.clip(14 / np.sqrt(count), 0.08, 0.8))


def _draw_by_kind(ax: Axes, swabs: pd.DataFrame, x: str, y: str) -> None:
    for kind, marker, colour, label in (
        (MEASURED, "o", BLUE, "Positive swab"),
        (NEGATIVE, "v", VERMILION, "Negative swab"),
        (UNQUANTIFIED, "s", ORANGE, "Detected, not quantifiable"),
        (SATURATED, "^", PURPLE, "Above the upper limit"),
    ):
        if len(rows := swabs[swabs["censored"] == kind]):
            alpha, size = _faintness(len(rows)), 4.2 if kind == NEGATIVE else 3.2
            ax.plot(
                rows[x], rows[y], marker, c=colour, ms=size, mew=0, alpha=alpha, rasterized=True
            )
            ax.plot([], [], marker, c=colour, ms=4, label=label)


def plot_pareto_k(run: RunOrFolder) -> Figure:
    """How much each swab sways the fit. The most influential ones carry their person's id."""
    run = run_of(HierarchicalRun, run)
    swabs, limit, panels = pointwise_loo(run), pareto_k_limit(run), Panels(run, 1, 1, (7.5, 2.3))
    ax = panels.add(0, ticks=8)
    _draw_by_kind(ax, swabs, "time", "pareto_k")
    ax.axhline(limit, c=INK, ls="--", lw=0.9, label=f"Reliable below {limit:.2g}")
    worst = swabs[swabs["pareto_k"] > limit].nlargest(_MOST_NAMED, "pareto_k")
    for id, time, k in worst.drop_duplicates("time")[["id", "time", "pareto_k"]].to_numpy():
        ax.annotate(
            short(id), (time, k), (0, 3), textcoords="offset points", ha="center", size=SMALL
        )
    ax.set(xlabel=run.cohort.time_label, ylabel="Pareto k")
    return panels.finish()


def plot_vpc(run: RunOrFolder) -> Figure:
    """Observed percentiles and the fraction negative, against bands from simulated studies."""
    run = run_of(HierarchicalRun, run)
    cohort, panels = run.cohort, Panels(run, 2, 2, (4.25, 3.1))
    (load, negative), swabs = panels.add_all(ticks=6), cohort.swabs
    alpha = 0.7 * _faintness(len(swabs))
    load.plot(swabs["time"], swabs["value"], ".", c=GREY, ms=3, mew=0, alpha=alpha, rasterized=True)
    for name, rows in predictive_check(run).table.groupby("statistic", sort=False):
        ax, outer = negative if name == FRACTION_NEGATIVE else load, "percentile" in str(name)
        band = f"Simulated, {INTERVAL:.0%} band"
        colour, line = (SKY, "--") if outer else (BLUE, "-")
        if len(rows) > 1:
            ax.fill_between(
                rows["time"], rows[LOWER], rows[UPPER], color=colour, lw=0, alpha=0.35, label=band
            )
        else:
            ax.vlines(rows["time"], rows[LOWER], rows[UPPER], colour, lw=12, alpha=0.35, label=band)
        label = "Observed 10th and 90th percentiles" if outer else "Observed median or fraction"
        ax.plot(rows["time"], rows["observed"], line, marker=".", ms=4, c=INK, lw=1.1, label=label)
        if len(missed := rows[rows["outside"]]):
            ax.plot(
                missed["time"],
                missed["observed"],
                "o",
                ms=7,
                mfc="none",
                mec=VERMILION,
                mew=1.2,
                label="Outside its band",
            )
    draw_assay_axis(load, cohort)
    load.set(xlabel=cohort.time_label, ylabel=value_label(cohort.assay))
    negative.set(xlabel=cohort.time_label, ylabel="Fraction of swabs negative")
    negative.set(xlim=load.get_xlim(), ylim=(-0.03, 1.03))
    return panels.finish()


def plot_residuals(run: RunOrFolder) -> Figure:
    """Leave-one-out residuals by time and by prediction, and their PITs against the uniform."""
    run = run_of(HierarchicalRun, run)
    cohort, details = run.cohort, residuals(run).details
    panels = Panels(run, 3, 3, (2.65, 2.5), (0.7, 0))
    by_time, by_prediction, pit = panels.add_all()
    for ax, x in ((by_time, "time"), (by_prediction, "predicted")):
        _draw_by_kind(ax, details["swabs"], x, "residual")
        for level in (-2, 0, 2):
            ax.axhline(level, c=GREY, lw=0.7, ls=":" if level else "-")
        ax.set_ylabel("Residual (SDs; more virus is higher)")
    bins = details["by_time"]
    by_time.plot(bins["time"], bins["mean"], ".-", c=INK, ms=4, lw=1.3, label="Mean")
    by_time.set_xlabel(cohort.time_label)
    by_prediction.set_xlabel(f"Predicted swab ({literal(cohort.assay.unit)})")
    by_prediction.xaxis.set_inverted(cohort.assay.sign < 0)

    curve, limit = details["pit"], details["pit"]["limit"].iloc[0]
    label = f"{1 - FALSE_ALARM:.0%} band for the whole curve"
    pit.axhspan(-limit, limit, color=SKY, alpha=0.3, lw=0, label=label)
    pit.plot(curve["pit"], curve["excess"], c=INK, lw=1.2)
    pit.set(xlabel="PIT (probability)", ylabel="ECDF less uniform", xlim=(0, 1))
    pit.margins(y=0.2)
    for ax, text in zip(
        panels.figure.axes, ("By time", "By prediction", "Calibration"), strict=True
    ):
        title(ax, text)
    return panels.finish()
