"""Linear regression of censored measurements: the simple method that a model is set beside."""

import numpy as np
import pandas as pd
from scipy import stats

from bayescov.cohort import MEASURED, NEGATIVE
from bayescov.solver import Floats

_WARM_UP = 100
_SPARE_ROWS = 3  # measured values beyond the number of coefficients, for a finite variance


def can_regress(design: Floats, rows: pd.DataFrame) -> bool:
    return bool((rows["censored"] == MEASURED).sum() >= design.shape[1] + _SPARE_ROWS)


def regression_draws(
    design: Floats, rows: pd.DataFrame, sign: float, count: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Coefficients (draw, column) and the residual SD, under flat priors, by Gibbs sampling.

    `rows` have a value and its code, `censored`; `sign` is the assay's.
    """
    value = rows["value"].to_numpy()
    censored = (rows["censored"] != MEASURED).to_numpy()
    beyond = np.where(rows["censored"][censored] == NEGATIVE, -sign, sign)
    solver = np.linalg.pinv(design)  # which tolerates a column that does not vary
    freedom = len(value) - np.linalg.matrix_rank(design)
    latent = value.copy()
    coefficients = np.empty((_WARM_UP + count, design.shape[1]))
    sds = np.empty(_WARM_UP + count)
    for i in range(len(sds)):
        residuals = latent - design @ (solver @ latent)
        sds[i] = np.sqrt(residuals @ residuals / rng.chisquare(freedom))
        coefficients[i] = solver @ (latent + sds[i] * rng.standard_normal(len(value)))
        if censored.any():
            mean = design[censored] @ coefficients[i]
            least = beyond * (value[censored] - mean) / sds[i]
            excess = stats.truncnorm.rvs(least, np.inf, random_state=rng)
            latent[censored] = mean + beyond * sds[i] * excess
    return coefficients[_WARM_UP:], sds[_WARM_UP:]


def beside_first(rows: pd.DataFrame) -> pd.DataFrame:
    """Measurements after a person's first day, with that day's mean, `first`, and the `gap`."""
    began = rows.groupby("id")["time"].transform("min")
    first = rows["value"].where(rows["time"] == began).groupby(rows["id"]).transform("mean")
    return rows.assign(first=first, gap=rows["time"] - began)[rows["time"] > began]
