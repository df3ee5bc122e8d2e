"""The hierarchical model, as an ordinary PyMC model."""

import warnings
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayescov.cohort import Cohort, Data
from bayescov.model import graphs
from bayescov.model.choosing import read_problem, usable_swabs
from bayescov.model.covariates import covariate_terms, rate_matrix
from bayescov.model.curves import tensor_algebra
from bayescov.model.inheritance import FACTORS, effective, hosts_of
from bayescov.model.noise import SwabNoise
from bayescov.model.predictive import curve_for
from bayescov.model.settings import HierarchicalSettings, ModelChoice
from bayescov.model.treatment import INFECTED_ON, solver_events
from bayescov.model.variables import model_data
from bayescov.ode import System

_LN_10 = np.log(10)


def hierarchical_model(cohort: Cohort, settings: HierarchicalSettings) -> pm.Model:
    """Swabs enter as `pm.Data`, so code compiled for one cohort serves the next."""
    rates, noise = list(settings.individual), SwabNoise.of(cohort, settings)
    coords = {
        "individual": cohort.ids,
        "swab": np.arange(len(cohort.swabs)),
        "parameter": rates,
        "other_parameter": rates,
    }
    if settings.reinfection:
        coords["host"] = cohort.owners.unique().tolist()
    with pm.Model(coords=coords) as model:
        data = {
            name: pm.Data(name, column.values, dims="swab" if column.dims == ("swab",) else None)
            for name, column in model_data(cohort, settings).items()
        }
        # The sampler wants a person's unused columns last, so their sigma then comes first.
        sigma = _sigma(cohort, settings) if settings.reinfection else None
        values, infected = _parameters(cohort, settings)
        sigma = _sigma(cohort, settings) if sigma is None else sigma

        person, time, edges = data["person"], data["time"], data["first_swab"]
        curve, names = curve_for(cohort, settings)
        values |= {INFECTED_ON: infected}
        parameters = pt.stack([values[name] for name in names], axis=1)
        events: tuple[Any, ...] = ()
        start = infected
        if settings.treatment:
            start, events = 0 * infected, solver_events(settings, cohort.arms, cohort.doses)
        if settings.outputs:  # which also ask for the load a day before each swab
            both = np.concatenate([cohort.swabs["time"], cohort.swabs["time"] - 1])
            order = np.lexsort((both, np.tile(cohort.person, 2)))
            (now, before), who = np.split(order.argsort(), 2), cohort.person.repeat(2)
            loads = curve.graphs(parameters, both[order] - start[who], 2 * edges, who, *events)
            days = time - infected[person]
            graphs.observe_outputs(cohort, settings, loads[0][now], loads[0][before], days)
            loads = [load[now] for load in loads]
        else:
            loads = curve.graphs(parameters, time - start[person], edges, person, *events)
        pm.CustomDist(
            "swabs",
            *map(cohort.assay.value, loads),
            sigma[person],
            data["censored"],
            data["limit"],
            logp=noise.logp_graph,
            dist=noise.draw_graph,
            observed=pm.Data("value", cohort.swabs["value"].to_numpy(), dims="swab"),
            dims="swab",
        )
    return model


def _parameters(cohort: Cohort, settings: HierarchicalSettings) -> tuple[dict[str, Any], Any]:
    """What the curve takes for each infection, and its day."""
    later = graphs.mechanisms(cohort, settings) if settings.reinfection else {}
    # Where p_B varies, recall shifts its mean, which the sampler can then move without a solve.
    recalled = np.array([name == "p_B" for name in settings.correlated], float)
    traits = _traits(cohort, settings, later["recall"][:, None] * recalled if later else None)
    natural, algebra = pt.exp(_LN_10 * traits), tensor_algebra()
    everyone, values = pt.zeros_like(natural[:, 0]), {}
    for i, name in enumerate(settings.individual):
        own = natural[:, i] / 10 ** later["recall"] if later and recalled[i] else natural[:, i]
        values[name] = pm.Deterministic(name, own, dims="individual")
    for name, prior in settings.shared.items():
        log10_value = pm.Normal(f"log10_{name}", prior.mean, prior.sd)
        values[name] = everyone + pm.Deterministic(name, pt.exp(_LN_10 * log10_value))
    for name, text in settings.derived.items():
        value = everyone + settings.value_of(text, values, **algebra)
        values[name] = pm.Deterministic(name, value, dims="individual")
    if settings.treatment:
        values |= graphs.by_arm(cohort, settings)
    if later:
        acting = effective(settings, values, {name: 10 ** later[name] for name in FACTORS})
        if recalled.any():
            acting["p_B"] = natural[:, int(recalled.argmax())]
        states = graphs.restarted(cohort, settings, values, acting, later)
        values = effective(settings, acting, states)

    if settings.days_to_peak is not None:
        peak_day = pm.Deterministic("peak_day", traits[:, len(recalled) - 1], dims="individual")
        infected = peak_day - settings.value_of(settings.days_to_peak, values, **algebra)
        return values, pm.Deterministic("infection_day", infected, dims="individual")
    if settings.infection_day is not None:
        return values, pm.Normal("infection_day", *_timing(cohort, settings), dims="individual")
    return values, everyone


