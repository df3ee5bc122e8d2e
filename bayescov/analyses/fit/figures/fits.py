"""People's swabs with their fitted curves."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayescov.analyses.fit.findings.modes import two_modes
from bayescov.analyses.fit.findings.people import fitted_curves, individual_fits
from bayescov.cohort import Assay, Cohort
from bayescov.evaluation.conventions import axis_label, on_axis
from bayescov.report.findings import INTERVAL, LOWER, UPPER
from bayescov.report.panels import SMALL, Panels, RunOrFolder, run_of, short, title
from bayescov.report.style import (
    BLUE,
    GREY,
    INK,
    VERMILION,
    draw_assay_axis,
    draw_swabs,
    value_span,
)
from bayescov.run import HierarchicalRun, MleRun, load_run
from bayescov.support.errors import InputError

_MOST_PANELS = 200
_PALE_BLUE, _MID_BLUE, _GRID = "#DCEBF5", "#9CC7E3", "#E6E6E6"


def value_label(assay: Assay) -> str:
    if assay.scale == "log10":
        return f"Viral load ({assay.unit})"
    return f"{assay.unit} (cycles; more virus is higher)"


def _within_reach(values: pd.Series, span: tuple[float, float]) -> np.ndarray:
    """Before infection a curve is hundreds of cycles off the panel, or at infinity."""
    low, high = sorted(span)
    return np.clip(values.to_numpy(), 2 * low - high, 2 * high - low)


def _draw_band(
    ax: Axes, curve: pd.DataFrame, prefix: str, span: tuple[float, float], **style: Any
) -> None:
    time = curve["time"].to_numpy()
    lower, upper = (_within_reach(curve[prefix + end], span) for end in (LOWER, UPPER))
    outline = np.column_stack([np.r_[time, time[::-1]], np.r_[lower, upper[::-1]]])
    ax.add_collection(PolyCollection([outline], linewidths=0, **style), autolim=False)


def _round_ticks(low: float, high: float, most: int) -> list[float]:
    ticks = MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(low, high)
    return [tick for tick in ticks if low <= tick <= high]


def _chosen(cohort: Cohort, ids: Iterable[str]) -> list[str]:
    chosen = list(dict.fromkeys([ids] if isinstance(ids, str) else map(str, ids)))
    if unknown := [id for id in chosen if id not in cohort.covariates.index]:
        raise InputError(f"Nobody in this run has the id {unknown[0]}; see run.cohort.ids.")
    if not 1 <= len(chosen) <= _MOST_PANELS:
        raise InputError(f"Give 1 to {_MOST_PANELS} ids for one figure, not {len(chosen)}.")
    return chosen


def plot_overview(run: RunOrFolder) -> Figure:
    """The swabs and curves of everyone whom `plot_fits` shows, in one panel."""
    run = load_run(run)
    curves, span = individual_fits(run).details["curves"], value_span(run.cohort)
    cohort, panels = run.cohort.select(curves["id"].unique()), Panels(run, 1, 1, (8.6, 2.9))
    ax, times = panels.add(0, ticks=8), curves["time"].unique()
    medians = _within_reach(curves["median"], span).reshape(-1, len(times))
    ax.plot(times, medians.T, c=BLUE, lw=0.7, alpha=0.35)
    ax.lines[0].set_label("Each person's curve")
    draw_swabs(ax, cohort.swabs, size=2.2)
    for line in ax.lines[len(medians) :]:
        line.set(markeredgewidth=0.4, alpha=0.6)
    ax.plot(times, np.median(medians, axis=0), c=VERMILION, lw=2.2, label="Median curve")
    draw_assay_axis(ax, cohort, span)
    ax.set(xlabel=cohort.time_label, ylabel=value_label(cohort.assay), xlim=times[[0, -1]])
    return panels.finish()


def plot_fits(run: RunOrFolder, ids: Iterable[str] | None = None) -> Figure:
    """A panel for each of `ids`; by default everyone, or a sample with the worst fits."""
    run = load_run(run)
    if ids is None:
        curves = individual_fits(run).details["curves"]
    else:
        curves = fitted_curves(run, _chosen(run.cohort, ids))
    people, cohort = curves.groupby("id", sort=False), run.cohort.select(curves["id"].unique())
    swabs = dict(iter(cohort.swabs.groupby("id")))
    columns = 8 if len(people) > 24 else 6 if len(people) > 12 else min(len(people), 4)
    width = min(9.6 / columns, 5.8)
    size = width - 0.1, min(0.68 * width, 3.2)
    panels = Panels(run, len(people), columns, size, (0.1, 0.25), (0.6, 0.52), narrowest=6.5)

    days, span = (curves["time"].min(), curves["time"].max()), value_span(run.cohort)
    # A label at the very right would run into the next panel's first.
    xticks = _round_ticks(days[0], days[1] - 0.1 * (days[1] - days[0]), 5)
    yticks = _round_ticks(min(span), max(span), 5)
    grid = [[(days[0], y), (days[1], y)] for y in yticks]
    grid += [[(x, span[0]), (x, span[1])] for x in xticks]
    posterior, percent = not isinstance(run, MleRun), f"{INTERVAL:.0%}"
    for place, (id, curve) in enumerate(people):
        ax = panels.add(place)
        ax.set_autoscale_on(False)
        ax.add_collection(LineCollection(grid, colors=_GRID, lw=0.5, zorder=0), autolim=False)
        label = "Posterior median" if posterior else "Maximum likelihood"
        ax.plot(
            curve["time"].to_numpy(),
            _within_reach(curve["median"], span),
            c=BLUE,
            lw=1.2,
            label=label,
        )
        label = f"{percent} predictive band" if posterior else f"{percent} noise band"
        _draw_band(ax, curve, "swab ", span, facecolors=_PALE_BLUE, label=label, zorder=0.5)
        if posterior:
            _draw_band(ax, curve, "", span, facecolors=_MID_BLUE, label=f"{percent} credible band")
        draw_assay_axis(ax, cohort, span)
        draw_swabs(ax, swabs[id], size=2.3 if columns == 8 else 3.5)
        for line in ax.lines:
            line.set_markeredgewidth(0.6)
            if line.get_marker() == "v":
                line.set(markersize=1.5 * line.get_markersize(), markeredgecolor=VERMILION)
        ax.set_xlim(days)
        ax.spines[["left", "bottom"]].set(color=GREY, linewidth=0.6)
        for axis, ticks, shown in (
            (ax.xaxis, xticks, panels.at_bottom(place)),
            (ax.yaxis, yticks, panels.on_left(place)),
        ):
            axis.set_ticks(ticks if shown else [])
            axis.set_visible(shown)
        ax.set_title(short(id, int(13 * width)), size=SMALL, color=INK, y=1, pad=1)
    panels.label(cohort.time_label, value_label(cohort.assay))
    return panels.finish()


def plot_modes(run: RunOrFolder) -> Figure:
    """The draws and the curves of both modes, for the people whose second mode is largest."""
    run = run_of(HierarchicalRun, run)
    finding, cohort = two_modes(run), run.cohort
    if finding.table.empty:
        raise InputError(f"There is nothing to draw. {finding.sentence}")
    people = finding.details["draws"].groupby("id", sort=False)
    panels = Panels(run, 2 * len(people), 2, (3.9, 2.0), (0.8, 0.85))
    for row, (id, draws) in enumerate(people):
        cloud, course = panels.add(2 * row), panels.add(2 * row + 1)
        person, curves = cohort.select([str(id)]), finding.details["curves"]
        modes = finding.table[finding.table["id"] == id]
        span = value_span(cohort)
        scaled = pd.DataFrame({name: on_axis(name, draws[name]) for name in draws.columns[2:]})
        mode_of = draws["mode"].to_numpy()
        # The two parameters that tell the modes apart best.
        x, *others = (scaled.groupby(mode_of).mean().std() / scaled.std()).nlargest(2).index
        for mode, colour, label in ((1, BLUE, "Larger mode"), (2, VERMILION, "Smaller mode")):
            own = scaled[mode_of == mode]
            if others:
                cloud.plot(
                    own[x], own[others[0]], ".", c=colour, ms=3, mew=0, alpha=0.4, rasterized=True
                )
            else:
                cloud.hist(own[x], np.histogram_bin_edges(scaled[x], 60).tolist(), color=colour)
            curve = curves[(curves["id"] == id) & (curves["mode"] == mode)]
            _draw_band(course, curve, "", span, facecolors=colour, alpha=0.22)
            style = "-" if mode == 1 else "-."
            course.plot(
                curve["time"], _within_reach(curve["median"], span), style, c=colour, label=label
            )
        draw_assay_axis(course, cohort, span)
        draw_swabs(course, person.swabs)
        cloud.set_xlabel(axis_label(x, cohort))
        cloud.set_ylabel(axis_label(others[0], cohort) if others else "Draws")
        course.set(xlabel=cohort.time_label, ylabel=cohort.assay.unit)
        shares = " and ".join(f"{share:.0%}" for share in modes["share"])
        title(cloud, f"{short(id)}: {shares} of the draws")
        title(course, f"{short(id)}: the curves of each mode")
    return panels.finish()
