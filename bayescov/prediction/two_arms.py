"""Tests between two arms from one or two numbers a person, for many trials at once.

People lie along the last axis, and NaN marks someone without a result.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from bayescov.prediction.course import Flags
from bayescov.solver import Floats

LEVEL = 0.05


class Difference(NamedTuple):
    """The treated arm's mean less the control's."""

    estimate: Floats
    se: Floats
    degrees_of_freedom: Floats

    @property
    def t(self) -> Floats:
        with np.errstate(invalid="ignore", divide="ignore"):
            return self.estimate / self.se

    @property
    def half_width(self) -> Floats:
        """Of its confidence interval."""
        return self.se * special.stdtrit(self.degrees_of_freedom, 1 - LEVEL / 2)

    @property
    def significant(self) -> Flags:
        return 2 * special.stdtr(self.degrees_of_freedom, -abs(self.t)) < LEVEL


def _centred(values: Floats, arm: Flags) -> tuple[Floats, Floats]:
    """The arm's mean, and its people's deviations from that; 0 for everyone else."""
    mean = np.where(arm, values, 0).sum(axis=-1) / arm.sum(axis=-1)
    return mean, np.where(arm, values - mean[..., None], 0)


@np.errstate(invalid="ignore", divide="ignore")
def welch_difference(outcome: Floats, treated: Flags) -> Difference:
    means = []
    variances = []  # of the means
    spreads = []
    for arm in (treated & np.isfinite(outcome), ~treated & np.isfinite(outcome)):
        mean, deviations = _centred(outcome, arm)
        count = arm.sum(axis=-1)
        means.append(mean)
        variances.append(np.vecdot(deviations, deviations) / (count * (count - 1)))
        spreads.append(variances[-1] ** 2 / (count - 1))
    variance = variances[0] + variances[1]
    return Difference(means[0] - means[1], np.sqrt(variance), variance**2 / sum(spreads))


@np.errstate(invalid="ignore", divide="ignore")
def adjusted_difference(outcome: Floats, baseline: Floats, treated: Flags) -> Difference:
    """Analysis of covariance. Its standard error (HC2) lets the arms' variances differ."""
    known = np.isfinite(outcome) & np.isfinite(baseline)
    gap = imbalance = y = x = weights = np.zeros(())
    for sign, arm in ((1, known & treated), (-1, known & ~treated)):
        mean_outcome, own_y = _centred(outcome, arm)
        mean_baseline, own_x = _centred(baseline, arm)
        gap = gap + sign * mean_outcome
        imbalance = imbalance + sign * mean_baseline
        y = y + own_y
        x = x + own_x
        weights = weights + sign * arm / arm.sum(axis=-1, keepdims=True)

    # Where everyone has one baseline, there is nothing to adjust for.
    spread = np.vecdot(x, x)[..., None]
    pull = np.where(spread > 1e-12, x / spread, 0)
    slope = np.vecdot(pull, y)
    residuals = y - slope[..., None] * x
    leverage = abs(weights) + pull * x
    influence = (weights - imbalance[..., None] * pull) * residuals
    variance = (influence**2 / (1 - leverage)).sum(axis=-1)
    return Difference(
        gap - slope * imbalance, np.sqrt(variance), known.sum(axis=-1, dtype=float) - 3
    )