def _sigma(cohort: Cohort, settings: HierarchicalSettings) -> Any:
    typical = np.log(settings.noise.pop_mean.median * SwabNoise.of(cohort, settings).cycle)
    log_sigma = pm.Normal(
        "log_sigma",
        pm.Normal("noise_mean", typical, settings.noise.pop_mean.sd),
        pm.HalfNormal("noise_sd", settings.noise.pop_sd.sd),
        dims="host" if settings.reinfection else "individual",
    )
    if settings.reinfection:
        log_sigma = log_sigma[hosts_of(cohort)[0]]
    return pm.Deterministic("sigma", pt.exp(log_sigma), dims="individual")


def _timing(cohort: Cohort, settings: HierarchicalSettings) -> tuple[Any, Any]:
    prior = settings.infection_day
    assert prior is not None
    mean = pm.Normal(f"{settings.timing}_mean", prior.expected(cohort.origin), prior.pop_mean.sd)
    return mean, pm.HalfNormal(f"{settings.timing}_sd", prior.pop_sd.sd)


def _traits(cohort: Cohort, settings: HierarchicalSettings, recall: Any) -> Any:
    """Each person's log10 rates, and their day of peak where it is correlated with them."""
    priors, model = list(settings.individual.values()), pm.modelcontext(None)
    mean = pm.Normal(
        "pop_mean",
        [prior.pop_mean.mean for prior in priors],
        [prior.pop_mean.sd for prior in priors],
        dims="parameter",
    )
    sd = pm.HalfNormal("pop_sd", [prior.pop_sd.sd for prior in priors], dims="parameter")
    factor = _lkj_factor(len(settings.correlated), settings.lkj_eta)
    correlation, rates = factor @ factor.T, len(priors)
    pm.Deterministic("pop_corr", correlation[:rates, :rates], dims=("parameter", "other_parameter"))
    name, dim = "log10_rates", "parameter"
    if settings.days_to_peak is not None:
        name, dim = "traits", "trait"
        model.add_coord(dim, settings.correlated)
        pm.Deterministic("peak_day_corr", correlation[rates, :rates], dims="parameter")
        mean, sd = map(_appended, (mean, sd), _timing(cohort, settings), [rates] * 2)
    if terms := covariate_terms(settings, cohort):
        model.add_coord("term", [term.label for term in terms])
        effect = pm.Normal("effect", 0, [term.prior_sd for term in terms], dims="term")
        mean = mean + model["design"] @ (effect[:, None] * rate_matrix(terms, settings.correlated))
    if recall is not None:
        return graphs.host_traits(cohort, settings, mean + recall, sd[:, None] * factor)
    return pm.MvNormal(name, mean, chol=sd[:, None] * factor, dims=("individual", dim))


def _appended(vector: Any, last: Any, size: int) -> Any:
    return pt.concatenate([pt.specify_shape(vector, size), last[None]])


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


def build_model(
    data: Data = None, model: ModelChoice = None, *, system: System | None = None
) -> pm.Model:
    """The PyMC model that `fit_hierarchical` samples, to extend or to sample yourself."""
    cohort, settings = read_problem(HierarchicalSettings, data, model, system)
    usable = usable_swabs(cohort, settings)
    for message in usable.warnings[len(cohort.warnings) :]:
        warnings.warn(message, stacklevel=2)
    return hierarchical_model(usable, settings)
