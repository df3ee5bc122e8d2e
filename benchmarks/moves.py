"""What each move of the sampler is worth: the efficiency of sweeps without it."""

import time
from dataclasses import replace
from unittest.mock import patch

import numpy as np

import bayescov
from bayescov.model.choosing import choose_settings, usable_swabs
from bayescov.model.settings import HierarchicalSettings
from bayescov.sampler.posterior import sample_posterior
from bayescov.sampler.sampling import Sampling
from bayescov.sampler.step.effort import Effort
from bayescov.support.jobs import Jobs

FITS = [
    ("ke2022", "hierarchical"),
    ("hakki2022", "hierarchical"),
    ("wagstaffe2024", "hierarchical"),
]
WITHOUT = {
    "nothing": {},
    "the pool": {"candidates": 0},
    "collapsed HMC": {"leapfrogs": 0},
    "the random walk": {"walks": 0},
    "Crank–Nicolson": {"autoregressions": 0},
    "Metropolised Gibbs": {"redraws": 0},
    "partially non-centred shifts": {"rigid_share": 1.0},
    "wholly non-centred shifts": {"rigid_share": 0.0},
}


def efficiency(study, model, changes, draws=1000):
    """Effective draws a second, bulk or tail: harmonic means over the population and the people."""
    cohort = bayescov.read_cohort(study)
    settings = choose_settings(HierarchicalSettings, model, cohort)
    cohort = usable_swabs(cohort, settings)
    effort = replace(Effort.of(len(cohort.ids)), **changes)
    with patch.object(Effort, "of", lambda *_, **__: effort):
        sample_posterior(cohort, settings, Sampling(draws=4, chains=1), Jobs())
        started = time.process_time()
        table = sample_posterior(cohort, settings, Sampling(1, draws, 2), Jobs()).diagnostics
        seconds = time.process_time() - started
    ess, population = table[["ess_bulk", "ess_tail"]].min(axis=1), table["id"] == ""
    means = [1 / (1 / ess[rows]).mean() for rows in (population, ~population)]
    return {"rates": np.array([*means, ess.min()]) / seconds, "seconds": seconds}


def main():
    with Jobs(cores=2) as jobs:
        for study, model in FITS:
            work = {name: (study, model, changes) for name, changes in WITHOUT.items()}
            results = jobs.map(efficiency, work, "")
            print(f"{study}, {model}: population, people, worst", results[0]["rates"].round(1))
            for name, result in zip(WITHOUT, results, strict=True):
                ratios = result["rates"] / results[0]["rates"]
                print(
                    f"  without {name}: {ratios.round(2)} in {result['seconds']:.0f} s", flush=True
                )


if __name__ == "__main__":
    main()
