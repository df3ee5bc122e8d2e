"""Ranks with ties. SciPy has them too, in a module that takes longer to import than a report."""

from typing import Any

import numpy as np


def rank_range(rows: Any) -> tuple[Any, Any]:
    """For each element: how many of its row are less than it, and how many are no greater."""
    count, order = rows.shape[1], rows.argsort(axis=1)
    ordered, place = np.take_along_axis(rows, order, axis=1), np.arange(count, dtype=np.int32)
    rises = np.pad(ordered[:, 1:] != ordered[:, :-1], ((0, 0), (1, 1)), constant_values=True)
    less, no_greater = np.empty((2, *rows.shape), dtype=np.int32)
    places = order + count * np.arange(len(rows))[:, None]
    less.ravel()[places] = np.maximum.accumulate(rises[:, :-1] * place, axis=1)
    no_greater.ravel()[places[:, ::-1]] = count - np.maximum.accumulate(
        rises[:, :0:-1] * place, axis=1
    )
    return less, no_greater
