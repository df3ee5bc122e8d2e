"""The page of `plan`."""

from pathlib import Path

from bayescov.analyses.plan.figures import plot_power
from bayescov.analyses.plan.numbers import Plan
from bayescov.prediction.page import write_estimates
from bayescov.report.page import Illustration, Section


def write_plan(result: Plan, folder: Path, pdf: bool) -> Path:
    caption = "The share of simulated trials that find a benefit in the treated arm."
    sections = [Section(result.finding, [Illustration("plan/power", plot_power(result), caption)])]
    sections += map(Section, result.further_findings)
    return write_estimates(
        folder / "plan.html", "The next trial", result, sections, "power.csv", pdf
    )
