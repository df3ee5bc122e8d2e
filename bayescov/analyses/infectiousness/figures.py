"""Calibration of held-out predictions."""

from typing import Any

from matplotlib.figure import Figure

from bayescov.report.findings import Finding
from bayescov.report.style import GREY, PALETTE, new_figure, shared_legend


def plot_infectiousness(finding: Finding) -> Figure:
    outputs = finding.details["calibration"].groupby("output", sort=False)
    figure, axes = new_figure(1, len(outputs), panel=(4.2 if len(outputs) > 1 else 6.2, 3.2))
    for ax, (output, own) in zip(axes, outputs, strict=True):
        ax.plot([0, 1], [0, 1], color=GREY, linestyle="--", linewidth=0.8)
        for i, (method, rows) in enumerate(own.groupby("method", sort=False)):
            style: dict[str, Any] = {"color": PALETTE[i], "marker": "osD"[i], "ms": 4, "lw": 1}
            label = str(method).capitalize()
            ax.errorbar(rows["predicted"], rows["observed"], rows["se"], label=label, **style)
        ax.set(title=str(output).capitalize(), xlabel="Predicted chance", ylabel="Share positive")
    shared_legend(figure)
    return figure
