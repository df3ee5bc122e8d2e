"""All 56 multi-start fits on one core, against the paper's recipe in SciPy."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import minimize
from scipy.stats import norm, qmc

import bayescov
from bayescov.mle import estimate
from bayescov.model.files import read_settings
from bayescov.support.jobs import Jobs
from benchmarks import common

LOWER, UPPER = np.array([2, -10, -4, -2]), np.array([3, -4, 0, 1])
SAMPLE = 2


def scipy_fit(swabs, seed):
    days, position = np.unique(swabs["time"], return_inverse=True)
    observed = swabs["value"].to_numpy()

    def negative_log_likelihood(point):
        *rates, sigma = (10**point).tolist()
        solution = solve_ivp(
            lambda _, state: common.schuh(state.tolist(), *rates),
            (0, days[-1]),
            [8e7, 1, 0, 0],
            "LSODA",
            days,
            rtol=1e-6,
            atol=1e-9,
        )
        expected = (11.35 - np.log10(np.maximum(solution.y[2], 1))) / 0.25
        return -norm.logpdf(observed, expected[position], sigma).sum()

    starts = qmc.scale(qmc.LatinHypercube(4, rng=seed).random(10), LOWER, UPPER)
    # A difference step well above the solver's tolerance, or the gradients are noise.
    options = {
        "method": "L-BFGS-B",
        "bounds": np.column_stack([LOWER, UPPER]),
        "options": {"eps": 1e-4},
    }
    return min(minimize(negative_log_likelihood, start, **options).fun for start in starts)


def main():
    common.pin_to_core()
    cohort, settings = bayescov.read_cohort("ke2022"), read_settings("paper")
    estimate(cohort.select(cohort.ids[:1]), settings, 0, 1, Jobs(), profiles=False)
    ours, fit = common.timed(lambda: estimate(cohort, settings, 1, 10, Jobs(), profiles=False))
    print(f"bayescov: {ours:.1f} s")
    sample = fit.estimates.sample(SAMPLE, random_state=0)
    seconds, best = common.timed(
        lambda: [scipy_fit(cohort.select([id]).swabs, 1) for id in sample["id"]]
    )
    theirs, worse = seconds * len(cohort.ids) / SAMPLE, np.max(best - sample["nll"])
    print(
        f"SciPy, from {SAMPLE} people: {theirs:,.0f} s, at worst {worse:+.3f} in NLL: "
        f"{theirs / ours:.0f}×"
    )


if __name__ == "__main__":
    main()
