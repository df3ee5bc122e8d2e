"""Peaks and crossings of curves with the shape (batch, time), found between grid points.

A time that is not reached on the grid is infinite.
"""

from typing import Any

import numpy as np

from bayescov.model.curves import SMALLEST_LOAD
from bayescov.solver import Floats


def log10_load(load: Floats) -> Floats:
    return np.log10(np.maximum(load, SMALLEST_LOAD))


def peak(times: Floats, curves: Floats) -> tuple[Floats, Floats]:
    """The time and height of each maximum, from a parabola through an even grid's top points."""
    rows, top = np.arange(len(curves)), curves.argmax(axis=1)
    middle = top.clip(1, len(times) - 2)
    left, centre, right = (curves[rows, middle + shift] for shift in (-1, 0, 1))
    bend = left - 2 * centre + right
    offset = np.divide(
        left - right, 2 * bend, out=np.zeros(len(rows)), where=(top == middle) & (bend < 0)
    )
    day = np.where(top == len(times) - 1, np.inf, times[top] + offset * (times[1] - times[0]))
    return day, curves[rows, top] - (left - right) * offset / 4


def first_rise(times: Floats, excess: Floats, after: Any = -np.inf) -> Floats:
    """The first time, no earlier than `after`, at which `excess` is zero or more."""
    reached = (excess >= 0) & (times >= np.reshape(after, (-1, 1)))
    rows, index = np.arange(len(excess)), reached.argmax(axis=1)
    previous = np.maximum(index - 1, 0)
    low, high = excess[rows, previous], excess[rows, index]
    found = reached[rows, index]
    back = np.divide(high, high - low, out=np.ones(len(rows)), where=found & (low < 0))
    crossing = times[index] - back * (times[index] - times[previous])
    return np.where(found, np.maximum(crossing, after), np.inf)


def time_above(times: Floats, excess: Floats) -> Floats:
    """How long `excess` is positive, taking it to be straight between grid points."""
    above, steps = excess > 0, np.diff(times)
    total = (above[:, :-1] & above[:, 1:]).astype(float) @ steps
    rows, index = np.nonzero(above[:, :-1] != above[:, 1:])
    left, right = excess[rows, index], excess[rows, index + 1]
    share = np.maximum(left, right) / np.abs(right - left)
    return total + np.bincount(rows, share * steps[index], len(excess))
