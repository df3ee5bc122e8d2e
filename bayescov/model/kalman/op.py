"""The filter as a PyTensor Op."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import disconnected_type
from pytensor.graph import Apply, Op, Variable
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

from bayescov.model.kalman.filter import log_densities, normal_mixture, run_backwards, run_filter
from bayescov.solver import Floats, Integers
from bayescov.support.compiling import source_digest


def _vectors(numbers: Sequence[Variable], codes: Variable) -> list[Variable]:
    return [
        *(pt.as_tensor(x).astype("float64") for x in numbers),
        pt.as_tensor(codes).astype("int64"),
    ]


class FilterOp(Op):
    """(z, z_limit, share, kept, codes) → each row's log density given the person's earlier ones."""

    __props__ = ("degrees_of_freedom",)

    def __init__(self, degrees_of_freedom: float | None) -> None:
        self.degrees_of_freedom = degrees_of_freedom

    def make_node(self, *inputs: Variable) -> Apply:
        return Apply(self, _vectors(inputs[:-1], inputs[-1]), [pt.dvector()])

    def for_batches(self, codes: Integers) -> Callable[..., Floats]:
        """A function of the other inputs, each with a first axis of evaluations."""
        mixture = normal_mixture(self.degrees_of_freedom)
        return partial(log_densities, codes=np.array(codes, np.int64), mixture=mixture)

    def perform(self, node: Apply, inputs: Sequence[Any], outputs: list[list[Any]]) -> None:
        outputs[0][0] = self.for_batches(inputs[-1])(*np.stack(inputs[:-1])[:, None])[0]

    def infer_shape(self, node: Apply, shapes: Sequence[Any]) -> list[tuple[Any, ...]]:
        return [shapes[-1]]

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[True]] * 4 + [[False]]

    def pullback(
        self,
        inputs: Sequence[Variable],
        outputs: Sequence[Variable],
        cotangents: Sequence[Variable],
    ) -> list[Variable]:
        gradient = FilterGradient(self.degrees_of_freedom)(*inputs[:-1], cotangents[0], inputs[-1])
        return [*(gradient[i] for i in range(4)), disconnected_type()]


class FilterGradient(Op):
    """(z, z_limit, share, kept, weights, codes) → a row of slopes for each of the first four."""

    __props__ = ("degrees_of_freedom",)

    def __init__(self, degrees_of_freedom: float | None) -> None:
        self.degrees_of_freedom = degrees_of_freedom

    def make_node(self, *inputs: Variable) -> Apply:
        return Apply(self, _vectors(inputs[:-1], inputs[-1]), [pt.dmatrix()])

    def perform(self, node: Apply, inputs: Sequence[Any], outputs: list[list[Any]]) -> None:
        outputs[0][0] = _gradient(self.degrees_of_freedom)(*inputs)


def _gradient(degrees_of_freedom: float | None) -> Callable[..., Floats]:
    mixture = normal_mixture(degrees_of_freedom)

    def gradient(
        z: Floats, z_limit: Floats, share: Floats, kept: Floats, weights: Floats, codes: Integers
    ) -> Floats:
        x = np.stack((z, z_limit, share, kept))
        states = run_filter(x[0:1], x[1:2], x[2:3], x[3:4], codes.copy(), mixture.copy())
        return run_backwards(x, states[:, 0].copy(), weights.copy(), codes.copy(), mixture.copy())

    return gradient


def _cache_key(op: FilterOp | FilterGradient) -> str:
    return f"{type(op).__name__}{op.degrees_of_freedom}{source_digest('model/kalman/*.py')}"


@register_funcify_and_cache_key(FilterOp)
def _numba_filter(op: FilterOp, **_: Any) -> tuple[Callable[..., Floats], str]:
    mixture = normal_mixture(op.degrees_of_freedom)

    @numba_njit
    def terms(z: Floats, z_limit: Floats, share: Floats, kept: Floats, codes: Integers) -> Floats:
        x = np.stack((z, z_limit, share, kept))
        return run_filter(x[0:1], x[1:2], x[2:3], x[3:4], codes.copy(), mixture.copy())[0, 0].copy()

    return terms, _cache_key(op)


@register_funcify_and_cache_key(FilterGradient)
def _numba_gradient(op: FilterGradient, **_: Any) -> tuple[Callable[..., Floats], str]:
    return numba_njit(_gradient(op.degrees_of_freedom)), _cache_key(op)
