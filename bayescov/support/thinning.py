"""Taking a few from many."""

from collections.abc import Sequence

import numpy as np


def evenly[T](items: Sequence[T], most: int) -> list[T]:
    """At most so many, evenly spaced from the first to the last."""
    return [items[round(i)] for i in np.linspace(0, len(items) - 1, min(len(items), most))]
