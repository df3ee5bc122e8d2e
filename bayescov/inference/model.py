"""The hierarchical model, as an ordinary PyMC model."""

from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayescov.cohort import MEASURED, NEGATIVE, UNQUANTIFIED, Cohort
from bayescov.inference.covariates import Term, covariate_terms, design_matrix, rate_matrix
from bayescov.inference.observation import SMALLEST_LOAD, Observation, noise_unit
from bayescov.inference.settings import HierarchicalSettings
from bayescov.op import viral_load
from bayescov.solver import edges_of

_LN_10 = np.log(10)


def hierarchical_model(cohort: Cohort, settings: HierarchicalSettings) -> pm.Model:
    """Swabs enter as `pm.Data`, so code compiled for one cohort serves the next."""
    terms, people = covariate_terms(settings, cohort), len(cohort.ids)
    rates = list(settings.individual)
    coords = {
        "individual": cohort.ids,
        "swab": np.arange(len(cohort.swabs)),
        "parameter": rates,
        "other_parameter": rates,
    }
    with pm.Model(coords=coords) as model:
        person = pm.Data("person", cohort.person, dims="swab")
        days = pm.Data("time", cohort.swabs["time"].to_numpy(), dims="swab")
        edges = pm.Data("first_swab", edges_of(cohort.person, people))

        values = pt.exp(_LN_10 * _log10_rates(settings, cohort, terms))
        for i, name in enumerate(rates):
            pm.Deterministic(name, values[:, i], dims="individual")
        for name, prior in settings.shared.items():
            log10_value = pm.Normal(f"log10_{name}", prior.mean, prior.sd)
            shared = pm.Deterministic(name, pt.exp(_LN_10 * log10_value))
            values = pt.concatenate([values, pt.full((values.shape[0], 1), shared)], axis=1)
        if (onset := settings.infection_day) is not None:
            mean = pm.Normal("infection_day_mean", onset.expected(cohort.origin), onset.pop_mean.sd)
            sd = pm.HalfNormal("infection_day_sd", onset.pop_sd.sd)
            days = days - pm.Normal("infection_day", mean, sd, dims="individual")[person]

        noise = settings.noise
        typical = np.log(noise.pop_mean.median * noise_unit(cohort.assay))
        log_sigma = pm.Normal(
            "log_sigma",
            pm.Normal("noise_mean", typical, noise.pop_mean.sd),
            pm.HalfNormal("noise_sd", noise.pop_sd.sd),
            dims="individual",
        )
        sigma = pm.Deterministic("sigma", pt.exp(log_sigma), dims="individual")

        load = viral_load(settings.solver(), values, days, edges)
        observation = Observation(cohort.assay, noise)
        pm.CustomDist(
            "swabs",
            cohort.assay.value(pt.log(pt.maximum(load, SMALLEST_LOAD)) / _LN_10),
            sigma[person],
            pm.Data("censored", cohort.swabs["censored"].to_numpy(), dims="swab"),
            logp=partial(_swab_logp, observation),
            random=partial(_swab_random, observation),
            observed=pm.Data("value", cohort.swabs["value"].to_numpy(), dims="swab"),
            dims="swab",
        )
    return model


def _log10_rates(settings: HierarchicalSettings, cohort: Cohort, terms: list[Term]) -> Any:
    priors, model = list(settings.individual.values()), pm.modelcontext(None)
    mean = pm.Normal(
        "pop_mean",
        [prior.pop_mean.mean for prior in priors],
        [prior.pop_mean.sd for prior in priors],
        dims="parameter",
    )
    sd = pm.HalfNormal("pop_sd", [prior.pop_sd.sd for prior in priors], dims="parameter")
    factor = _lkj_factor(len(priors), settings.lkj_eta)
    pm.Deterministic("pop_corr", factor @ factor.T, dims=("parameter", "other_parameter"))
    if terms:
        model.add_coord("term", [term.label for term in terms])
        effect = pm.Normal("effect", 0, [term.prior_sd for term in terms], dims="term")
        design = pm.Data("design", design_matrix(terms, cohort.covariates))
        mean = mean + design @ (effect[:, None] * rate_matrix(terms, list(settings.individual)))
    return pm.MvNormal(
        "log10_rates", mean, chol=sd[:, None] * factor, dims=("individual", "parameter")
    )


def _lkj_factor(size: int, eta: float) -> Any:
    """The Cholesky factor of an LKJ(eta) correlation matrix, from its partial correlations.

    These are independent Beta variables (Lewandowski, Kurowicka and Joe 2009). Each is then a
    direction of its own for the sampler, and the graph is far smaller than that of pm.LKJCorr.
    """
    rows, columns = np.tril_indices(size, -1)
    if size == 1:
        return pt.ones((1, 1))
    shape = eta + (size - 2 - columns) / 2
    pm.modelcontext(None).add_coord("pair", np.arange(len(rows)))
    partials = 2 * pm.Beta("partial_corr", shape, shape, dims="pair") - 1
    # Sums with constant masks, because indexing and cumsum take a quarter of a minute to compile.
    places = np.eye(size)[rows, :, None] * np.eye(size)[columns, None, :]
    earlier = places @ np.triu(np.ones((size, size)), 1)
    partials = partials[:, None, None]
    unexplained = (earlier * pt.log1p(-(partials**2))).sum(axis=0)
    return ((places * partials).sum(axis=0) + np.eye(size)) * pt.exp(0.5 * unexplained)


def _swab_logp(observation: Observation, value: Any, expected: Any, sigma: Any, kind: Any) -> Any:
    assay, noise = observation.assay, observation.noise
    standard = (
        pm.Normal.dist()
        if noise.distribution == "normal"
        else pm.StudentT.dist(noise.degrees_of_freedom)
    )
    z = assay.sign * (value - expected) / sigma
    logp = pt.switch(pt.eq(kind, MEASURED), pm.logp(standard, z) - pt.log(sigma), 0.0)
    # Indexed rather than switched, because tail probabilities are slow and most swabs need none.
    (negative,) = pt.eq(kind, NEGATIVE).nonzero()
    logp = logp[negative].set(pm.logcdf(standard, z[negative]))
    if assay.quantification_limit is not None:
        (between,) = pt.eq(kind, UNQUANTIFIED).nonzero()
        low, high = (assay.sign * (assay.limit - expected) / sigma)[between], z[between]
        near = pm.logcdf(standard, pt.minimum(high, -low))
        far = pm.logcdf(standard, pt.minimum(low, -high))
        logp = logp[between].set(near + pt.log1mexp(far - near))
    return pt.switch(pt.isinf(expected), -np.inf, logp)


def _swab_random(
    observation: Observation,
    expected: Any,
    sigma: Any,
    kind: Any,
    rng: Any = None,
    size: Any = None,
) -> Any:
    return observation.draw(
        expected if size is None else np.broadcast_to(expected, size), sigma, rng
    )[0]
