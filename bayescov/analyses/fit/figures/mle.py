"""The searches and the profile likelihoods of a maximum-likelihood run."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from bayescov.analyses.fit.findings.mle import identifiability, multi_start
from bayescov.analyses.fit.findings.people import shown_people
from bayescov.evaluation.conventions import axis_label, on_axis
from bayescov.mle.profiles import PROBABILITY, THRESHOLD
from bayescov.mle.search import SAME_OPTIMUM
from bayescov.report.panels import SMALL, Panels, RunOrFolder, run_of, short
from bayescov.report.style import BLUE, GREY, INK, VERMILION
from bayescov.run import MleRun

_PEOPLE_A_ROW, _HIGHEST_EXCESS = 14, 1000
_OPEN_AND_CLOSED = ((False, BLUE, "Pinned down"), (True, VERMILION, "Reaches a bound"))


def _height(excess: np.ndarray) -> np.ndarray:
    """A log scale on which the best optimum is at zero."""
    return np.log10(np.clip(excess, SAME_OPTIMUM, _HIGHEST_EXCESS) / SAME_OPTIMUM)


def _draw_waterfalls(ax: Axes, run: MleRun, ids: list[str], slots: int) -> None:
    starts = multi_start(run).details["starts"]
    own = [starts[starts["id"] == id].sort_values("rank") for id in ids]
    falls = [
        np.column_stack(
            [i + np.linspace(-0.38, 0.38, len(rows)), _height(rows["excess_nll"].to_numpy())]
        )
        for i, rows in enumerate(own)
    ]
    ax.add_collection(LineCollection(falls, colors=GREY, linewidths=0.6))
    x, y = np.concatenate(falls).T
    ax.plot(x[y == 0], y[y == 0], "o", c=BLUE, ms=3.2, mew=0, label="Reached the best optimum")
    ax.plot(x[y > 0], y[y > 0], "^", c=VERMILION, ms=3.2, mew=0, label="Stopped elsewhere")
    ax.vlines(np.arange(len(ids)) + 0.5, -1, 6, "#DDDDDD", lw=0.6)
    for i, id in enumerate(ids):
        ax.text(i, 5.5, short(id, 10), size=SMALL - 0.5, ha="center")
    ax.set_yticks(_height(np.array([0, 1, 100])), [f"≤ {SAME_OPTIMUM}", "1", "100"])
    ax.set(xlim=(-0.5, slots - 0.5), ylim=(-0.4, 5.3))
    ax.xaxis.set_visible(False)


def plot_waterfalls(run: RunOrFolder) -> Figure:
    """Where each person's starts ended, best first. A long flat beginning is a sure optimum."""
    run = run_of(MleRun, run)
    ids = shown_people(run)
    rows = np.array_split(np.array(ids, dtype=object), -(-len(ids) // _PEOPLE_A_ROW))
    size = max(0.66 * len(rows[0]), 4.5), 1.0 if len(rows) > 2 else 2.2 / len(rows)
    panels = Panels(run, len(rows), 1, size, (0, 0.3), (0.85, 0.35))
    for ax, people in zip(panels.add_all(), rows, strict=True):
        _draw_waterfalls(ax, run, list(people), len(rows[0]))
    panels.label("Each person's starts, from best to worst", "−ln likelihood above the best")
    return panels.finish()


def plot_profile_intervals(run: RunOrFolder) -> Figure:
    """Each person's estimates with their profile-likelihood intervals, between the bounds."""
    run = run_of(MleRun, run)
    ids, intervals = shown_people(run), identifiability(run).details["intervals"]
    parameters = intervals.groupby("parameter", sort=False)
    size = min(8.8 / len(parameters), 4.5) - 0.25, max(0.125 * len(ids), 0.8)
    panels = Panels(run, len(parameters), len(parameters), size, (0.25, 0), (1.15, 0.55), 6.5)
    axes, row = panels.add_all(), np.arange(len(ids))
    for ax, (name, people) in zip(axes, parameters, strict=True):
        people = people.set_index("id").loc[ids]
        columns = ["estimate", "lower", "upper", "lower_bound", "upper_bound"]
        estimate, lower, upper, *bounds = on_axis(str(name), people[columns].to_numpy()).T
        for is_open, colour, label in _OPEN_AND_CLOSED:
            if (kept := (people["open_lower"] | people["open_upper"]).to_numpy() == is_open).any():
                width = 1.1 if is_open else 2.4
                ax.hlines(row[kept], lower[kept], upper[kept], colour, lw=width, label=label)
        ax.vlines(
            np.concatenate(bounds),
            np.r_[row, row] - 0.5,
            np.r_[row, row] + 0.5,
            GREY,
            lw=0.7,
            label="Bound",
        )
        ax.plot(estimate, row, "o", c=INK, ms=2.8, label="Estimate")
        ax.set(xlabel=axis_label(str(name), run.cohort), ylim=(len(ids) - 0.3, -0.7))
        ax.yaxis.set_visible(False)
        ax.spines["left"].set_visible(False)
    beside = axes[0].get_yaxis_transform()
    for y, id in enumerate(ids):
        axes[0].text(0, y, short(id), size=SMALL - 1, ha="right", va="center", transform=beside)
    return panels.finish()


def plot_profiles(run: RunOrFolder) -> Figure:
    """Everyone's profile likelihoods. One that stays under the threshold sets no limit."""
    run = run_of(MleRun, run)
    intervals = identifiability(run).details["intervals"].set_index(["parameter", "id"])
    reaches_bound = intervals["open_lower"] | intervals["open_upper"]
    shown = run.profiles[run.profiles["id"].isin(shown_people(run))]
    parameters = shown.groupby("parameter", sort=False)
    size = min(9.6 / min(len(parameters), 4), 4.5) - 0.4, 2.1
    panels = Panels(run, len(parameters), 4, size, (0.4, 0.6), (0.6, 0.55), narrowest=6.5)
    for ax, (name, profiles) in zip(panels.add_all(), parameters, strict=True):
        height = profiles["excess_nll"].clip(upper=_HIGHEST_EXCESS)
        points = np.column_stack([on_axis(str(name), profiles["value"]), height])
        curves, flags = profiles.groupby("id").indices, reaches_bound[name]
        for is_open, colour, label in _OPEN_AND_CLOSED:
            if lines := [points[rows] for id, rows in curves.items() if flags[id] == is_open]:
                style = "--" if is_open else "-"
                ax.add_collection(
                    LineCollection(lines, colors=colour, ls=style, lw=0.8, alpha=0.6, label=label)
                )
        ax.axhline(THRESHOLD, c=INK, lw=1, label=f"{PROBABILITY:.0%} threshold")
        ax.set(xlabel=axis_label(str(name), run.cohort), ylim=(0, 4 * THRESHOLD))
        ax.set_xlim(points[:, 0].min(), points[:, 0].max())
    panels.label(y="−ln likelihood above the best")
    return panels.finish()
