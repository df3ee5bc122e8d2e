"""The simple way to predict a trial's swabs: regress them on baseline, arm and day."""

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from bayescov.cohort import Cohort
from bayescov.model.arrays import NUMPY
from bayescov.model.model import Model
from bayescov.model.outputs.noise import Noise, SwabNoise
from bayescov.model.outputs.rna import CONTROL_GENE
from bayescov.model.outputs.scatter import Scatter
from bayescov.model.parts.covariates import Covariates
from bayescov.prediction.course import Flags
from bayescov.solver import Floats

# SDs of ridge priors, in log10: on straight trends, and on what each day or covariate adds.
_WIDE, _NARROW = 10.0, 0.3


def _terms(model: Model, swabs: Cohort, days: Floats, baseline: Floats) -> tuple[Floats, Floats]:
    """The design, and the prior SD of each column. It has all that the model knows of a swab."""
    arms = pd.get_dummies(swabs.arms["arm"]).to_numpy(float)[swabs.person]
    each_day = pd.get_dummies(days.round()).to_numpy(float)
    baseline = baseline - baseline.mean()
    trends = np.column_stack([np.ones(len(days)), baseline, baseline * days, arms * days[:, None]])
    by_day = np.column_stack([np.ones(len(days)), arms, baseline])
    extras = [(each_day[:, :, None] * by_day[:, None]).reshape(len(days), -1), arms]
    if part := model.part(Covariates):
        extras.append(part.effects.design(swabs.covariates)[swabs.person])
    if (gene := model.rna.observed(swabs).get(CONTROL_GENE)) is not None:
        extras.append(gene)
    design = np.column_stack([trends, *extras])
    return design, np.where(np.arange(design.shape[1]) < trends.shape[1], _WIDE, _NARROW)


def regression_forecast(
    model: Model, swabs: Cohort, days: Floats, baseline: Floats, held_out: Flags
) -> Scatter:
    """The law of the `held_out` swabs, from a censored normal regression of the others.

    `days` and the log10 `baseline` load are given for each swab. Its SD changes with the day.
    """
    assay = swabs.assay
    noise = SwabNoise(assay, Noise.model_validate({"distribution": "normal"}))
    columns = {name: swabs.swabs[name].to_numpy() for name in ("value", "censored", "limit")}
    training = {name: column[~held_out] for name, column in columns.items()}
    design, prior_sd = _terms(model, swabs, days, baseline)
    spread = np.vander((days - days.mean()) / max(days.std(), 1), 3)
    prior_sd = np.append(prior_sd, [1.0, 1.0, _WIDE])
    size = design.shape[1]

    def moments(weights: Floats, rows: Flags) -> tuple[Floats, Floats]:
        sigma = np.exp(spread[rows] @ weights[size:]) / abs(assay.slope)
        return assay.value(design[rows] @ weights[:size]), sigma

    def loss(weights: Floats) -> tuple[float, Floats]:
        terms, by_mean, by_sigma = noise.with_gradient(training, *moments(weights, ~held_out))
        slopes = np.append(by_mean @ design[~held_out] / assay.slope, by_sigma @ spread[~held_out])
        return ((weights / prior_sd) ** 2).sum() / 2 - terms.sum(), weights / prior_sd**2 - slopes

    start = np.zeros(len(prior_sd))
    start[0] = assay.log10_load(training["value"]).mean()
    expected, sigma = moments(minimize(loss, start, jac=True, method="L-BFGS-B").x, held_out)
    return Scatter(
        xp=NUMPY,
        assay=assay,
        settings=noise.noise,
        expected=expected[None],
        sigma=sigma[None],
        censored=columns["censored"][held_out],
        limit=columns["limit"][held_out],
        degrees_of_freedom=None,
    )
