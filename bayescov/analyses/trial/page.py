"""The page of `trial`."""

from pathlib import Path

from bayescov.analyses.trial.figures import plot_trial
from bayescov.analyses.trial.numbers import Trial
from bayescov.prediction.page import write_estimates
from bayescov.report.page import Illustration, Section


def write_trial(result: Trial, folder: Path, pdf: bool) -> Path:
    first, *others = result.findings.values()
    figure = Illustration("trial/arms", plot_trial(result), "Each arm's curves over its swabs.")
    sections = [Section(first, [figure]), *map(Section, others)]
    return write_estimates(folder / "trial.html", "The trial", result, sections, "trial.csv", pdf)
