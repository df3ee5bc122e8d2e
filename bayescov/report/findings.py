"""The one shape in which every analysis and check hands over its result."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd

from bayescov.support.displayed import Displayed

# Every interval that the package reports is equal-tailed, with this probability, unless it says so.
INTERVAL = 0.90
LOWER, UPPER = f"{INTERVAL:.0%} lower", f"{INTERVAL:.0%} upper"

type Status = Literal["pass", "warn", "fail", "info"]


@dataclass(frozen=True, eq=False, repr=False)
class Finding(Displayed):
    """A verdict, its reason in plain words, and the numbers behind it.

    `name` is the stem of its files. `table` is what a page shows; `details` holds further tables,
    such as the ones that its figures are drawn from.
    """

    name: str
    title: str
    status: Status
    sentence: str
    table: pd.DataFrame = field(default_factory=pd.DataFrame)
    details: dict[str, pd.DataFrame] = field(default_factory=dict)


def cell_text(cell: Any) -> str:
    """A table's cell for reading; the CSV files keep every digit."""
    if cell is None or cell is pd.NA or cell != cell:
        return "–"
    if isinstance(cell, bool | np.bool_):
        return "yes" if cell else "no"
    if isinstance(cell, float | np.floating):
        return f"{cell:,.0f}" if 1000 <= abs(float(cell)) < 1e6 else f"{cell:.3g}"
    return str(cell)
