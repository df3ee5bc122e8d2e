"""What maps a person's parameters and days since infection to viral load.

The model, the fits, the forecasts and the checks see only `Curve`.
"""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from bayescov.ode import Formula
from bayescov.ode.formula import DAYS
from bayescov.solver import NO_EVENTS, Events, Floats, Integers, LoadSolver

# Not a floor in any practical sense: it only keeps log V finite before infection.
SMALLEST_LOAD = 1e-300
_NUDGE = 1e-6


class Curve(Protocol):
    """`parameters` has a row a person, whose swabs are on `days[edges[i]:edges[i + 1]]`."""

    def __call__(
        self,
        parameters: Floats,
        days: Floats,
        edges: Integers,
        /,
        gradient: bool = False,
        events: Events = NO_EVENTS,
    ) -> Floats:
        """A row a swab: the load, infinite on failure; then its slopes by parameter and by day."""

    def graphs(self, parameters: Any, days: Any, edges: Any, person: Any, *events: Any) -> Any:
        """log10 of the load in PyTensor: one graph for the likelihood, and one for random draws."""


def tensor_algebra() -> dict[str, Any]:
    """What `Algebra.resolve` needs to build a PyTensor graph."""
    import pytensor.tensor as pt

    functions = {
        "exp": pt.exp,
        "log": pt.log,
        "sqrt": pt.sqrt,
        "max": pt.maximum,
        "min": pt.minimum,
    }
    return {"functions": functions}


class OdeCurve(LoadSolver):
    def graphs(self, parameters: Any, days: Any, edges: Any, person: Any, *events: Any) -> Any:
        """A fit gives up on absurdly stiff rates and rejects them; a draw has to go through."""
        import pytensor.tensor as pt

        from bayescov.solver.op import viral_load
        from bayescov.solver.stiff_op import PersistentSolve

        inputs = parameters, days, edges, *events
        loads = viral_load(self, *inputs), PersistentSolve(self)(*inputs)
        return [pt.log(pt.maximum(load, SMALLEST_LOAD)) / np.log(10) for load in loads]


@dataclass(frozen=True)
class FormulaCurve:
    formula: Formula
    varying: tuple[str, ...]
    constants: dict[str, float]

    def _log10_load(self, columns: list[Any], **algebra: Any) -> Any:
        values = self.formula.constants | self.constants
        values |= dict(zip((*self.varying, DAYS), columns, strict=True))
        return self.formula.resolve(self.formula.log10_load, values.__getitem__, **algebra)

    def __call__(
        self,
        parameters: Floats,
        days: Floats,
        edges: Integers,
        gradient: bool = False,
        events: Events = NO_EVENTS,
    ) -> Floats:
        columns = [*parameters.T.repeat(np.diff(edges), axis=1), days]
        with np.errstate(all="ignore"):
            load = 10 ** self._log10_load(columns)
            out = [np.where(np.isnan(load), np.inf, load)]
            # A formula is exact to rounding, so differences lose nothing that a search needs.
            for i, column in enumerate(columns * gradient):
                nudge = _NUDGE * (column if i < len(self.varying) else 1)
                ahead, behind = (
                    self._log10_load([*columns[:i], column + step, *columns[i + 1 :]])
                    for step in (nudge, -nudge)
                )
                out.append(load * np.log(10) * (ahead - behind) / (2 * nudge))
        return np.column_stack(out)

    def graphs(self, parameters: Any, days: Any, edges: Any, person: Any, *events: Any) -> Any:
        columns = [parameters[:, i][person] for i in range(len(self.varying))]
        return [self._log10_load([*columns, days], **tensor_algebra())] * 2
