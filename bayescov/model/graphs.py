"""The parts of the PyMC model that only some studies need: arms, later infections, outputs."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayescov.cohort import Cohort
from bayescov.model.covariates import covariate_terms, design_matrix, rate_matrix
from bayescov.model.inheritance import FACTORS, Links, conditions, hosts_of, starting_states
from bayescov.model.outputs import PREDICTORS, log_odds, predictors
from bayescov.model.settings import MECHANISMS, HierarchicalSettings


def by_arm(cohort: Cohort, settings: HierarchicalSettings) -> dict[str, Any]:
    """Each person's value of the parameters that differ by arm. Controls' never act."""
    assert settings.treatment is not None
    pm.modelcontext(None).add_coord("arm", cohort.treated_arms)
    member = (cohort.arms["arm"].to_numpy()[:, None] == cohort.treated_arms).astype(float)
    return {
        name: 10 ** (member * pm.Normal(f"log10_{name}", p.mean, p.sd, dims="arm")).sum(axis=1)
        for name, p in settings.treatment.by_arm.items()
    }


def mechanisms(cohort: Cohort, settings: HierarchicalSettings) -> dict[str, Any]:
    """For each infection: escape, and log10 of recall and of infectivity, all 0 for a first."""
    later, found = Links.of(cohort).later.astype(float), {}
    terms = covariate_terms(settings, cohort, mechanisms=True)
    if terms:
        pm.modelcontext(None).add_coord("later_term", [term.label for term in terms])
        effect = pm.Normal("later_effect", 0, [t.prior_sd for t in terms], dims="later_term")
    for name in MECHANISMS:
        prior, logit = getattr(settings.reinfection, name), name == "escape"
        if logit:
            # The curves are nearly linear in the share itself, so that is what the sampler moves.
            share = pm.LogitNormal(name, prior.mean, prior.sd, default_transform=None)
            value = pm.Deterministic(f"logit_{name}", pm.math.logit(share.clip(1e-12, 1 - 1e-12)))
        else:
            value = pm.Normal(f"log10_{name}", prior.mean, prior.sd)
            pm.Deterministic(name, 10**value)
        if any(term.rate == name for term in terms):
            own = rate_matrix(terms, list(MECHANISMS))[:, MECHANISMS.index(name)]
            value = value + (design_matrix(terms, cohort.covariates) * own * effect).sum(axis=1)
        found[name] = later * (pt.sigmoid(value) if logit else value)
    return found


def host_traits(cohort: Cohort, settings: HierarchicalSettings, mean: Any, factor: Any) -> Any:
    """Each infection's traits, from one Gaussian a person that joins all their infections.

    Two infections share the fraction `repeatability` of the rates' covariance. A person with fewer
    infections than others leaves the last columns `unused`.
    """
    assert settings.reinfection is not None
    (host, place), size = hosts_of(cohort), len(settings.correlated)
    hosts, places = int(host.max()) + 1, int(place.max()) + 1
    pm.Data("unused", ((places - np.bincount(host)) * size).astype("i4"))
    pm.Data("host_of", host.astype("i4"))
    pm.modelcontext(None).add_coord("host_trait", np.arange(places * size))
    rows = np.zeros((hosts, places), int)
    rows[host, place] = np.arange(len(host))
    means = (np.zeros((len(host), size)) + mean)[rows.ravel()].reshape((hosts, places * size))

    lasting = factor * (np.arange(size) < len(settings.individual))
    shared = pm.Beta("repeatability", *settings.reinfection.repeatability) * lasting @ lasting.T
    spread, same = (
        np.tile(np.eye(size), (places, 1)),
        np.kron(np.eye(places), np.ones((size, size))),
    )
    own = same * (spread @ (factor @ factor.T) @ spread.T)
    covariance = own + (1 - same) * (spread @ shared @ spread.T)
    traits = pm.MvNormal("host_traits", means, covariance, dims=("host", "host_trait"))
    return traits.reshape((hosts * places, size))[host * places + place]


def restarted(
    cohort: Cohort,
    settings: HierarchicalSettings,
    rates: Mapping[str, Any],
    acting: Mapping[str, Any],
    later: Mapping[str, Any],
) -> dict[str, Any]:
    """The states that each infection starts from, which the posterior keeps in `inherited`."""
    states = starting_states(settings, Links.of(cohort), rates, acting, later["escape"], pt)
    pm.modelcontext(None).add_coord("condition", conditions(settings))
    columns = [*states.values(), *(10 ** later[name] for name in FACTORS)]
    pm.Deterministic("inherited", pt.stack(columns, axis=1), dims=("individual", "condition"))
    return states


def observe_outputs(
    cohort: Cohort, settings: HierarchicalSettings, curve: Any, day_before: Any, days: Any
) -> None:
    """The last three arguments have a row a swab."""
    model = pm.modelcontext(None)
    model.add_coord("predictor", list(PREDICTORS))
    for output, prior in settings.outputs.items():
        results, priors = cohort.results_of(output), [getattr(prior, n) for n in PREDICTORS]
        swab, test = results["swab"].to_numpy(), f"{output}_test"
        level = pm.Normal(
            f"{output}_level",
            pm.Normal(f"{output}_mean", prior.pop_mean.mean, prior.pop_mean.sd),
            pm.HalfNormal(f"{output}_sd", prior.pop_sd.sd),
            dims="individual",
        )
        means, sds = [p.mean for p in priors], [p.sd for p in priors]
        effects = pm.Normal(f"{output}_effect", means, sds, dims="predictor")
        seen = cohort.assay.log10_load(results["value"].to_numpy())
        columns = predictors(cohort.assay, seen, curve[swab], day_before[swab], days[swab], pt)
        person = cohort.person[swab].astype("i4")
        odds = log_odds(level[pm.Data(f"{test}_person", person)], effects, columns)
        model.add_coord(test, np.arange(len(swab)))
        pm.Bernoulli(output, logit_p=odds, observed=results["positive"].to_numpy(int), dims=test)

        # A titre says more, but only through its own line, so that it cannot bend the chances.
        if len(rows := np.flatnonzero(results["titre"].notna())):
            model.add_coord("titred", np.arange(len(rows)))
            pm.Data("titred_person", person[rows])
            line = pm.Normal("titre_base", 1, 2) + pm.Normal("titre_slope", 0.3, 0.5) * odds[rows]
            titres = results["titre"].to_numpy()[rows]
            pm.Normal("titre", line, pm.HalfNormal("titre_sd", 1), observed=titres, dims="titred")
