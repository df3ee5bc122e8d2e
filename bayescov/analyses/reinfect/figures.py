"""Figures of other variants and other days of exposure."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from bayescov.prediction.reinfection import Reinfection
from bayescov.prediction.reinfection_figure import COLOURS
from bayescov.prediction.summary import percent
from bayescov.report.bands import label_figure
from bayescov.report.style import GREY, INK, new_figure, shared_legend

_PROBABILITY = "Probability of a detectable reinfection"


def plot_reinfection_map(result: Reinfection) -> Figure:
    """The probability of a detectable reinfection over infectivity × escape."""
    figure, (ax,) = new_figure(panel=(6.4, 4.2))
    probability = result.map["probability"]
    image = ax.imshow(probability, origin="lower", aspect="auto", cmap="cividis", vmin=0, vmax=1)
    for (row, column), value in np.ndenumerate(probability.values):
        text = percent(value).replace("under ", "<").replace("over ", ">")
        colour = "white" if value < 0.55 else INK
        ax.text(column, row, text, ha="center", va="center", color=colour, fontsize=9)
    factors, escapes = probability["infectivity"].values, probability["escape"].values
    ax.set_xticks(range(len(factors)), [f"{factor:g}×" for factor in factors])
    ax.set_yticks(range(len(escapes)), [f"{escape:.0%}" for escape in escapes])
    ax.set(xlabel=r"Infectivity (factor on $\beta_0$)", ylabel="Immune escape (share of B lost)")
    figure.colorbar(image, label=_PROBABILITY, format=PercentFormatter(1))
    label_figure(figure, result.run, f"{result.shown.group}, exposed on day {result.day:g}.")
    return figure


def plot_reinfection_by_day(result: Reinfection) -> Figure:
    """The probability of a detectable reinfection over the day of exposure."""
    figure, (ax,) = new_figure(panel=(6.4, 4.0))
    curve = result.by_day
    for (scenario, variant), marker in zip(result.variants.items(), "os^", strict=False):
        chance, name = curve["probability"].sel(scenario=scenario), str(variant).capitalize()
        ax.plot(curve["day"], chance, marker=marker, ms=4, color=COLOURS[scenario], label=name)
    label = "First infection not cleared"
    ax.plot(curve["day"], curve["first_not_cleared"], ":", color=INK, label=label)
    ax.axvline(result.day, color=GREY, linewidth=0.7)
    ax.set(xlabel="Day of exposure (days since first infection)", ylabel=_PROBABILITY)
    ax.set(xlim=(0, None), ylim=(-0.02, 1.02))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    label_figure(figure, result.run, f"{result.shown.group}.")
    shared_legend(figure, columns=2)
    return figure
