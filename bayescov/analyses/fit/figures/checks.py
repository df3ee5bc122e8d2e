"""A hierarchical fit's predictions against the swabs."""

from types import SimpleNamespace

import arviz_plots as azp
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayescov.analyses.fit.figures.fits import value_label
from bayescov.analyses.fit.findings.residuals import residuals
from bayescov.analyses.fit.findings.vpc import FRACTION_NEGATIVE, predictive_check
from bayescov.cohort import MEASURED, NEGATIVE, SATURATED, UNQUANTIFIED
from bayescov.evaluation.conventions import FALSE_ALARM
from bayescov.evaluation.loo import left_out, pareto_k_limit
from bayescov.model.outputs.rna import SWABS
from bayescov.report.arviz import arviz_settings, on_axes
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


@arviz_settings()
def plot_pareto_k(run: RunOrFolder) -> Figure:
    """How influential each observation is. The most influential swabs carry their person's id."""
    run = run_of(HierarchicalRun, run)
    outputs = left_out(run)
    limit = pareto_k_limit(run)
    panels = Panels(run, len(outputs), 1, (7.5, 2.3 if len(outputs) == 1 else 1.4))
    for ax, (output, rows) in zip(panels.add_all(ticks=8), outputs.items(), strict=True):
        pareto_k = xr.DataArray(rows["pareto_k"].to_numpy(), [("observation", rows.index)])
        points = {"color": BLUE, "size": 9, "width": 0, "alpha": _faintness(len(rows))}
        azp.plot_khat(
            SimpleNamespace(pareto_k=pareto_k),  # all that it reads of a result of az.loo
            plot_collection=on_axes(pareto_k.to_dataset(name="pareto_k"), [ax], {}),
            visuals={"khat": points | {"rasterized": True}, "xlabel": False, "ylabel": False},
        )
        ax.axhline(limit, c=VERMILION, ls="--", lw=0.9, label=f"Reliable below {limit:.2g}")
        ax.set(xlabel=f"Observation ({output}), person by person", ylabel="Pareto k")
    swabs = outputs[SWABS]
    worst = (
        swabs[swabs["pareto_k"] > limit].sort_values("pareto_k").drop_duplicates("id", keep="last")
    )
    for position, swab in worst.tail(_MOST_NAMED).iterrows():
        panels.figure.axes[0].annotate(
            f"{short(swab['id'])}, day {swab['time']:.3g}",
            (position, swab["pareto_k"]),
            (0, 3),
            textcoords="offset points",
            ha="center",
            size=SMALL,
        )
    return panels.finish()


@arviz_settings()
def plot_loo_pit(run: RunOrFolder) -> Figure:
    """Each output's leave-one-out PITs against the uniform, with censored ones randomised."""
    run = run_of(HierarchicalRun, run)
    outputs = left_out(run)
    panels = Panels(run, len(outputs), 2, (6 if len(outputs) == 1 else 3.9, 2), (0.7, 0.7))
    for ax, (output, rows) in zip(panels.add_all(), outputs.items(), strict=True):
        # az.plot_loo_pit ends in this plot, but its own PITs are wrong for rare censored values.
        pit = xr.Dataset({output: ("observation", rows["pit"].to_numpy())})
        azp.plot_ecdf_pit(
            xr.DataTree.from_dict({"loo_pit": pit}),
            group="loo_pit",
            sample_dims="observation",
            envelope_prob=1 - FALSE_ALARM / len(outputs),
            plot_collection=on_axes(pit, [ax], {}),
            visuals={
                "ecdf_lines": {"color": BLUE, "width": 1.2},
                "suspicious_points": {"color": VERMILION, "size": 10},
                "p_value_text": {"size": SMALL},
                "title": False,
                "xlabel": False,
            },
        )
        ax.set(xlabel="LOO-PIT", ylabel="ECDF less uniform")
        title(ax, output.capitalize())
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
    """Leave-one-out residuals by time and by prediction."""
    run = run_of(HierarchicalRun, run)
    cohort = run.cohort
    details = residuals(run).details
    panels = Panels(run, 2, 2, (4, 2.5), (0.7, 0))
    by_time, by_prediction = panels.add_all()
    for ax, x in ((by_time, "time"), (by_prediction, "predicted")):
        _draw_by_kind(ax, details["swabs"], x, "residual")
        for level in (-2, 0, 2):
            ax.axhline(level, c=GREY, lw=0.7, ls=":" if level else "-")
        ax.set_ylabel("Residual (SDs; more virus is higher)")
    bins = details["by_time"]
    by_time.plot(bins["time"], bins["mean"], ".-", c=INK, ms=4, lw=1.3, label="Mean")
    by_time.set_xlabel(cohort.time_label)
    by_prediction.set_xlabel(f"Predicted swab ({cohort.assay.unit})")
    by_prediction.xaxis.set_inverted(cohort.assay.sign < 0)
    title(by_time, "By time")
    title(by_prediction, "By prediction")
    return panels.finish()
