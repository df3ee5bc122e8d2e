"""The probability of a later infection's swabs, for someone whose earlier one is known."""

import numpy as np
from scipy.special import logsumexp

from bayescov.cohort import Cohort
from bayescov.model.parts.hosts import Hosts
from bayescov.model.parts.reinfection import Links
from bayescov.prediction.newcomers import Population, Prior
from bayescov.sampler.step.clustering import fit_mixture
from bayescov.solver import Floats, Integers

_PAIRINGS, _COMPONENTS = 8, 4
_PRIOR_SHARE = 0.25  # of the candidates; it bounds the weights


def log_evidence_knowing(
    population: Population,
    pair: Cohort,
    earlier: tuple[Floats, Integers],
    alone: Floats,
    rng: np.random.Generator,
) -> float:
    """By importance sampling.

    `earlier` has draws of that infection's traits, and the population draw of each. `alone` has
    draws of the later one's, made without it; they only say where to look.
    """
    prior = Prior(population, pair)
    later = int(Links.of(pair).earlier.argmax())
    before = np.tile(earlier[0], (_PAIRINGS, 1))
    which = np.tile(earlier[1], _PAIRINGS)
    count = len(before)
    hosts = population.model.pooling
    assert isinstance(hosts, Hosts)

    # In standard units, the rates partly repeat and the day does not. Sigma is the person's own.
    factor = prior.factor[which]
    share = np.hstack([hosts.shares(prior.variables, one) for one in prior.gaussians])[which]
    free = np.array([trait.kind != "lasting" for one in prior.gaussians for trait in one.traits])
    z = np.matvec(np.linalg.inv(factor), before - prior.mean[which, 1 - later])
    mean = (prior.mean[which, later] + np.matvec(factor, share * z))[:, free]
    factor = (factor * np.sqrt(1 - share**2)[:, None])[:, free][:, :, free]

    mixture = fit_mixture(alone[None, :, free], rng, _COMPONENTS)
    broad = mean + np.matvec(factor, rng.standard_normal(mean.shape))
    drawn = np.where(rng.random((count, 1)) < _PRIOR_SHARE, broad, mixture.draw(count, rng)[:, 0])
    z = np.matvec(np.linalg.inv(factor), drawn - mean)
    log_prior = -(z**2 / 2 + np.log(np.sqrt(2 * np.pi) * factor.diagonal(0, 1, 2))).sum(axis=1)
    log_proposal = np.logaddexp(
        np.log(_PRIOR_SHARE) + log_prior,
        np.log1p(-_PRIOR_SHARE) + mixture.log_density(drawn[:, None])[:, 0],
    )
    states = np.stack([before, before], axis=1)
    states[:, later, free] = drawn
    fit = prior.log_likelihood(states, which)[:, later]
    return float(logsumexp(fit + log_prior - log_proposal) - np.log(count))
