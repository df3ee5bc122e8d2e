"""Fitting each person's mixture to the states that they have visited."""

import numpy as np

from bayescov.sampler.step.learning import standardise
from bayescov.sampler.step.mixture import Mixture
from bayescov.solver import Floats

_CORE_COMPONENTS, _FRINGE_COMPONENTS = 9, 9
COMPONENTS = _CORE_COMPONENTS + _FRINGE_COMPONENTS
# The share of visits that counts as the fringe, and the share of proposals that goes there.
_FRINGE, _FRINGE_WEIGHT = 0.15, 0.3
_WIDENING = 1.05
# Every component is given this many visits' worth of this share of the whole covariance.
_BORROWED, _BROAD = 4.0, 0.06


def _far_apart_seeds(z: Floats, components: int, rng: np.random.Generator) -> Floats:
    """First shares of the components, seeded so that a rare explanation gets one too."""
    people, count, _ = z.shape
    distances, nearest = np.empty((people, components, count)), np.full((people, count), np.inf)
    lengths, chosen = np.vecdot(z, z), rng.integers(count, size=people)
    for c in range(components):
        seed = z[np.arange(people), chosen]
        distances[:, c] = lengths - 2 * np.matvec(z, seed) + np.vecdot(seed, seed)[:, None]
        nearest = np.minimum(nearest, distances[:, c])
        chosen = (nearest / rng.exponential(size=nearest.shape)).argmax(axis=1)
    return (distances <= nearest[:, None]).astype(float)


def root_of(scales: Floats) -> Floats:
    """Inverted as correlations, which survive variances that differ by many orders of magnitude."""
    sds = np.sqrt(np.diagonal(scales, 0, -2, -1))[..., None]
    inverse = np.linalg.inv(scales / sds / sds.mT + 1e-9 * np.eye(scales.shape[-1]))
    return np.ascontiguousarray(np.linalg.cholesky((inverse + inverse.mT) / 2) / sds)


def fit_mixture(
    visits: Floats, rng: np.random.Generator, components: int, iterations: int = 6
) -> Mixture:
    """By expectation–maximisation, from `visits` (person, visit, size)."""
    z, mean, factor = standardise(visits)
    (people, count, size), points = z.shape, np.ascontiguousarray(z.swapaxes(0, 1))
    padded = np.concatenate([z, np.ones((people, count, 1))], axis=2)
    products = (padded[..., None] * padded[..., None, :]).reshape(people, count, -1)
    pulls = _far_apart_seeds(z, components, rng).mT
    mass = pulls.sum(axis=1)
    for iteration in range(iterations):
        moments = (pulls.mT @ products).reshape(people, components, size + 1, size + 1)
        mass, sums = mass + 1e-9, moments[..., -1, :-1]
        centres = sums / (moments[..., -1, -1:] + 1e-9)
        scatter = moments[..., :-1, :-1] - sums[..., None] * centres[..., None, :]
        scales = (scatter + _BORROWED * _BROAD * np.eye(size)) / (mass[..., None, None] + _BORROWED)
        if iteration + 1 < iterations:
            pulls, mass = Mixture(mass, centres, root_of(scales)).expectations(points)
    # Flattened weights propose the rarer explanations more often than they occur.
    weights = mass**0.6
    scales = factor[:, None] @ scales @ factor[:, None].mT * _WIDENING**2
    return Mixture(
        weights / weights.sum(axis=1, keepdims=True), mean + centres @ factor.mT, root_of(scales)
    )


def fit_with_fringe(visits: Floats, rng: np.random.Generator) -> Mixture:
    """A mixture, and a second for the visits that it covers worst, where a chain would stick."""
    core = fit_mixture(visits, rng, _CORE_COMPONENTS)
    order = core.log_density(visits.swapaxes(0, 1)).T.argsort(axis=1)
    worst = order[:, : max(2 * _FRINGE_COMPONENTS, int(_FRINGE * visits.shape[1])), None]
    fringe = fit_mixture(np.take_along_axis(visits, worst, axis=1), rng, _FRINGE_COMPONENTS)
    return Mixture(
        np.hstack([core.weights * (1 - _FRINGE_WEIGHT), fringe.weights * _FRINGE_WEIGHT]),
        np.hstack([core.means, fringe.means]),
        np.hstack([core.roots, fringe.roots]),
    )
