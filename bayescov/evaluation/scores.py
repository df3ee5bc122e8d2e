"""Proper scores of forecasts of censored swabs."""

import numpy as np
from scipy.special import logsumexp

from bayescov.model.arrays import Random
from bayescov.model.outputs.scatter import Scatter
from bayescov.report.findings import INTERVAL
from bayescov.report.intervals import interval
from bayescov.solver import Floats

SCORES = {"log_score": "log score", "crps": "CRPS", "covered": f"{INTERVAL:.0%} coverage"}
CLEAR = 2.0  # standard errors, from which a difference between two scores counts
_CRPS_DRAWS = 2000


def outcome_of(gain: float, error: float) -> str:
    if not abs(gain) > CLEAR * error:
        return "ties with"
    return "beats" if gain > 0 else "loses to"


def crps(draws: Floats, observed: Floats) -> Floats:
    """The continuous ranked probability score of draws (draw, swab), without small-sample bias."""
    count = len(draws)
    spread = (2 * np.arange(count) - count + 1) @ np.sort(draws, axis=0) / (count * (count - 1))
    return np.abs(draws - observed).mean(axis=0) - spread


def score_swabs(law: Scatter, value: Floats, rng: np.random.Generator) -> dict[str, Floats]:
    """Score each swab's `value` against a mixture of the law's draws, less any that failed.

    The log score of a censored swab is that of its probability. CRPS compares swabs as a lab would
    report them. A censored swab spans a range of predictive quantiles, and is covered to the extent
    that this range lies within the central interval, so a calibrated forecast covers exactly its
    stated share.
    """
    law = law.only(np.isfinite(law.expected).all(axis=1))
    draws = len(law.expected)
    log_score = logsumexp(law.log_density(value), axis=0)
    reported = law.only(np.arange(_CRPS_DRAWS) % draws).draw(Random(rng))
    chances = law.noise.probability_range(law.swabs(value), law.expected, law.sigma)
    bottom, top = (chance.mean(axis=0) for chance in chances)
    tail = (1 - INTERVAL) / 2
    overlap = np.clip(top, tail, 1 - tail) - np.clip(bottom, tail, 1 - tail)
    inside = ((tail <= top) & (top <= 1 - tail)).astype(float)
    ends = interval(reported).values()
    return {
        "log_score": log_score - np.log(draws),
        "crps": crps(reported, value),
        "covered": np.divide(overlap, top - bottom, out=inside, where=top > bottom),
    } | dict(zip(("forecast", "forecast_lower", "forecast_upper"), ends, strict=True))
