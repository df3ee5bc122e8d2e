"""Each person's posterior, approximated by a mixture of multivariate t distributions.

Posteriors lie along thin curved sheets, sometimes two, which takes many components; the heavy
tails keep a chain from sticking wherever the fit is too thin.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import gammaln

from bayescov.sampler.step.native.mixtures import Components, densities, scatter, stray
from bayescov.solver import Floats, Integers

_FREEDOM = 6


def freedom_of(size: Any) -> Any:
    """Degrees of freedom that make the density a whole power, which is quick to compute."""
    return _FREEDOM + size % 2


@dataclass(frozen=True)
class Mixture:
    """Arrays start with the axes (person, component); roots are as in `native.gaussians`.

    States have the shape (point, person, size). Beyond a person's size, roots are the identity.
    """

    weights: Floats
    means: Floats
    roots: Floats
    sizes: Integers | None = None

    @cached_property
    def _components(self) -> Components:
        people, _, width = self.means.shape
        sizes = np.full(people, width) if self.sizes is None else self.sizes
        nu, (rows, columns) = freedom_of(sizes), np.tril_indices(width + 1)
        centres = (self.means - self.means[:, :1])[..., None, :]
        linear = np.concatenate([-centres @ self.roots, self.roots], axis=2)
        forms = (linear @ linear.mT)[..., rows, columns] * np.where(rows == columns, 1, 2)
        forms = forms / nu[:, None, None] + (rows == 0)
        scale = np.exp(gammaln((nu + sizes) / 2) - gammaln(nu / 2)) / (nu * np.pi) ** (sizes / 2)
        heights = scale[:, None] * self.weights * np.diagonal(self.roots, 0, 2, 3).prod(axis=2)
        arrays = self.weights, heights, self.means, self.roots, forms.mT, sizes, (nu + sizes) // 2
        return Components._make(map(np.ascontiguousarray, arrays))

    def log_density(self, states: Floats) -> Floats:
        return np.log(densities(self._components, np.ascontiguousarray(states)))

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        (people, _, width), nu = self.means.shape, freedom_of(self._components.sizes)
        # Chi-squared with six degrees of freedom, and with a seventh where it is needed.
        squares = -2 * np.log(rng.random((3, count, people)).prod(axis=0))
        if (nu > _FREEDOM).any():
            squares += (nu - _FREEDOM) * rng.standard_normal((count, people)) ** 2
        stretch = np.sqrt(nu / squares)
        draws = rng.standard_normal((count, people, width)) * stretch[..., None]
        scatter(self._components, rng.random((count, people)), draws)
        return draws

    def step(
        self, states: Floats, length: Any, whitener: Floats, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Random-walk steps, no wider than a population with `whitener`; and their log ratios."""
        lengths = length * np.exp(0.7 * rng.standard_normal(states.shape[:2]))
        moved = rng.standard_normal(states.shape) * lengths[..., None]
        states, uniforms = np.ascontiguousarray(states), rng.random(states.shape[:2])
        return moved, stray(self._components, whitener, states, uniforms, moved)
