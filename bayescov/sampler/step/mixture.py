"""Each person's posterior, approximated by a mixture of multivariate t distributions.

Posteriors lie along thin curved sheets, sometimes two, which takes many components; the heavy
tails keep a chain from sticking wherever the fit is too thin.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import gammaln

from bayescov.sampler.step.native.blocks import BLOCK
from bayescov.sampler.step.native.mixtures import (
    FREEDOM,
    Components,
    densities,
    scatter,
    stray,
)
from bayescov.sampler.step.native.sizes import Sizes, packed
from bayescov.solver import Floats, Integers


def freedom_of(size: Any) -> Any:
    return FREEDOM + size % 2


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
    def _sizes(self) -> Sizes:
        people, _, width = self.means.shape
        return packed(np.full(people, width) if self.sizes is None else self.sizes)

    @cached_property
    def _components(self) -> Components:
        (people, count, width), sizes = self.means.shape, self._sizes[0]
        nu, (rows, columns) = freedom_of(sizes), np.tril_indices(width + 1)
        centres = (self.means - self.means[:, :1])[..., None, :]
        linear = np.concatenate([-centres @ self.roots, self.roots], axis=2)
        forms = (linear @ linear.mT)[..., rows, columns] * np.where(rows == columns, 1, 2)
        forms = forms / nu[:, None, None] + (rows == 0)
        scale = np.exp(gammaln((nu + sizes) / 2) - gammaln(nu / 2)) / (nu * np.pi) ** (sizes / 2)
        heights = scale[:, None] * self.weights * np.diagonal(self.roots, 0, 2, 3).prod(axis=2)
        padding, blocks = [(0, 0), (0, -count % BLOCK)], (people, -(-count // BLOCK), -1)
        forms = np.pad(forms, [*padding, (0, 0)]).reshape(*blocks, len(rows)).mT.reshape(blocks)
        weights = self.weights / self.weights.sum(axis=1, keepdims=True)
        arrays = weights, np.pad(heights, padding).reshape(blocks), self.means, self.roots, forms
        return Components._make(map(np.ascontiguousarray, arrays))

    def log_density(self, states: Floats) -> Floats:
        return np.log(densities(self._components, self._sizes, np.ascontiguousarray(states)))

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        (people, _, width), odd = self.means.shape, int((self._sizes[0] % 2).any())
        draws = rng.standard_normal((count, people, width))
        chances = (
            rng.random((count, people, 1 + FREEDOM // 2)),
            rng.standard_normal((odd * count, people)),
        )
        scatter(self._components, self._sizes, *chances, draws)
        return draws

    def step(
        self, states: Floats, length: Any, whitener: Floats, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Random-walk steps, no wider than a population with `whitener`; and their log ratios."""
        lengths = length * np.exp(0.7 * rng.standard_normal(states.shape[:2]))
        moved = rng.standard_normal(states.shape) * lengths[..., None]
        states, uniforms = np.ascontiguousarray(states), rng.random(states.shape[:2])
        return moved, stray(self._components, self._sizes, whitener, states, uniforms, moved)
