"""The parts of a maximum-likelihood fit's report."""

from collections.abc import Iterator

from bayescov.analyses.fit.figures.mle import plot_profile_intervals, plot_profiles, plot_waterfalls
from bayescov.analyses.fit.findings.mle import (
    estimate_summary,
    identifiability,
    multi_start,
    on_bounds,
)
from bayescov.mle.profiles import PROBABILITY
from bayescov.report.page import Illustration, Section
from bayescov.run import MleRun


def estimates(run: MleRun) -> Iterator[Section]:
    yield Section(estimate_summary(run), unfolded=True)


def optima(run: MleRun) -> Iterator[Section]:
    caption = (
        "Waterfalls: where each start ended, on a log scale. The longer the flat beginning, the "
        "surer the optimum; a second flat step is a second optimum."
    )
    yield Section(multi_start(run), [Illustration("waterfalls", plot_waterfalls(run), caption)])
    yield Section(on_bounds(run))

    intervals = f"Estimates with their {PROBABILITY:.0%} profile-likelihood intervals."
    profiles = (
        "The profiles behind those intervals, one line a person. A line that stays under the "
        "threshold up to the edge sets no limit on that side."
    )
    yield Section(
        identifiability(run),
        [
            Illustration("profile_intervals", plot_profile_intervals(run), intervals),
            Illustration("profiles", plot_profiles(run), profiles),
        ],
    )
