"""Importance sampling of new people's traits.

Sequential Monte Carlo maps each person's posterior. Every candidate from that map is then weighed
exactly, against one of the population's own posterior draws.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.special import logsumexp

from bayescov.sampler.step.clustering import fit_mixture
from bayescov.sampler.step.mixture import Mixture
from bayescov.sampler.step.tempering import resample, temper
from bayescov.solver import Floats, Integers

if TYPE_CHECKING:
    from bayescov.prediction.newcomers import Prior

DRAWS = 1000
ENOUGH, _MOST_MAPS = 200, 6  # effective draws of a person, and attempts to reach them
FEWEST_EFFECTIVE = 100  # below which the user is told
_CANDIDATES, _PARTICLES, _COMPONENTS = 6000, 128, 6
_POPULATION_SHARE = 0.2  # of the candidates; it bounds the weights


class Weighed(NamedTuple):
    states: Floats  # (draw, person, trait)
    which: Integers  # the population's draw for each
    log_evidence: Floats
    effective: Floats


def first_map(prior: "Prior", rng: np.random.Generator) -> Mixture:
    """Where each person's posterior lies, under a typical draw of the population."""

    def likelihood(states: Floats) -> Floats:
        return prior.log_likelihood(
            states + prior.lean[prior.typical], np.full(len(states), prior.typical)
        )

    visits = temper(likelihood, prior.mean.mean(axis=0), 1.2 * prior.covariance(), _PARTICLES, rng)
    return fit_mixture(visits.swapaxes(0, 1), rng, _COMPONENTS)


def weighed(prior: "Prior", maps: list[Mixture], rng: np.random.Generator) -> Weighed:
    """From the same number of candidates for each of the maps."""
    which = rng.integers(len(prior.mean), size=_CANDIDATES * len(maps))
    broad = int(_POPULATION_SHARE * _CANDIDATES)
    lean, unmapped = prior.lean[which], broad * len(maps)
    mapped = np.concatenate([mixture.draw(_CANDIDATES - broad, rng) for mixture in maps])
    states = np.concatenate([prior.draw(which[:unmapped], rng), mapped + lean[unmapped:]])
    log_prior = prior.log_density(states, which)
    log_mapped = logsumexp([mixture.log_density(states - lean) for mixture in maps], axis=0)
    log_proposal = np.logaddexp(
        np.log(_POPULATION_SHARE) + log_prior,
        np.log((1 - _POPULATION_SHARE) / len(maps)) + log_mapped,
    )
    log_weights = np.maximum(log_prior + prior.log_likelihood(states, which) - log_proposal, -1e300)
    total = logsumexp(log_weights, axis=0)
    rows, people = resample(log_weights, DRAWS, rng)
    rows = rng.permutation(rows)
    effective = 1 / np.exp(2 * (log_weights - total)).sum(axis=0)
    return Weighed(states[rows, people], which[rows], total - np.log(len(which)), effective)


def refine(
    found: Weighed, maps: Mixture, person: int, own: "Prior", rng: np.random.Generator
) -> None:
    """Gives one person further maps, where heavy weights show that theirs was too thin.

    Candidates are drawn afresh each time: reusing those that shaped a map biases the evidence low.
    """
    one = slice(person, person + 1)
    tried = [Mixture(maps.weights[one], maps.means[one], maps.roots[one])]
    while found.effective[person] < ENOUGH and len(tried) < _MOST_MAPS:
        visits = found.states[:, one] - own.lean[found.which[:, person]]
        tried.append(fit_mixture(visits.swapaxes(0, 1), rng, _COMPONENTS))
        again = weighed(own, tried, rng)
        found.states[:, one], found.which[:, one] = again.states, again.which
        found.log_evidence[one], found.effective[one] = again.log_evidence, again.effective
