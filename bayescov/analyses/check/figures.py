"""A cohort's swabs, before any fit."""

import math
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from bayescov.cohort import Cohort
from bayescov.report.style import (
    BLUE,
    draw_assay_axis,
    draw_swabs,
    literal,
    new_figure,
    shared_legend,
)
from bayescov.support.errors import InputError
from bayescov.support.files import replacing

MOST_PANELS = 60
_FORMATS = (".png", ".pdf", ".svg")


def _draw_everyone(ax: Axes, cohort: Cohort) -> None:
    points = cohort.swabs[["time", "value"]].to_numpy()
    courses = np.split(points, np.flatnonzero(np.diff(cohort.person)) + 1)
    alpha = float(np.clip(2.5 / math.sqrt(len(courses)), 0.02, 0.6))
    ax.add_collection(LineCollection(courses, colors=BLUE, linewidths=0.8, alpha=alpha))
    ax.plot(*points.T, ".", color=BLUE, markersize=3, alpha=alpha)
    ax.set_title(f"{literal(cohort.name)}: {cohort.describe()}", loc="left")
    ax.set(xlabel=cohort.time_label, ylabel=literal(cohort.assay.unit))
    ax.spines[["top", "right"]].set_visible(False)
    draw_assay_axis(ax, cohort)


def plot_cohort(cohort: Cohort) -> Figure:
    """Everyone together, above a panel for each person or for an even sample of a large cohort."""
    positions = np.linspace(0, len(cohort.ids) - 1, min(len(cohort.ids), MOST_PANELS))
    shown = cohort.select(cohort.ids[round(position)] for position in positions)
    columns = min(len(shown.ids), 6)
    rows = math.ceil(len(shown.ids) / columns)
    figure, (unused,) = new_figure(panel=(10, 4.4 + 1.25 * rows), synthetic=cohort.synthetic)
    unused.remove()
    halves = figure.add_gridspec(2, height_ratios=(3.6, 0.8 + 1.25 * rows))
    top, bottom = figure.add_subfigure(halves[0]), figure.add_subfigure(halves[1])
    everyone = top.subplots()
    _draw_everyone(everyone, cohort)

    axes = list(bottom.subplots(rows, columns, squeeze=False).flat)
    first, last = shown.swabs["time"].min(), shown.swabs["time"].max()
    margin = 0.04 * (last - first) or 1.0
    people = shown.swabs.groupby("id", sort=False)
    for i, (ax, (person, swabs)) in enumerate(zip(axes, people, strict=False)):
        draw_swabs(ax, swabs, size=3)
        draw_assay_axis(ax, cohort, everyone.get_ylim())
        ax.set_xlim(first - margin, last + margin)
        ax.set_title(literal(str(person)[:24]), fontsize=8, y=1, pad=2)
        ax.spines[["top", "right"]].set_visible(False)
        ax.tick_params(
            labelsize=7, labelleft=i % columns == 0, labelbottom=i + columns >= len(people)
        )
    for ax in axes[len(people) :]:
        ax.remove()
    if len(people) < len(cohort.ids):
        bottom.suptitle(f"{len(people)} of the {len(cohort.ids):,}, taken evenly", fontsize=10)
    bottom.supxlabel(cohort.time_label, fontsize=10)
    bottom.supylabel(literal(cohort.assay.unit), fontsize=10)
    shared_legend(figure)
    return figure


def save_cohort_plot(cohort: Cohort, path: Path) -> Path:
    """`path` is a picture, or a folder for one."""
    if path.is_dir() or not path.suffix:
        path /= f"{cohort.name}-check.png"
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: give --out a folder, or a name ending in {', '.join(_FORMATS)}.")
    try:
        with replacing(path) as scratch:
            plot_cohort(cohort).savefig(scratch, dpi=120)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}). Choose another place with --out."
        ) from None
    return path
