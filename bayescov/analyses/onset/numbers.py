"""How well the day of infection is recovered where it is known."""

import numpy as np
import pandas as pd
from scipy.stats import binom

from bayescov.cohort import Cohort
from bayescov.evaluation.conventions import FALSE_ALARM, interval
from bayescov.evaluation.folds import from_first_positive
from bayescov.model.settings import HierarchicalSettings
from bayescov.report.findings import INTERVAL, LOWER, UPPER, Finding, Status
from bayescov.run.run import pooled_draws
from bayescov.sampler.posterior import sample_posterior
from bayescov.sampler.sampling import Sampling
from bayescov.support.jobs import Jobs


def onset_recovery(
    cohort: Cohort, settings: HierarchicalSettings, sampling: Sampling, jobs: Jobs
) -> Finding:
    """`cohort` counts time from a known infection; the fit sees only days since first positive."""
    samples = sample_posterior(from_first_positive(cohort), settings, sampling, jobs)
    days = pooled_draws(samples.posterior[["infection_day"]])["infection_day"].values
    table = pd.DataFrame(
        {"id": cohort.ids, "true day": -cohort.first_positive_time, **interval(days)}
    )
    table["error"] = table["median"] - table["true day"]
    table["covered"] = table["true day"].between(table[LOWER], table[UPPER])

    covered, people, error = int(table["covered"].sum()), len(table), table["error"]
    calibrated = binom.cdf(covered, people, INTERVAL) >= FALSE_ALARM
    assert settings.infection_day is not None
    guess = np.abs(settings.infection_day.expected("first-positive") - table["true day"]).mean()
    sentence = (
        f"{INTERVAL:.0%} intervals hold the true day of infection for {covered} of {people} people"
        f"{'' if calibrated else ', which is too few'}. The median is on average "
        f"{abs(error.mean()):.2f} days too {'late' if error.mean() > 0 else 'early'} (SD "
        f"{error.std():.2f}), and "
        f"{error.abs().mean():.2f} days from the truth; the prior's guess alone is {guess:.2f} "
        "days from it.\n"
        f"Days are counted from each first positive swab. {samples.verdict.sentence}"
    )
    status: Status = "pass" if calibrated and samples.verdict.converged else "warn"
    return Finding(
        "onset_recovery", "Recovering a hidden day of infection", status, sentence, table
    )
