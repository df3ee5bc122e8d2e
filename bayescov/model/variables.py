"""The model's named variables: read from draws, or else drawn from their priors.

`graph.GraphVariables` answers the same calls by adding to a PyMC model.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Self

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.special import expit

from bayescov.model.arrays import NUMPY, Array
from bayescov.model.priors import Normal

type Dims = tuple[str, ...]

INDIVIDUAL = ("individual",)


def narrowed(values: Array) -> Array:
    """PyMC keeps integers in 32 bits, and will not put wider ones in their place."""
    return values.astype("i4") if values.dtype.kind == "i" else values


class Variables:
    """Each value has a first axis of `count` draws. Naming a variable again gives the same value.

    Without `rng`, every variable has to be among the `given` ones.
    """

    xp = NUMPY

    def __init__(
        self, given: Mapping[str, Array], count: int, rng: np.random.Generator | None = None
    ) -> None:
        self._given = given
        self._count = count
        self._rng = rng
        self._values: dict[str, Array] = {}
        self._dims: dict[str, Dims] = {}
        self._coords: dict[str, list[object]] = {}

    @classmethod
    def of(cls, draws: xr.Dataset, rng: np.random.Generator | None = None) -> Self:
        given = {str(name): variable.values for name, variable in draws.data_vars.items()}
        return cls(given, draws.sizes["draw"], rng)

    def dim(self, name: str, labels: Iterable[object]) -> Dims:
        self._coords[name] = list(labels)
        return (name,)

    def data(self, name: str, values: Callable[[], Array], dims: Dims = ()) -> Array:
        """Fixed numbers, unless the draws hold others in their place."""
        return self._given[name] if name in self._given else values()

    def record(self, name: str, value: Array, dims: Dims = ()) -> Array:
        """Keep a function of other variables in the results."""
        self._dims[name] = dims
        self._values[name] = np.broadcast_to(value, self._shape(dims))
        return value

    def _shape(self, dims: Dims) -> tuple[int, ...]:
        return self._count, *(len(self._coords[dim]) for dim in dims)

    def _free(
        self, name: str, dims: Dims, draw: Callable[[np.random.Generator, tuple[int, ...]], Array]
    ) -> Array:
        if name not in self._values:
            if name in self._given or self._rng is None:
                self.record(name, self._given[name], dims)
            else:
                self.record(name, draw(self._rng, self._shape(dims)), dims)
        return self._values[name]

    def normal(self, name: str, mean: ArrayLike, sd: ArrayLike, dims: Dims = ()) -> Array:
        return self._free(name, dims, lambda rng, shape: rng.normal(mean, sd, shape))  # type: ignore[arg-type]

    def half_normal(self, name: str, sd: ArrayLike, dims: Dims = ()) -> Array:
        return self._free(name, dims, lambda rng, shape: abs(rng.normal(0, sd, shape)))  # type: ignore[arg-type]

    def beta(self, name: str, alpha: ArrayLike, beta: ArrayLike, dims: Dims = ()) -> Array:
        return self._free(name, dims, lambda rng, shape: rng.beta(alpha, beta, shape))  # type: ignore[arg-type]

    def logit_normal(self, name: str, prior: Normal) -> Array:
        return self._free(name, (), lambda rng, n: expit(rng.normal(prior.mean, prior.sd, n)))

    def mv_normal(self, name: str, mean: Array, factor: Array, dims: Dims) -> Array:
        """`factor` is the Cholesky factor of the covariance."""

        def draw(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
            return mean + rng.standard_normal(shape) @ factor.mT

        return self._free(name, dims, draw)

    def mv_normal_with(self, name: str, mean: Array, covariance: Array, dims: Dims) -> Array:
        return self.mv_normal(name, mean, np.linalg.cholesky(covariance), dims)

    def log10_normal(self, name: str, prior: Normal) -> Array:
        """A positive number that everyone shares, with a normal prior on its log10."""
        log10_value = self.normal(f"log10_{name}", prior.mean, prior.sd)
        return self.record(name, self.xp.exp10(log10_value))

    def dataset(self) -> xr.Dataset:
        """Every variable that was named or recorded."""
        values = {name: (("draw", *self._dims[name]), x) for name, x in self._values.items()}
        used = {dim for dims in self._dims.values() for dim in dims}
        return xr.Dataset(values, {dim: self._coords[dim] for dim in used})
