"""The page of `isolate`."""

from pathlib import Path

from bayescov.analyses.isolate.figures import plot_isolation
from bayescov.analyses.isolate.numbers import Isolation
from bayescov.prediction.page import write_estimates
from bayescov.report.findings import INTERVAL
from bayescov.report.page import Illustration, Section


def write_isolation(result: Isolation, folder: Path, pdf: bool) -> Path:
    caption = f"Lower and further left is better. Bars are {INTERVAL:.0%} intervals."
    figure = Illustration("isolation/trade_off", plot_isolation(result), caption)
    sections = [Section(result.finding, [figure], lead=2)]
    path = folder / "isolate.html"
    return write_estimates(path, "Ending isolation", result, sections, "isolation.csv", pdf)
