"""The solver as a PyTensor Op for random draws, which cannot reject stiff rates as a fit does."""

from collections.abc import Sequence
from typing import Any

import numba
import pytensor.tensor as pt
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import numba_funcify

from bayescov.solver import LoadSolver


class PersistentSolve(Op):
    """As `CohortSolve`, but always finite, and without gradients."""

    __props__ = ("solver",)

    def __init__(self, solver: LoadSolver) -> None:
        self.solver = solver

    def make_node(self, *inputs: Any) -> Apply:
        return Apply(self, [pt.as_tensor(value) for value in inputs], [pt.dvector()])

    def loads(self, *inputs: Any) -> Any:
        from bayescov.solver.stiff import loads_at_any_cost  # SymPy and SciPy are slow to import

        return loads_at_any_cost(self.solver, *inputs)

    def perform(self, node: Apply, inputs: Sequence[Any], outputs: list[list[Any]]) -> None:
        outputs[0][0] = self.loads(*inputs)

    def infer_shape(self, node: Apply, shapes: Sequence[Any]) -> list[tuple[Any, ...]]:
        return [shapes[1]]


@numba_funcify.register(PersistentSolve)
def _numba_implementation(op: PersistentSolve, **_: Any) -> Any:
    """One call into Python a draw, for SciPy's sake; the work is still the kernel's."""
    loads = op.loads

    @numba.njit
    def solve(*inputs: Any) -> Any:
        with numba.objmode(load="float64[:]"):
            load = loads(*inputs)
        return load

    return solve
