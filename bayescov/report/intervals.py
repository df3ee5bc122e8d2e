"""Medians and intervals of draws. Infinity stands for "not reached", and survives."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from bayescov.report.findings import INTERVAL, LOWER, UPPER

ENDS = {"median": 0.5, LOWER: round((1 - INTERVAL) / 2, 6), UPPER: round((1 + INTERVAL) / 2, 6)}
# Interpolating next to infinity gives NaN, so quantiles see this in its place.
BEYOND = 1e300


def restore_infinity(values: Any) -> Any:
    return np.where(np.abs(values) > np.sqrt(BEYOND), np.copysign(np.inf, values), values)


def quantiles(draws: Any, probabilities: Iterable[float]) -> Any:
    """Along the first axis, as `np.quantile` gives them; NaN if there are no draws."""
    position = np.multiply(list(probabilities), len(draws) - 1).round(9)
    if not len(draws):
        return np.full((len(position), *np.shape(draws)[1:]), np.nan)
    # One sort along contiguous memory is several times faster than np.quantile's partitions.
    ordered = np.sort(np.array(np.moveaxis(np.asarray(draws), 0, -1), float, order="C"))
    below, above = (
        ordered[..., end(position).astype(int)].clip(-BEYOND, BEYOND) for end in (np.floor, np.ceil)
    )
    return np.moveaxis(restore_infinity(below + (above - below) * (position % 1)), -1, 0)


def interval(draws: Any) -> dict[str, Any]:
    return dict(zip(ENDS, quantiles(draws, ENDS.values()), strict=True))
