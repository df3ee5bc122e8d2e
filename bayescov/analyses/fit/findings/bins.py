"""Stretches of time with enough swabs to be summarised."""

import numpy as np
import pandas as pd

from bayescov.cohort import Cohort
from bayescov.solver import Integers

_MOST_BINS, _FEWEST_BINS, _ENOUGH_SWABS = 24, 4, 20


def time_bins(cohort: Cohort) -> tuple[Integers, pd.DataFrame]:
    return bins_of(cohort.swabs["time"])


def bins_of(time: pd.Series) -> tuple[Integers, pd.DataFrame]:
    """Each swab's bin, and the bins' `from`, `to`, mean `time` and `swabs`. Ties stay together."""
    wanted = max(min(_ENOUGH_SWABS, len(time) / _FEWEST_BINS), len(time) / _MOST_BINS)
    starts, filled = [], np.inf
    for moment, count in zip(*np.unique(time, return_counts=True), strict=True):
        if filled >= wanted:
            starts.append(moment)
            filled = 0
        filled += count
    if filled < wanted / 2:
        starts.pop()
    index = np.searchsorted(starts, time, side="right") - 1
    bins = time.groupby(index).agg(["min", "max", "mean", "size"])
    return index, bins.set_axis(["from", "to", "time", "swabs"], axis=1)


def days_in_words(bins: pd.DataFrame) -> str:
    """Some rows of the table of bins, with neighbours joined: "day 6, days 9 to 12"."""
    stretch = bins.index.to_series().diff().ne(1).cumsum()
    spans = zip(bins["from"].groupby(stretch).min(), bins["to"].groupby(stretch).max(), strict=True)
    return ", ".join(f"day {a:.3g}" if a == b else f"days {a:.3g} to {b:.3g}" for a, b in spans)
