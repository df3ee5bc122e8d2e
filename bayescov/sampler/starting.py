"""Where chains start."""

from typing import Any

import numpy as np

from bayescov.cohort import Cohort
from bayescov.model.inheritance import padded
from bayescov.model.noise import SwabNoise
from bayescov.model.settings import HierarchicalSettings


def starting_point(
    cohort: Cohort, settings: HierarchicalSettings, rng: np.random.Generator
) -> dict[str, Any]:
    """Spread more widely than the posterior, but less than the prior, whose tails are absurd."""
    rates, people = settings.individual.values(), len(cohort.ids)
    mean = rng.normal([r.pop_mean.mean for r in rates], [r.pop_mean.sd / 5 for r in rates])
    sd = rng.uniform(0.3, 0.7, len(rates)) * [r.pop_sd.sd for r in rates]
    noise = np.log(settings.noise.pop_mean.median * SwabNoise.of(cohort, settings).cycle)
    start = {
        "pop_mean": mean,
        "pop_sd": sd,
        "log10_rates": rng.normal(mean, sd / 3, (people, len(rates))),
        "log_sigma": rng.normal(noise, 0.2, people),
    }
    for name, prior in settings.shared.items():
        start[f"log10_{name}"] = np.array(rng.normal(prior.mean, prior.sd / 5))
    if settings.days_to_peak is not None:
        highest = (cohort.assay.sign * cohort.swabs["value"]).groupby(cohort.person).idxmax()
        day = rng.normal(cohort.swabs["time"].to_numpy()[highest], 0.5)
        start |= {"peak_day_mean": np.array(day.mean()), "peak_day_sd": np.array(day.std() + 0.1)}
        start["traits"] = np.column_stack([start.pop("log10_rates"), day])
    elif settings.infection_day is not None:
        day = rng.normal(settings.infection_day.expected(cohort.origin), 0.3, people)
        start["infection_day"] = np.minimum(day, cohort.first_positive_time - 0.5)
    if settings.reinfection:
        start["host_traits"] = padded(
            cohort, start.pop("traits" if settings.timing else "log10_rates")
        )
        start["log_sigma"] = start["log_sigma"][: len(start["host_traits"])]
        # With little escape no later infection takes off, and the swabs then pull nowhere.
        start["escape"] = np.array(rng.uniform(0.55, 0.85))
    for name, prior in settings.treatment.by_arm.items() if settings.treatment else ():
        start[f"log10_{name}"] = rng.normal(prior.mean, prior.sd / 5, len(cohort.treated_arms))
    return start
