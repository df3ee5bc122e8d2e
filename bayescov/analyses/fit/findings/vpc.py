"""The visual predictive check: the study against simulated repeats of it with new people."""

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from bayescov.analyses.fit.findings.bins import days_in_words, time_bins
from bayescov.cohort import NEGATIVE
from bayescov.evaluation.conventions import FALSE_ALARM, generator, once_a_run
from bayescov.model.drawing import repeat_cohort
from bayescov.model.outputs.rna import SWABS
from bayescov.prediction.people import population_draws
from bayescov.report.findings import INTERVAL, LOWER, UPPER, Finding
from bayescov.report.intervals import interval, quantiles
from bayescov.run import HierarchicalRun
from bayescov.run.run import model_of
from bayescov.solver import Floats

# Percentiles of viral load, so the 90th is a low cycle count.
PERCENTILES = {"10th percentile": 0.1, "median": 0.5, "90th percentile": 0.9}
FRACTION_NEGATIVE = "fraction negative"
_MOST_STUDIES, _FEWEST_STUDIES, _SIMULATED_SWABS = 500, 200, 2_000_000


def _repeat_study(run: HierarchicalRun, count: int) -> tuple[Floats, Floats]:
    """Values and censoring codes (study, swab) of new people with the same times and covariates."""
    model = model_of(run).with_outputs(SWABS)
    rng = generator(run, "vpc")
    draws = population_draws(run, count)
    draws = draws.isel(draw=np.arange(count) % draws.sizes["draw"])
    swabs = model.simulate(repeat_cohort(model, draws, rng), model.observed(run.cohort), rng)[SWABS]
    return swabs["value"], swabs["censored"]


def overall_p_value(summaries: Floats) -> float:
    """Tests the first study of (study, summary) for many small misses, and for one large one.

    Neighbouring summaries stray together, so both scores are judged against the other studies'.
    """
    no_greater = rankdata(summaries.T, "max", axis=1)
    no_less = rankdata(-summaries.T, "max", axis=1)
    tails = np.minimum(no_greater, no_less)
    many = -np.log(tails.clip(max=len(summaries) / 2)).sum(axis=0)
    band = interval(summaries)
    width = band[UPPER] - band[LOWER]
    largest = (np.abs(summaries - band["median"]) / np.where(width > 0, width, np.inf)).max(axis=1)
    return min(1.0, 2 * min(float((score >= score[0]).mean()) for score in (many, largest)))


@once_a_run
def predictive_check(run: HierarchicalRun) -> Finding:
    swabs, sign = run.cohort.swabs, run.cohort.assay.sign
    count = int(np.clip(_SIMULATED_SWABS // len(swabs), _FEWEST_STUDIES, _MOST_STUDIES))
    values, codes = _repeat_study(run, count)
    load = sign * np.vstack([swabs["value"], values])  # the real study comes first
    negative = np.vstack([swabs["censored"], codes]) == NEGATIVE

    (index, bins), names = time_bins(run.cohort), [*PERCENTILES, FRACTION_NEGATIVE]
    by_bin = np.empty((count + 1, len(names), len(bins)))
    for i in bins.index:
        percentiles = quantiles(load[:, index == i].T, PERCENTILES.values())
        by_bin[:, :-1, i] = sign * percentiles.T
        by_bin[:, -1, i] = negative[:, index == i].mean(axis=1)
    statistics = by_bin.reshape(count + 1, -1)
    band = interval(statistics[1:])
    outside = (statistics < band[LOWER]) | (statistics > band[UPPER])
    misses, p_value = outside.sum(axis=1), overall_p_value(statistics)

    table = pd.concat([bins.assign(statistic=name) for name in names])
    table = table.assign(observed=statistics[0], **band, outside=outside[0])
    lines = [
        f"The study was simulated {count} times, with new people from the fitted population "
        f"swabbed at the same times. {misses[0]} of the {len(table)} observed summaries lie "
        f"outside their {INTERVAL:.0%} band, against {misses[1:].mean():.1f} in an average "
        f"simulated study. A test of them all together gives p = {p_value:.2g}."
    ]
    strays = p_value < FALSE_ALARM and misses[0] > 0
    if strays or misses[0] > misses[1:].mean():
        missed = table[table["outside"]].groupby("statistic", sort=False)
        where = "; ".join(f"the {name} on {days_in_words(rows)}" for name, rows in missed)
        lines.append(f"Outside their bands: {where}.")
    if strays and run.cohort.origin != "infection":
        lines[-1] += (
            " The real people's times were set by their own course of infection, and the simulated "
            "people's were not; that alone causes misses near the event that they were aligned on."
        )
    return Finding(
        "vpc",
        "Visual predictive check",
        "warn" if strays else "pass",
        "\n".join(lines),
        table.rename(columns={"median": "simulated"}).reset_index(drop=True),
    )
