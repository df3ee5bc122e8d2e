"""New people drawn from a fitted population."""

import numpy as np
import pandas as pd
import xarray as xr

from bayescov.cohort import Cohort
from bayescov.model.covariates import covariate_terms, design_matrix, rate_matrix
from bayescov.model.settings import HierarchicalSettings
from bayescov.solver import Floats

NEW_PERSON = "(new person)"


def log10_rate_distribution(
    cohort: Cohort, settings: HierarchicalSettings, draws: xr.Dataset, covariates: pd.DataFrame
) -> tuple[Floats, Floats]:
    """Each draw's mean of the log10 rates, and the Cholesky factor of their covariance.

    `covariates` has one row, or one row a draw; `cohort` is the fitted one.
    """
    mean = draws["pop_mean"].values
    if terms := covariate_terms(settings, cohort):
        shifts = design_matrix(terms, covariates) * draws["effect"].values
        mean = mean + shifts @ rate_matrix(terms, list(settings.individual))
    return mean, draws["pop_sd"].values[..., None] * np.linalg.cholesky(draws["pop_corr"].values)


def new_people(
    cohort: Cohort,
    settings: HierarchicalSettings,
    draws: xr.Dataset,
    rng: np.random.Generator,
    covariates: pd.DataFrame | None = None,
) -> xr.Dataset:
    """One new person for each of `draws`, laid out like it with the single individual NEW_PERSON.

    Without `covariates`, each takes those of a fitted person picked at random.
    """
    count = draws.sizes["draw"]
    normals = rng.standard_normal((count, len(settings.individual) + 2))
    if covariates is None:
        covariates = cohort.covariates.iloc[rng.integers(len(cohort.ids), size=count)]
    mean, factor = log10_rate_distribution(cohort, settings, draws, covariates)
    rates = 10 ** (mean + (factor @ normals[:, 2:, None])[..., 0])
    own = dict(zip(settings.individual, rates.T, strict=True))
    own["sigma"] = np.exp(draws["noise_mean"].values + draws["noise_sd"].values * normals[:, 0])
    if settings.infection_day is not None:
        spread = draws["infection_day_sd"].values * normals[:, 1]
        own["infection_day"] = draws["infection_day_mean"].values + spread
    return xr.Dataset(
        {name: (("draw", "individual"), values[:, None]) for name, values in own.items()}
        | {name: draws[name] for name in settings.shared},
        {"draw": draws["draw"], "individual": [NEW_PERSON]},
    )
