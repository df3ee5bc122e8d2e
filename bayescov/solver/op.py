"""The solver as a PyTensor Op over the whole cohort."""

import hashlib
from collections.abc import Sequence
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from llvmlite import ir
from numba.extending import intrinsic
from pytensor.gradient import DisconnectedType, disconnected_type, grad_not_implemented
from pytensor.graph import Apply, FunctionGraph, Op, node_rewriter
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key
from pytensor.tensor.rewriting.basic import register_specialize

from bayescov.solver import NO_EVENTS, Events, LoadSolver
from bayescov.solver.driver import driver
from bayescov.solver.layout import HANDLE_SIZE
from bayescov.solver.solve import FIT_STEPS_PER_DAY


class CohortSolve(Op):
    """(parameters, times, edges) → the load at each swab, and with `gradient` its derivatives.

    The two arrays of `Events` may follow as inputs. Graphs are built with derivatives; a rewrite
    drops them where nothing uses them. The load is infinite for a person whose solve failed, so
    that the likelihood rejects the proposal.
    """

    __props__ = ("solver", "gradient")

    def __init__(self, solver: LoadSolver, gradient: bool = True) -> None:
        self.solver, self.gradient = solver, gradient

    def __str__(self) -> str:
        return f"CohortSolve{{{self.solver.system.name}, gradient={self.gradient}}}"

    def make_node(self, parameters: Any, times: Any, edges: Any, *events: Any) -> Apply:
        inputs = [
            pt.specify_shape(parameters, (None, len(self.solver.varying))).astype("float64"),
            pt.as_tensor(times, ndim=1).astype("float64"),
            pt.as_tensor(edges, ndim=1).astype("int64"),
            *(pt.as_tensor(x).astype(y.dtype) for x, y in zip(events, NO_EVENTS, strict=False)),
        ]
        return Apply(self, inputs, [pt.dvector(), pt.dmatrix()][: 1 + self.gradient])

    def perform(self, node: Apply, inputs: Sequence[Any], outputs: list[list[Any]]) -> None:
        parameters, times, edges, *events = inputs
        out = self.solver(parameters, times, edges, self.gradient, Events(*events or NO_EVENTS))
        outputs[0][0] = out[:, 0].copy()
        if self.gradient:
            outputs[1][0] = out[:, 1:].copy()

    def infer_shape(self, node: Apply, shapes: Sequence[Any]) -> list[tuple[Any, ...]]:
        (swabs,) = shapes[1]
        return [(swabs,), (swabs, len(self.solver.varying) + 1)][: 1 + self.gradient]

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[i < 2] * len(node.outputs) for i in range(len(node.inputs))]

    def pullback(
        self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Sequence[Any]
    ) -> list[Any]:
        parameters, _, edges, *_ = inputs
        rest = [disconnected_type() for _ in inputs[2:]]
        if not self.gradient or not isinstance(cotangents[1].type, DisconnectedType):
            missing = [grad_not_implemented(self, i, inputs[i]) for i in (0, 1)]
            return [*missing, *rest]
        weighted = cotangents[0][:, None] * outputs[1]
        person = pt.repeat(pt.arange(parameters.shape[0]), edges[1:] - edges[:-1])
        by_person = pt.zeros_like(parameters)[person].inc(weighted[:, :-1])
        return [by_person, weighted[:, -1], *rest]


def viral_load(solver: LoadSolver, parameters: Any, times: Any, edges: Any, *events: Any) -> Any:
    """The symbolic twin of calling `solver`, differentiable in parameters and times."""
    return CohortSolve(solver)(parameters, times, edges, *events)[0]


@register_specialize
@node_rewriter([CohortSolve])
def drop_unused_sensitivities(graph: FunctionGraph, node: Apply) -> dict[Any, Any] | None:
    if not node.op.gradient or graph.clients[node.outputs[1]]:
        return None
    return {node.outputs[0]: CohortSolve(node.op.solver, gradient=False)(*node.inputs)}


def _address_of(symbol: str) -> Any:
    """Resolved by name when the code is loaded, so code that uses it can be cached on disk."""

    @intrinsic
    def address(context: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            known = builder.module.globals.get(symbol)
            return known or ir.GlobalVariable(builder.module, ir.IntType(64), symbol)

        return numba.types.CPointer(numba.types.int64)(), emit

    return address


@register_funcify_and_cache_key(CohortSolve)
def _numba_implementation(op: CohortSolve, node: Apply, **_: Any) -> tuple[Any, str]:
    symbol = op.solver.kernel(op.gradient, eventful=len(node.inputs) > 3).symbol
    handle, tolerance, integrate = _address_of(symbol), op.solver.tolerance, driver(False)
    fixed, (no_rows, no_edges) = np.array(op.solver.fixed, dtype=float), NO_EVENTS

    @numba_njit
    def solve(parameters: Any, times: Any, edges: Any, *given: Any) -> Any:
        events = (*given, no_rows, no_edges)
        return integrate(
            numba.carray(handle(), HANDLE_SIZE),
            np.ascontiguousarray(parameters),
            fixed,
            np.ascontiguousarray(times),
            np.ascontiguousarray(edges),
            np.ascontiguousarray(events[0]),
            np.ascontiguousarray(events[1]),
            tolerance,
            FIT_STEPS_PER_DAY,
        )[0]

    @numba_njit
    def value(*inputs: Any) -> Any:
        return solve(*inputs).reshape(-1)

    @numba_njit
    def value_and_derivatives(*inputs: Any) -> Any:
        out = solve(*inputs)
        return out[:, 0].copy(), out[:, 1:].copy()

    key = hashlib.sha256(repr((symbol, op.solver.fixed, tolerance)).encode()).hexdigest()
    return (value_and_derivatives if op.gradient else value), key
