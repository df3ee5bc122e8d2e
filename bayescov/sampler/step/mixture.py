"""Each person's posterior, approximated by a mixture of multivariate t distributions.

Posteriors lie along thin curved sheets, sometimes two, which takes many components; the heavy
tails keep a chain from sticking wherever the fit is too thin.
"""

import math
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from bayescov.sampler.step.native.mixtures import Components, scatter, stray
from bayescov.solver import Floats


def freedom_of(size: int) -> int:
    """Degrees of freedom that make the density a whole power, which is quick to compute."""
    return 6 + size % 2


def _exponent(size: int) -> int:
    return (freedom_of(size) + size) // 2


@cache
def pairs_of(size: int) -> tuple[Any, Any]:
    return np.tril_indices(size + 1)


def features_of(x: Floats) -> Floats:
    """Products of pairs from (x, 1), in which any quadratic is linear; on the middle axis."""
    rows, columns = pairs_of(x.shape[1])
    padded = np.ones((len(x), x.shape[1] + 1, x.shape[2]))
    padded[:, :-1] = x
    return padded[:, rows] * padded[:, columns]


def _power(base: Floats, exponent: int) -> Floats:
    result = base * base
    for _ in range(exponent - 2):
        result *= base
    return result


@dataclass(frozen=True)
class Mixture:
    """Arrays start with the axes (person, component); roots are as in `native.gaussians`.

    States have the shape (point, person, size).
    """

    weights: Floats
    means: Floats
    roots: Floats

    @cached_property
    def _forms(self) -> tuple[Floats, Floats]:
        """1 + distance² / freedom as coefficients of `features_of`, and each component's height."""
        size = self.means.shape[2]
        nu, (rows, columns) = freedom_of(size), pairs_of(size)
        centres = (self.means - self.means[:, :1])[..., None, :]
        linear = np.concatenate([self.roots, -centres @ self.roots], axis=2)
        forms = (linear @ linear.mT)[..., rows, columns] * np.where(rows == columns, 1, 2) / nu
        forms[..., -1] += 1
        scale = math.gamma((nu + size) / 2) / math.gamma(nu / 2) / (nu * math.pi) ** (size / 2)
        heights = scale * self.weights * np.diagonal(self.roots, 0, 2, 3).prod(axis=2)
        return np.ascontiguousarray(forms), heights

    @cached_property
    def _components(self) -> Components:
        (forms, heights), size = self._forms, self.means.shape[2]
        arrays = self.weights, heights, self.means, self.roots, forms.mT
        return Components._make([*map(np.ascontiguousarray, arrays), _exponent(size)])

    def parts(self, states: Floats) -> tuple[Floats, Floats]:
        """Weighted densities (person, component, point), and the nearness they are powers of."""
        (forms, heights), size = self._forms, states.shape[2]
        nearness = forms @ features_of((states - self.means[:, 0]).transpose(1, 2, 0))
        np.reciprocal(np.maximum(nearness, 1, out=nearness), out=nearness)
        parts = _power(nearness, _exponent(size))
        parts *= heights[..., None]
        return parts, nearness

    def log_density(self, states: Floats) -> Floats:
        return np.log(self.parts(states)[0].sum(axis=1).T)

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        people, _, size = self.means.shape
        stretch = np.sqrt(freedom_of(size) / rng.chisquare(freedom_of(size), (count, people, 1)))
        draws = rng.standard_normal((count, people, size)) * stretch
        scatter(self._components, rng.random((count, people)), draws)
        return draws

    def step(
        self, states: Floats, length: Any, narrowing: Floats, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Random-walk steps and their log Hastings ratios.

        A step's precision is that of a nearby component, plus the matrix `narrowing`.
        """
        count, people, _ = states.shape
        lengths = length * np.exp(0.7 * rng.standard_normal((count, people)))
        moved = rng.standard_normal(states.shape) * lengths[..., None]
        uniforms = rng.random((count, people))
        return moved, stray(
            self._components, narrowing, np.ascontiguousarray(states), uniforms, moved
        )
