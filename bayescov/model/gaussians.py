"""People's traits, which are jointly normal given the population."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple, Self

import numpy as np

from bayescov.cohort import Cohort
from bayescov.model.arrays import Array, Arrays
from bayescov.model.priors import PopulationRate
from bayescov.model.variables import INDIVIDUAL, Variables


class Trait(NamedTuple):
    """One number of each infection. It is normal on its logarithm to `base`, or else as it is."""

    name: str
    base: float | None
    # What a person's infections have in common: a rate in part, a day not at all, the rest wholly.
    kind: Literal["rate", "day", "lasting"]

    def natural(self, xp: Arrays, sampled: Array) -> Array:
        return xp.exp(np.log(self.base) * sampled) if self.base else sampled

    def sampled(self, natural: Array) -> Array:
        return np.log(natural) / np.log(self.base) if self.base else natural


@dataclass(frozen=True)
class Gaussian:
    """One free variable of the PyMC model. With a `dim` it is a vector of correlated traits."""

    name: str
    traits: tuple[Trait, ...]
    mean: Array  # (..., individual or 1, trait)
    factor: Array  # (..., trait, trait), the Cholesky factor of the covariance
    dim: str | None = None

    @classmethod
    def single(cls, name: str, trait: Trait, mean: Array, sd: Array) -> Self:
        return cls(name, (trait,), mean[..., None, None], sd[..., None, None])

    @classmethod
    def with_prior(
        cls, variables: Variables, name: str, trait: Trait, prior: PopulationRate, stem: str
    ) -> Self:
        """One trait, whose population has the variables STEM_mean and STEM_sd."""
        mean = variables.normal(f"{stem}_mean", prior.pop_mean.mean, prior.pop_mean.sd)
        return cls.single(name, trait, mean, variables.half_normal(f"{stem}_sd", prior.pop_sd.sd))


class Pooling:
    """How traits become the model's free variables. Here, every infection is independent."""

    def sample(
        self, variables: Variables, cohort: Cohort, gaussians: list[Gaussian]
    ) -> dict[str, Array]:
        """Every trait by name, on its sampled scale, with the shape (..., individual)."""
        traits = {}
        for one in gaussians:
            if one.dim is None:
                mean, sd = one.mean[..., 0], one.factor[..., 0]
                traits[one.traits[0].name] = variables.normal(one.name, mean, sd, INDIVIDUAL)
            else:
                dims = INDIVIDUAL + variables.dim(one.dim, [trait.name for trait in one.traits])
                values = variables.mv_normal(one.name, one.mean, one.factor, dims)
                traits |= {trait.name: values[..., i] for i, trait in enumerate(one.traits)}
        return traits

    def free_values(
        self, cohort: Cohort, gaussians: list[Gaussian], traits: Mapping[str, Array]
    ) -> dict[str, Array]:
        """The inverse of `sample`."""
        values = {}
        for one in gaussians:
            columns = [traits[trait.name] for trait in one.traits]
            values[one.name] = columns[0] if one.dim is None else np.stack(columns, axis=-1)
        return values


def lkj_factor(variables: Variables, size: int, eta: float) -> Array:
    """The Cholesky factor of an LKJ(eta) correlation matrix, from its partial correlations.

    These are independent Beta variables (Lewandowski, Kurowicka and Joe 2009). Each is then a
    direction of its own for the sampler, and the graph is far smaller than that of pm.LKJCorr.
    """
    xp = variables.xp
    if size == 1:
        return xp.ones((1, 1))
    rows, columns = np.tril_indices(size, -1)
    shape = eta + (size - 2 - columns) / 2
    pairs = variables.dim("pair", range(len(rows)))
    partials = 2 * variables.beta("partial_corr", shape, shape, pairs)[..., None, None] - 1
    # Sums with constant masks, because indexing and cumsum take a quarter of a minute to compile.
    places = np.eye(size)[rows, :, None] * np.eye(size)[columns, None, :]
    earlier = places @ np.triu(np.ones((size, size)), 1)
    unexplained = (earlier * xp.log1p(-(partials**2))).sum(axis=-3)
    return ((places * partials).sum(axis=-3) + np.eye(size)) * xp.exp(0.5 * unexplained)
