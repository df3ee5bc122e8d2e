"""Scores of held-out forecasts."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayescov.cohort import Cohort
from bayescov.report.findings import INTERVAL, Finding
from bayescov.report.style import GREY, INK, PALETTE, literal, new_figure, shared_legend


def _draw_measurement(axes: list[Axes], rows: pd.DataFrame, name: str, unit: str) -> None:
    methods = [method.replace(", ", ",\n").replace("their ", "") for method in rows["method"]]
    labels = {
        "CRPS": literal(f"CRPS ({unit})"),
        "log score": "Log score",
        f"{INTERVAL:.0%} coverage": f"Coverage of {INTERVAL:.0%} intervals",
    }
    for ax, (score, label) in zip(axes, labels.items(), strict=True):
        ax.errorbar(methods, rows[score], rows[f"{score} SE"], fmt="o", color=INK, markersize=4)
        ax.set(ylabel=label, xlabel=f"Each person's last {name}", xlim=(-0.5, len(methods) - 0.5))
        ax.tick_params(axis="x", labelsize=7)
    axes[2].axhline(INTERVAL, color=GREY, linestyle="--", linewidth=0.8)


def plot_held_out(finding: Finding, cohort: Cohort) -> Figure:
    further = finding.details.get("measurements", pd.DataFrame(columns=["output"]))
    figure, panels = new_figure(1 + further["output"].nunique(), 3, panel=(3.6, 3.2))
    for row, (name, rows) in enumerate(further.groupby("output", sort=False), 1):
        _draw_measurement(panels[3 * row : 3 * row + 3], rows, str(name), cohort.units[str(name)])
    axes = panels[:3]
    table, coverage = finding.table, f"{INTERVAL:.0%} coverage"
    for i, (method, rows) in enumerate(table.groupby("method", sort=False)):
        for ax, score in zip(axes, ("CRPS", "log score", coverage), strict=True):
            x = rows["swabs given"] + 0.12 * (i - 1.5)
            style = {"color": PALETTE[i], "marker": "osD^v"[i], "markersize": 4, "label": method}
            ax.errorbar(x, rows[score], rows[f"{score} SE"], **style)
            ax.set(xticks=table["swabs given"].unique(), xlabel="Swabs given")
    axes[0].set(ylabel=f"CRPS ({literal(cohort.assay.unit)}; lower is better)", ylim=(0, None))
    axes[1].set(ylabel="Log score a swab (higher is better)")
    axes[1].set_yscale("symlog", linthresh=10, linscale=4)
    axes[1].set_ylim(min(2 * table["log score"].min(), -4), max(0, table["log score"].max() + 1))
    ticks = [
        tick for tick in (0, -2, -4, -6, -8, -1e2, -1e4, -1e6) if tick >= axes[1].get_ylim()[0]
    ]
    axes[1].set_yticks(ticks, [f"{tick:,.0f}".replace("-", "−") for tick in ticks])
    axes[2].axhline(INTERVAL, color=GREY, linestyle="--", linewidth=0.8)
    axes[2].set(ylabel=f"Coverage of {INTERVAL:.0%} intervals", ylim=(0, 1))
    shared_legend(figure)
    return figure
