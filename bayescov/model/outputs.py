"""How cultures and antigen tests follow the viral load, in NumPy or in PyTensor.

The log-odds of a positive are a person's own level plus an effect of each of `PREDICTORS`.
"""

from typing import Any

import numpy as np
import xarray as xr

from bayescov.cohort import Assay
from bayescov.solver import Floats

PREDICTORS = {
    "swab": "a log10 more RNA, in both the swab and the curve",
    "curve": "a log10 more on the curve, with the same swab",
    "rise": "a rise of one log10 since the day before",
    "day": "a day later in the infection",
}
# A person's level is their log-odds at this log10 load, on this day, with the load steady.
TYPICAL_LOAD, TYPICAL_DAY = 6.0, 7.0
_FLOOR_BELOW_LIMIT, _STEEPEST = 1.0, 2.0


def predictors(
    assay: Assay, swab: Any, curve: Any, day_before: Any, days: Any, xp: Any = np
) -> list[Any]:
    """From log10 loads, and `days` since infection. What no assay could see makes no difference."""
    floor = assay.log10_load(assay.limit) - _FLOOR_BELOW_LIMIT
    curve, day_before = xp.maximum(curve, floor), xp.maximum(day_before, floor)
    rise = xp.minimum(xp.maximum(curve - day_before, -_STEEPEST), _STEEPEST)
    return [swab - TYPICAL_LOAD, curve - swab, rise, days - TYPICAL_DAY]


def log_odds(level: Any, effects: Any, columns: list[Any]) -> Any:
    """`effects` has the predictors along its first axis."""
    return level + sum(effects[i] * column for i, column in enumerate(columns))


def new_levels(draws: xr.Dataset, output: str, rng: np.random.Generator, *shape: int) -> Floats:
    """Of new people, with the shape (draw, *shape)."""
    mean, sd = (
        draws[f"{output}_{n}"].values.reshape(-1, *[1] * len(shape)) for n in ("mean", "sd")
    )
    return mean + sd * rng.standard_normal((len(mean), *shape))
