"""Taking a few from many."""

from collections.abc import Sequence
from typing import Any

import numpy as np


def even_positions(length: int, most: int) -> Any:
    """At most so many, evenly spaced from the first to the last."""
    return np.linspace(0, length - 1, min(length, most)).round().astype(int)


def evenly[T](items: Sequence[T], most: int) -> list[T]:
    return [items[i] for i in even_positions(len(items), most)]
