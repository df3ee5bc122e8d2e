"""The hierarchical model, as an ordinary PyMC model."""

from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import rv_size_is_none

from bayescov.cohort import MEASURED, NEGATIVE, SATURATED, UNQUANTIFIED, Cohort
from bayescov.model.covariates import Term, covariate_terms, rate_matrix
from bayescov.model.noise import SMALLEST_LOAD, Observation, noise_unit
from bayescov.model.settings import HierarchicalSettings
from bayescov.model.variables import model_data
from bayescov.solver.op import viral_load
from bayescov.solver.stiff_op import PersistentSolve

_LN_10 = np.log(10)


def hierarchical_model(cohort: Cohort, settings: HierarchicalSettings) -> pm.Model:
    """Swabs enter as `pm.Data`, so code compiled for one cohort serves the next."""
    terms = covariate_terms(settings, cohort)
    rates = list(settings.individual)
    coords = {
        "individual": cohort.ids,
        "swab": np.arange(len(cohort.swabs)),
        "parameter": rates,
        "other_parameter": rates,
    }
    with pm.Model(coords=coords) as model:
        data = {
            name: pm.Data(name, column.values, dims="swab" if column.dims == ("swab",) else None)
            for name, column in model_data(cohort, settings).items()
        }
        person, days, edges = data["person"], data["time"], data["first_swab"]
        values = pt.exp(_LN_10 * _log10_rates(settings, terms))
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

        # A fit gives up on absurdly stiff rates, and rejects them. A draw from the prior has to go
        # through with them. Each graph keeps only the solve that it uses.
        solver = settings.solver()
        expected, drawn_around = (
            cohort.assay.value(
                pt.log(pt.maximum(solve(values, days, edges), SMALLEST_LOAD)) / _LN_10
            )
            for solve in (partial(viral_load, solver), PersistentSolve(solver))
        )
        observation = Observation(cohort.assay, noise)
        pm.CustomDist(
            "swabs",
            expected,
            drawn_around,
            sigma[person],
            data["censored"],
            data["limit"],
            logp=partial(_swab_logp, observation),
            dist=partial(_swab_draw, observation),
            observed=pm.Data("value", cohort.swabs["value"].to_numpy(), dims="swab"),
            dims="swab",
        )
    return model


def _log10_rates(settings: HierarchicalSettings, terms: list[Term]) -> Any:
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
        shifts = effect[:, None] * rate_matrix(terms, list(settings.individual))
        mean = mean + model["design"] @ shifts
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


def _errors(observation: Observation, size: Any = None) -> Any:
    if observation.noise.distribution == "normal":
        return pm.Normal.dist(size=size)
    return pm.StudentT.dist(observation.noise.degrees_of_freedom, size=size)


def _swab_logp(
    observation: Observation, value: Any, expected: Any, _: Any, sigma: Any, kind: Any, limit: Any
) -> Any:
    assay, standard = observation.assay, _errors(observation)
    z = assay.sign * (value - expected) / sigma
    logp = pt.switch(pt.eq(kind, MEASURED), pm.logp(standard, z) - pt.log(sigma), 0.0)
    # Indexed rather than switched, because tail probabilities are slow and most swabs need none.
    (negative,) = pt.eq(kind, NEGATIVE).nonzero()
    logp = logp[negative].set(pm.logcdf(standard, z[negative]))
    if assay.upper_limit is not None:
        (saturated,) = pt.eq(kind, SATURATED).nonzero()
        logp = logp[saturated].set(pm.logcdf(standard, -z[saturated]))
    if assay.quantification_limit is not None:
        (between,) = pt.eq(kind, UNQUANTIFIED).nonzero()
        low, high = (assay.sign * (limit - expected) / sigma)[between], z[between]
        near = pm.logcdf(standard, pt.minimum(high, -low))
        far = pm.logcdf(standard, pt.minimum(low, -high))
        logp = logp[between].set(near + pt.log1mexp(far - near))
    return pt.switch(pt.isinf(expected), -np.inf, logp)


def _swab_draw(
    observation: Observation, _: Any, expected: Any, sigma: Any, kind: Any, limit: Any, size: Any
) -> Any:
    errors = _errors(observation, expected.shape if rv_size_is_none(size) else size)
    return observation.report(expected + sigma * errors, limit, pt.where)[0]
