"""The sections that every report has with a picture: everyone together, and each person."""

from collections.abc import Iterator

from bayescov.analyses.fit.figures.fits import plot_fits, plot_overview
from bayescov.analyses.fit.findings.answers import answers
from bayescov.analyses.fit.findings.people import individual_fits
from bayescov.report.findings import INTERVAL
from bayescov.report.page import Illustration, Section
from bayescov.run import MleRun, Run


def people_sections(run: Run) -> Iterator[Section]:
    caption = "The swabs, each person's fitted curve, and the median of those curves on each day."
    yield Section(answers(run), [Illustration("overview/curves", plot_overview(run), caption)])
    if isinstance(run, MleRun):
        caption = (
            f"Each person's swabs and best curve. The band holds {INTERVAL:.0%} of the noise at "
            "the estimated sigma, and leaves out the uncertainty of the curve."
        )
    else:
        caption = (
            f"Each person's swabs and curve. The {INTERVAL:.0%} credible band is the uncertainty "
            f"of the curve, and the {INTERVAL:.0%} predictive band adds the noise of a swab."
        )
    caption += " A negative swab is drawn at its detection limit."
    yield Section(individual_fits(run), [Illustration("fits", plot_fits(run), caption)])
