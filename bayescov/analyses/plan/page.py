"""The page of `plan`."""

from pathlib import Path

from bayescov.analyses.plan.figures import plot_power
from bayescov.analyses.plan.numbers import Plan
from bayescov.prediction.page import write_estimates
from bayescov.report.page import Illustration, Section


def write_plan(result: Plan, folder: Path, pdf: bool) -> Path:
    caption = "The share of simulated trials that find a benefit in the treated arm."
    figure = Illustration("plan/power", plot_power(result), caption)
    before_method = result.finding.sentence.count("\n")
    sections = [Section(result.finding, [figure], lead=before_method)]
    sections += map(Section, result.further_findings)
    return write_estimates(
        folder / "plan.html", "The next trial", result, sections, "power.csv", pdf
    )
