"""The operations that the model's formulas use, on NumPy arrays. `graph.Tensors` mirrors them.

In NumPy an array has a first axis of draws, which the PyMC graph lacks. So formulas index from the
last axis: `x[..., person]`.
"""

from collections.abc import Callable
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from bayescov.model.kalman.filter import filtered
from bayescov.solver import Events, LoadSolver

if TYPE_CHECKING:
    from pytensor.tensor import TensorVariable

type Array = NDArray[Any] | TensorVariable

LN_10 = np.log(10)
_ROWS_AT_ONCE = 500_000


class Arrays:
    """Whatever is not defined here, such as `exp` or `where`, is the array library's own."""

    @property
    def library(self) -> ModuleType:
        return np

    def __getattr__(self, name: str) -> Callable[..., Any]:
        if name.startswith("_"):
            raise AttributeError(name)
        function: Callable[..., Any] = getattr(self.library, name)
        return function

    @property
    def functions(self) -> dict[str, Callable[..., Array]]:
        """Those that an expression in a settings file can call."""
        return {
            "exp": self.exp,
            "log": self.log,
            "sqrt": self.sqrt,
            "max": self.maximum,
            "min": self.minimum,
        }

    def exp10(self, x: Array) -> Array:
        return self.exp(LN_10 * x)

    def sigmoid(self, x: Array) -> Array:
        return special.expit(x)

    def softplus(self, x: Array) -> Array:
        return np.logaddexp(0, x)

    def log1mexp(self, x: Array) -> Array:
        return np.log(-np.expm1(x))

    def gammaln(self, x: Array) -> Array:
        return special.gammaln(x)

    def normal_log_cdf(self, z: Array) -> Array:
        return special.log_ndtr(z)

    def student_log_cdf(self, degrees_of_freedom: Array, z: Array) -> Array:
        return np.log(special.stdtr(degrees_of_freedom, z))

    def asarray(self, x: Array) -> Array:
        return np.asarray(x)

    def equal(self, x: Array, y: Array | int) -> Array:
        return np.equal(x, y)

    def positions_of(self, codes: Array, code: int) -> Array:
        return np.flatnonzero(codes == code)

    def replaced(self, array: Array, positions: Array, new: Array) -> Array:
        """A copy with `new` at these positions along the last axis."""
        copy = np.array(array)
        copy[..., positions] = new
        return copy

    def filter_terms(self, degrees_of_freedom: float | None, *inputs: Array) -> Array:
        """The log densities of `kalman.filter.filtered`."""
        return filtered(degrees_of_freedom, *inputs).log_density

    def solve(
        self, solver: LoadSolver, parameters: Array, times: Array, edges: Array, events: Events
    ) -> Array:
        """The load (..., row) from parameters (..., person, parameter); infinite on failure."""
        *batch, people, width = parameters.shape
        rows = int(edges[-1])
        sets = parameters.reshape(int(np.prod(batch)), people, width)
        times = np.broadcast_to(times, (*batch, rows)).reshape(len(sets), rows)
        loads = np.empty(times.shape)
        at_once = max(1, _ROWS_AT_ONCE // max(rows, 1))
        for first in range(0, len(sets), at_once):
            chunk = slice(first, first + at_once)
            count = len(sets[chunk])
            all_edges = np.append(0, np.tile(np.diff(edges), count).cumsum())
            flat = sets[chunk].reshape(-1, width)
            solved = solver(flat, times[chunk].ravel(), all_edges, events=events.repeated(count))
            loads[chunk] = solved.reshape(count, rows)
        return loads.reshape(*batch, rows)


NUMPY = Arrays()


class Random:
    """Standard random numbers in the shape of a given array. `graph.RandomTensors` mirrors them."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng

    def normal(self, like: Array) -> Array:
        return self._rng.standard_normal(np.shape(like))

    def student(self, degrees_of_freedom: Array, like: Array) -> Array:
        return self._rng.standard_t(degrees_of_freedom, np.shape(like))

    def uniform(self, like: Array) -> Array:
        return self._rng.random(np.shape(like))
