"""Covariate effects as a forest plot."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from bayescov.analyses.fit.findings.covariates import DAYS
from bayescov.report.findings import INTERVAL, LOWER, UPPER
from bayescov.report.style import BLUE, GREY, literal, new_figure


def _draw_forest(ax: Axes, rows: pd.DataFrame, measure: str) -> None:
    positions = np.arange(len(rows))
    ax.hlines(positions, rows[LOWER], rows[UPPER], color=BLUE, linewidth=2)
    ax.plot(rows["median"], positions, "o", color=BLUE)
    names = zip(rows["quantity"], rows["contrast"], strict=True)
    ax.set_yticks(positions, [literal(f"{quantity}: {contrast}") for quantity, contrast in names])
    ax.set_ylim(len(rows) - 0.5, -0.5)
    ax.axvline(float(measure != DAYS), color=GREY, linewidth=0.8)
    ax.set_xlabel(f"{measure.capitalize()}\n(median and {INTERVAL:.0%} interval)")
    if measure != DAYS:
        ax.set_xscale("log")
        low, high = ax.get_xlim()
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low < 300 else (1,)))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter(NullFormatter())
        ax.set_xlim(min(low, 0.48), max(high, 2.1))


def plot_covariate_effects(effects: pd.DataFrame, *, synthetic: bool = False) -> Figure:
    """A panel for each measure, such as fold change, from the tables of `covariate_findings`."""
    panels = dict(list(effects.groupby("measure", sort=False)))
    height = 0.8 + 0.3 * len(effects) / len(panels)
    figure, axes = new_figure(len(panels), panel=(7.5, height), synthetic=synthetic)
    for ax, (measure, rows) in zip(axes, panels.items(), strict=True):
        _draw_forest(ax, rows, str(measure))
    return figure
