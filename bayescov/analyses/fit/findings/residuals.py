"""Leave-one-out quantile residuals, which are standard normal with or without censoring."""

import numpy as np
import pandas as pd
from scipy import special

from bayescov.analyses.fit.findings.bins import time_bins
from bayescov.evaluation.conventions import FALSE_ALARM, generator, once_a_run
from bayescov.evaluation.loo import left_out, pointwise_draws
from bayescov.report.findings import Finding
from bayescov.run import HierarchicalRun
from bayescov.solver import Floats

# In a large cohort even a gap that matters to nobody is significant.
_NEGLIGIBLE_GAP = 0.02


def randomised_pit(below: Floats, up_to: Floats, draws: int, rng: np.random.Generator) -> Floats:
    """The swab's rank among its replicates, with ties broken at random (Dunn and Smyth 1996)."""
    ties = np.clip(up_to - below, 0, 1) * draws
    return (np.clip(below, 0, 1) * draws + rng.random(len(below)) * (ties + 1)) / (draws + 1)


def uniformity(pit: Floats) -> tuple[float, float]:
    """Kolmogorov's distance from the uniform distribution, and the most that chance explains."""
    count = len(pit)
    gaps = np.sort(pit) - (np.arange(count) + 0.5) / count
    return np.abs(gaps).max() + 0.5 / count, special.kolmogi(FALSE_ALARM) / np.sqrt(count)


@once_a_run
def residuals(run: HierarchicalRun) -> Finding:
    swabs, rng = left_out(run), generator(run, "pit")
    below, up_to = swabs[["below", "up_to"]].to_numpy().T
    pit = randomised_pit(below, up_to, pointwise_draws(run), rng)
    swabs = swabs[["id", "time", "value", "censored", "predicted", "probability_negative"]]
    swabs = swabs.assign(pit=pit, residual=special.ndtri(pit))
    distance, limit = uniformity(pit)
    uniform = distance <= max(limit, _NEGLIGIBLE_GAP)

    index, bins = time_bins(run.cohort)
    by_time = swabs["residual"].groupby(index)
    grid = np.linspace(0, 1, 201)
    excess = np.searchsorted(np.sort(pit), grid, side="right") / len(pit) - grid
    sentence = (
        "A swab's PIT is the probability, given all the other swabs, of seeing less virus than it "
        "showed. A censored swab says only that the PIT lies in a range, so it gets a random value "
        "in that range. If the model is right, PITs are uniform, and their normal scores, the "
        "residuals, have mean 0 and SD 1 at all times.\n"
        f"Taken together the PITs are {'close to' if uniform else 'not'} uniform: their "
        f"distribution strays by at most {distance:.3f}, where chance explains {limit:.3f}."
    )
    summary = {
        "mean residual": swabs["residual"].mean(),
        "SD": swabs["residual"].std(),
        "distance from uniform": distance,
        f"{1 - FALSE_ALARM:.0%} limit": limit,
    }
    return Finding(
        "residuals",
        "Residuals and PIT",
        "pass" if uniform else "warn",
        sentence,
        pd.DataFrame([summary]),
        {
            "swabs": swabs,
            "by_time": bins.assign(mean=by_time.mean(), sd=by_time.std()),
            "pit": pd.DataFrame({"pit": grid, "excess": excess, "limit": limit}),
        },
    )
