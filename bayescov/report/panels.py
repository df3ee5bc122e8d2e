"""Panels at fixed places, for the figures of a fit. Automatic layout would double their cost."""

import math
import textwrap
from collections.abc import Collection
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayescov.report.style import VERMILION, legend_entries
from bayescov.run import HierarchicalRun, MleRun, Run, load_run
from bayescov.support.errors import InputError

type RunOrFolder = Run | str | Path

SMALL, NORMAL = 8, 9.5  # font sizes
_LEGEND_INCHES = 0.34


def run_of[R: (MleRun, HierarchicalRun)](kind: type[R], run: RunOrFolder) -> R:
    loaded = load_run(run)
    if not isinstance(loaded, kind):
        needed = "fit-mle" if kind is MleRun else "fit-hierarchical"
        raise InputError(
            f"This figure needs a run of {needed}, not of fit-{loaded.settings.method}."
        )
    return loaded


def short(text: object, most: int = 18) -> str:
    """Users' text, cut in the middle because ids tend to differ at their ends."""
    text = " ".join(str(text).split())
    return text if len(text) <= most else f"{text[: most // 2 - 1]}…{text[-most // 2 :]}"


def caveats(run: Run) -> str:
    """A figure may travel without its page, so it carries these itself."""
    flaws = {"Synthetic data": run.cohort.synthetic, "Fit not converged": not run.converged}
    return ". ".join(flaw for flaw, present in flaws.items() if present)


class Panels:
    """A grid of `count` places under a strip for the legend. Lengths are in inches."""

    def __init__(
        self,
        run: Run,
        count: int,
        most_columns: int,
        size: tuple[float, float],
        gap: tuple[float, float] = (0.75, 0.6),
        margin: tuple[float, float] = (0.75, 0.55),
        narrowest: float = 0,
    ) -> None:
        self.count, self.rows = count, math.ceil(count / most_columns)
        self.columns = math.ceil(count / self.rows)
        self._size, self._gap, self._margin = size, gap, margin
        self._width = max(margin[0] + self.columns * (size[0] + gap[0]) - gap[0] + 0.2, narrowest)
        self._grid_height = self.rows * (size[1] + gap[1]) - gap[1]
        flaws = caveats(run)
        self._stamp = 0.2 * bool(flaws)
        self._height = margin[1] + self._grid_height + 0.25 + _LEGEND_INCHES + self._stamp
        self.figure = Figure(figsize=(self._width, self._height))
        if flaws:
            x, y = 1 - 0.1 / self._width, 1 - 0.05 / self._height
            self.figure.suptitle(flaws, x=x, y=y, ha="right", size=9, color=VERMILION)

    def add(self, place: int, ticks: int = 5) -> Axes:
        row, column = divmod(place, self.columns)
        (width, height), (left, bottom) = self._size, self._margin
        left += column * (width + self._gap[0])
        bottom += (self.rows - 1 - row) * (height + self._gap[1])
        across, up = self._width, self._height
        ax = self.figure.add_axes((left / across, bottom / up, width / across, height / up))
        ax.spines[["top", "right"]].set_visible(False)
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10]))
            axis.label.set_fontsize(NORMAL)
        ax.tick_params(labelsize=SMALL, length=2.5, pad=2)
        return ax

    def add_all(self, ticks: int = 5) -> list[Axes]:
        return [self.add(place, ticks) for place in range(self.count)]

    def on_left(self, place: int) -> bool:
        return place % self.columns == 0

    def at_bottom(self, place: int) -> bool:
        return place + self.columns >= self.count

    def share_x(self) -> None:
        """For panels that span the same range: ticks at the bottom only."""
        for place, ax in enumerate(self.figure.axes):
            ax.xaxis.set_visible(self.at_bottom(place))

    def share_y(self, bottom: float | None = None) -> None:
        """One range for all the panels, with ticks on the left only."""
        ends = [end for ax in self.figure.axes for end in ax.get_ylim()]
        for place, ax in enumerate(self.figure.axes):
            ax.set_ylim(min(ends) if bottom is None else bottom, max(ends))
            ax.yaxis.set_visible(self.on_left(place))

    def label(self, x: str = "", y: str = "") -> None:
        left, bottom = self._margin
        if x:
            middle = (1 + (left - 0.2) / self._width) / 2
            self.figure.supxlabel(x, x=middle, y=0.08 / self._height, size=NORMAL + 0.5)
        if y:
            middle = (bottom + self._grid_height / 2) / self._height
            self.figure.supylabel(y, x=0.08 / self._width, y=middle, size=NORMAL + 0.5)

    def finish(self) -> Figure:
        """Add the legend, with each label once."""
        if entries := legend_entries(self.figure):
            # About as many characters as fit in one row of the legend.
            crowded = sum(len(label) + 7 for label in entries) > 15.5 * self._width
            self.figure.legend(
                entries.values(),
                entries,
                loc="center",
                bbox_to_anchor=(0.5, 1 - (self._stamp + 0.2) / self._height),
                ncols=math.ceil(len(entries) / (1 + crowded)),
                frameon=False,
                fontsize=SMALL + 0.5,
                handlelength=1.5,
                handletextpad=0.5,
                columnspacing=1.3,
                labelspacing=0.2,
            )
        return self.figure


def title(ax: Axes, text: str, size: float = NORMAL) -> None:
    # A given y spares matplotlib from measuring every tick label to place the title.
    ax.set_title(text, size=size, y=1, pad=4)


def named_panels(run: Run, names: Collection[str], gap: float, own_x: bool = False) -> Panels:
    """A small panel under each name, `gap` inches apart, with room for its own ticks if asked."""
    gaps = gap, 0.62 if own_x else 0.42
    panels = Panels(run, len(names), 4, (2.4 - gap, 0.9), gaps, narrowest=6)
    for ax, name in zip(panels.add_all(ticks=3), names, strict=True):
        title(ax, "\n".join(textwrap.wrap(name, 32, max_lines=2)), SMALL)
    return panels
