"""What each addition of `extended` earns: the rise in held-out CRPS when it is taken out."""

import numpy as np
import pandas as pd

import bayescov
from bayescov.analyses.held_out.numbers import forecast_fold
from bayescov.evaluation.folds import PEER, folds_by_person, from_first_positive, mean_by_swab
from bayescov.model.choosing import read_problem
from bayescov.model.settings import HierarchicalSettings
from bayescov.support.jobs import Jobs

STUDIES, FOLDS, DRAWS = ("ke2022", "wagstaffe2024"), 5, 200


def variants(settings):
    rates = {name: prior for name, prior in settings.individual.items() if name != "d_I"}
    no_tail = {"shared": {}, "constants": settings.constants | {"p_W": 1e-30}}
    changes = {"nothing": {}, "the tail": no_tail, "a free d_I": {"individual": rates}}
    return {name: settings.model_copy(update=change) for name, change in changes.items()}


def scores(cohort, settings, jobs):
    # As a peer, a model is scored alone, without the simpler methods.
    work = {
        str(i): (cohort, settings, ids, DRAWS, 1 + i, PEER)
        for i, ids in enumerate(folds_by_person(cohort, FOLDS, 1))
    }
    folds = jobs.map(forecast_fold, work, "")
    for fold in folds:
        del fold["effective"]
    return pd.concat(map(pd.DataFrame, folds), ignore_index=True)


def main():
    with Jobs(cores=2) as jobs:
        for study in STUDIES:
            cohort = from_first_positive(bayescov.read_cohort(study))
            cohort, settings = read_problem(HierarchicalSettings, cohort, "extended", None)
            full = None
            for name, model in variants(settings).items():
                swabs = scores(cohort, model, jobs)
                full = swabs["crps"] if full is None else full
                rise, error = np.divide(
                    mean_by_swab(swabs["crps"] - full, swabs["id"]), full.mean()
                )
                print(
                    f"{study} without {name}: CRPS {swabs['crps'].mean():.3f}, {rise:+.1%} ± "
                    f"{error:.1%}; R-hat {swabs['r_hat'].max():.2f}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
