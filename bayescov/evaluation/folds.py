"""Fits that leave some people out."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayescov.cohort import Cohort
from bayescov.model.choosing import usable_swabs
from bayescov.model.settings import HierarchicalSettings
from bayescov.prediction.newcomers import Population
from bayescov.run.run import pooled_draws
from bayescov.sampler.convergence import ROUGH_R_HAT_LIMIT
from bayescov.sampler.posterior import sample_posterior
from bayescov.sampler.sampling import Sampling
from bayescov.support.errors import InputError
from bayescov.support.jobs import Jobs


def assign_folds(ids: list[str], folds: int, seed: int) -> list[list[str]]:
    if not 2 <= folds <= len(ids):
        raise InputError(
            f"--folds must be from 2 to the number of people, {len(ids)}; not {folds}."
        )
    shuffled = np.random.default_rng(seed).permutation(sorted(ids)).tolist()
    return [shuffled[fold::folds] for fold in range(folds)]


def fit_without(
    cohort: Cohort,
    settings: HierarchicalSettings,
    held_out: list[str],
    draws: int | None,
    seed: int,
) -> tuple[Population, float]:
    """The population of everyone else, from two chains, and its largest R-hat."""
    training = usable_swabs(cohort.select(set(cohort.ids) - set(held_out)), settings)
    samples = sample_posterior(
        training, settings, Sampling(seed, draws, chains=2, rough=True), Jobs()
    )
    population = pooled_draws(samples.posterior.drop_dims("individual"))
    r_hat = samples.diagnostics.loc[samples.diagnostics["id"] == "", "r_hat"].max()
    return Population(training, settings, population), float(r_hat)


def fold_remark(r_hats: list[float]) -> tuple[bool, str]:
    worst = float(np.max(r_hats))
    sentence = f"The largest R-hat of a population parameter in any fold was {worst:.3f}."
    if worst <= ROUGH_R_HAT_LIMIT:
        return True, sentence
    return False, f"{sentence} That is above {ROUGH_R_HAT_LIMIT}; run again with more --draws."


def from_first_positive(cohort: Cohort) -> Cohort:
    """Time counted from each first positive, which hides the day of infection and of the peak."""
    time = cohort.swabs["time"] - cohort.first_positive_time[cohort.person]
    return replace(cohort, origin="first-positive", swabs=cohort.swabs.assign(time=time))


def mean_by_swab(values: pd.Series, ids: pd.Series) -> tuple[float, float]:
    """The mean, and a standard error that takes people, not swabs, as independent."""
    mean = values.mean()
    deviations = (values - mean).groupby(ids).sum()
    people = len(deviations)
    spread = np.sqrt((deviations**2).sum() * people / (people - 1)) if people > 1 else np.nan
    return float(mean), float(spread / len(values))
