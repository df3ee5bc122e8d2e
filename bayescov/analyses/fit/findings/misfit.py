"""Where the residuals depart from what a correct model would leave, in words."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from bayescov.analyses.fit.findings.bins import days_in_words, time_bins
from bayescov.analyses.fit.findings.residuals import residuals
from bayescov.cohort import NEGATIVE, Cohort
from bayescov.evaluation.conventions import FALSE_ALARM
from bayescov.ode import SCHUH
from bayescov.report.findings import Finding
from bayescov.run import HierarchicalRun

_OUTLYING = 0.01


class _Test(NamedTuple):
    measure: str
    observed: float
    expected: float
    score: float  # standard normal if the model is right
    negligible: float  # a smaller difference goes unreported, however significant


# For a measure that is too low, and too high. Leaving swabs out makes residuals alternate a
# little, and too few outliers harm nobody, so those two go unreported.
_SYMPTOMS = {
    "mean residual": (
        "Swabs hold less virus than predicted",
        "Swabs hold more virus than predicted",
    ),
    "spread of residuals": (
        "Swabs scatter less than predicted",
        "Swabs scatter more than predicted",
    ),
    "fraction negative": (
        "Fewer swabs are negative than predicted",
        "More swabs are negative than predicted",
    ),
    "fraction of outliers": (
        None,
        f"Too many swabs lie outside their {1 - _OUTLYING:.0%} predictive interval",
    ),
    "correlation of successive residuals": (
        None,
        "A person's swabs stay on one side of the curve for days on end",
    ),
}


def _at_one_time(swabs: pd.DataFrame) -> Iterator[_Test]:
    residual, count = swabs["residual"], len(swabs)
    # One person's swabs may err together, which must not count as independent evidence.
    by_person = (residual - residual.mean()).groupby(swabs["id"]).sum()
    variance = max(count, (by_person**2).sum())
    yield _Test("mean residual", residual.mean(), 0, residual.sum() / np.sqrt(variance), 0.2)
    if count > 1:
        below = special.chdtr(count - 1, (count - 1) * residual.var())
        yield _Test("spread of residuals", residual.std(), 1, special.ndtri(below), 0.15)
    chance, negative = swabs["probability_negative"], swabs["censored"] == NEGATIVE
    # The added one keeps a single surprise, where none was expected, from looking certain.
    score = (negative - chance).sum() / np.sqrt((chance * (1 - chance)).sum() + 1)
    yield _Test("fraction negative", negative.mean(), chance.mean(), score, 0.05)


def _at_all_times(swabs: pd.DataFrame) -> Iterator[_Test]:
    outlying = (swabs["pit"] - 0.5).abs() > (1 - _OUTLYING) / 2
    as_many = special.bdtrc(outlying.sum() - 1, len(swabs), _OUTLYING)
    yield _Test("fraction of outliers", outlying.mean(), _OUTLYING, -special.ndtri(as_many), 0.005)
    previous = swabs["residual"].groupby(swabs["id"]).shift()
    if previous.count() > 2:
        r = swabs["residual"].corr(previous)
        yield _Test("correlation of successive residuals", r, 0, r * np.sqrt(previous.count()), 0.1)


def departures(cohort: Cohort, swabs: pd.DataFrame) -> pd.DataFrame:
    """Every test of the residuals in `swabs`, indexed by time bin, with the symptom if it fails."""
    index, bins = time_bins(cohort)
    tests = [(i, test) for i, rows in swabs.groupby(index) for test in _at_one_time(rows)]
    tests += [(-1, test) for test in _at_all_times(swabs)]
    table = pd.DataFrame([test for _, test in tests], index=[i for i, _ in tests])
    table[["from", "to"]] = bins[["from", "to"]].reindex(table.index).to_numpy()
    table["p"] = 2 * special.ndtr(-table["score"].abs())
    large = (table["observed"] - table["expected"]).abs() > table["negligible"]
    failed = large & (table["p"] < FALSE_ALARM / len(table))
    table["symptom"] = [
        (_SYMPTOMS[measure][int(score > 0)] or "") if bad else ""
        for measure, score, bad in zip(table["measure"], table["score"], failed, strict=True)
    ]
    return table[["measure", "from", "to", "observed", "expected", "p", "symptom"]]


def _advice(run: HierarchicalRun, measures: set[str]) -> Iterator[str]:
    if "fraction of outliers" in measures and run.settings.noise.distribution == "normal":
        yield "Student-t noise, as in the model hierarchical-student, gives outliers less weight."
    shape = {"fraction negative", "mean residual", "correlation of successive residuals"}
    if shape & measures and run.settings.system == SCHUH:
        yield "With --model extended, growth starts after a delay and the fall has a tail."
    if run.settings.starts_at_first_dose:
        if shape & measures:
            yield "The model general follows a fall that slows, and residuals that run in streaks."
    elif (
        "mean residual" in measures
        and run.settings.infection_day is None
        and run.cohort.origin != "infection"
    ):
        yield "Estimating each day of infection, as hierarchical-onset does, may mend the timing."
    if "mean residual" in measures and run.cohort.origin == "peak":
        yield (
            "Aligning people on their highest swab also puts an upward error on that day in "
            "everyone, which no smooth curve can follow."
        )
    if "spread of residuals" in measures:
        yield "The model gives each person one noise level, so its bands are off on those days."
    if "correlation of successive residuals" in measures:
        yield "The curves miss the shape of some courses, so the intervals may be too narrow."


def misfit(run: HierarchicalRun) -> Finding:
    tests = departures(run.cohort, residuals(run).details["swabs"])
    failed = tests[tests["symptom"] != ""]
    lines = [
        f"{len(failed) or 'None'} of {len(tests)} tests of the residuals found a departure that is "
        f"both sizeable and significant (at {FALSE_ALARM:.0%} over all the tests)."
    ]
    for symptom, rows in failed.groupby("symptom", sort=False):
        lines.append(f"{symptom}." if -1 in rows.index else f"{symptom} on {days_in_words(rows)}.")
    lines.append(" ".join(_advice(run, set(failed["measure"]))))
    return Finding(
        "misfit",
        "Where the model misfits",
        "warn" if len(failed) else "pass",
        "\n".join(filter(None, lines)),
        failed.drop(columns="symptom").reset_index(drop=True),
        {"tests": tests.reset_index(drop=True)},
    )
