"""The look that all figures share."""

import re
from typing import cast

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from bayescov.cohort import MEASURED, NEGATIVE, SATURATED, UNQUANTIFIED, Cohort

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE, VERMILION, GREEN = "#0072B2", "#D55E00", "#009E73"
ORANGE, PURPLE, SKY = "#E69F00", "#CC79A7", "#56B4E9"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY)
INK, GREY = "#222222", "#777777"
_UNLABELLED = re.compile(r"|_nolegend_|_(child|container)\d+")


def literal(text: object) -> str:
    """Users' text for a figure that is saved without passing through `plain_text`."""
    return str(text).replace("$", r"\$")


def new_figure(
    rows: int = 1,
    columns: int = 1,
    *,
    panel: tuple[float, float] = (4.2, 3.2),
    synthetic: bool = False,
    sharex: bool = False,
    sharey: bool = False,
) -> tuple[Figure, list[Axes]]:
    """A figure outside pyplot's global state, and its axes row by row; `panel` is in inches."""
    figure = Figure(figsize=(panel[0] * columns, panel[1] * rows + 0.4), layout="constrained")
    axes = list(figure.subplots(rows, columns, sharex=sharex, sharey=sharey, squeeze=False).flat)
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
    if synthetic:
        mark_synthetic(figure)
    return figure, axes


def mark_synthetic(figure: Figure) -> None:
    figure.suptitle("Synthetic data", x=0.995, ha="right", fontsize=9, color=VERMILION)


def draw_assay_axis(ax: Axes, cohort: Cohort, span: tuple[float, float] | None = None) -> None:
    """Mark the assay's limits, and point the axis so that more virus is higher."""
    assay = cohort.assay
    shared = (cohort.swabs["limit"] == assay.limit).all()
    label = "Detection limit" if shared else "Typical detection limit"
    ax.axhline(assay.limit, color=GREY, linestyle="--", linewidth=0.8, label=label)
    if assay.upper_limit is not None:
        ax.axhline(assay.upper_limit, color=GREY, linestyle=":", linewidth=0.8, label="Upper limit")
    ax.set_ylim(*sorted(span or ax.get_ylim(), reverse=assay.sign < 0))


def draw_swabs(ax: Axes, swabs: pd.DataFrame, size: float = 3.5) -> None:
    time, value, censored = (np.asarray(swabs[name]) for name in ("time", "value", "censored"))
    for kind, marker, face, label in (
        (MEASURED, "o", INK, "Positive swab"),
        (NEGATIVE, "v", "white", "Negative swab"),
        (UNQUANTIFIED, "s", "white", "Detected, not quantifiable"),
        (SATURATED, "^", "white", "Above the upper limit"),
    ):
        if (rows := censored == kind).any():
            ax.plot(time[rows], value[rows], marker, ms=size, mec=INK, mfc=face, label=label)


def legend_entries(figure: Figure) -> dict[str, Artist]:
    """Each label once. Matplotlib's own search would drop a group named `_a`."""
    entries: dict[str, Artist] = {}
    for ax in figure.axes:
        drawn = [x for x in ax.get_children() if isinstance(x, Line2D | Patch | Collection)]
        containers = cast(list[Artist], ax.containers)  # legends take these as they take artists
        entries |= {str(handle.get_label() or ""): handle for handle in [*drawn, *containers]}
    return {label: x for label, x in entries.items() if not _UNLABELLED.fullmatch(label)}


def shared_legend(figure: Figure, columns: int = 5) -> None:
    """One legend under the panels."""
    entries = legend_entries(figure)
    figure.legend(
        entries.values(), entries, loc="outside lower center", ncols=columns, frameon=False
    )


def value_span(cohort: Cohort) -> tuple[float, float]:
    """From a little less virus than the detection limit to a little more than any swab's."""
    assay = cohort.assay
    loads = assay.log10_load(cohort.swabs["value"])
    floor, top = min(assay.log10_load(assay.limit), loads.min()), loads.max()
    reach = max(top - floor, 3)
    return assay.value(floor - 0.12 * reach), assay.value(floor + reach + 1.7)
