"""Each arm's curves over its swabs."""

import numpy as np
from matplotlib.figure import Figure

from bayescov.analyses.trial.numbers import Trial
from bayescov.model.parts.treatment import trial_starts
from bayescov.report.bands import figure_of, label_figure, load_label
from bayescov.report.findings import INTERVAL, LOWER, UPPER
from bayescov.report.panels import short
from bayescov.report.style import BLUE, GREY, INK, ORANGE, VERMILION, shared_legend


def plot_trial(result: Trial) -> Figure:
    """A panel an arm: visits, the fitted curves, and the daily means."""
    cohort, arms = result.run.cohort, result.curves.groupby("arm", sort=False)
    figure, axes = figure_of(len(arms), (3.3, 2.9), most_columns=2 if len(arms) == 4 else 3)
    means = result.findings["means"].table
    loads = cohort.assay.log10_load(cohort.swabs["value"])
    point = "Visit" if result.run.settings.noise.visit_hours else "Swab"
    for ax, (arm, curve) in zip(axes, arms, strict=True):
        people, own = cohort.arms[cohort.arms["arm"] == arm], means[means["arm"] == arm]
        rows, time = cohort.swabs["id"].isin(people["id"]), curve["time"]
        days = own["day"] + np.median(trial_starts(cohort))
        if people["start"].count():
            course = people[["start", "end"]].median()
            ax.axvspan(*course, color=ORANGE, alpha=0.15, linewidth=0, label="Course")
        ax.plot(cohort.swabs["time"][rows], loads[rows], ".", c=GREY, ms=2.5, mew=0, label=point)
        label = f"{INTERVAL:.0%} of curves"
        ax.fill_between(time, curve[LOWER], curve[UPPER], color=BLUE, alpha=0.2, lw=0, label=label)
        ax.plot(time, curve["median"], color=BLUE, label="Median curve")
        ax.plot(days, own["observed"], "o", color=INK, ms=4, label="Daily mean")
        ax.plot(days, own["fitted"], "x", color=VERMILION, ms=5, label="Fitted mean")
        ax.set(title=short(str(arm), 30), xlabel=cohort.time_label, xlim=(time.min(), time.max()))
        ax.set_ylim(loads.min() - 0.4, loads.max() + 0.4)
    axes[0].set_ylabel(load_label(cohort.assay))
    label_figure(figure, result.run, "Negatives are drawn, and averaged, at their limit")
    shared_legend(figure, columns=6)
    return figure
