"""Tsitouras's 5(4) Runge–Kutta pair, generated for one system with one person in each lane.

Every lane has its own time and step size. The error of states and sensitivities is controlled
relative to their size, with no absolute tolerance: V can fall to 1e-13 and grow again. Steps never
stop at an output time; a polynomial interpolates instead, so the solution does not depend on when
it is asked for.

Coefficients: Tsitouras 2011, doi:10.1016/j.camwa.2011.06.002.
"""

import operator
from collections.abc import Sequence
from functools import reduce

import sympy
from llvmlite import ir

from bayescov.ode.symbolic import Program, derive, symbol
from bayescov.solver import layout as row
from bayescov.solver.lanes import Code, Vector
from bayescov.solver.layout import KernelSpec

# fmt: off
STAGES = (
    (0.161,),
    (-0.008480655492356989, 0.335480655492357),
    (2.8971530571054935, -6.359448489975075, 4.3622954328695815),
    (5.325864828439257, -11.748883564062828, 7.4955393428898365, -0.09249506636175525),
    (5.86145544294642, -12.92096931784711, 8.159367898576159, -0.071584973281401,
     -0.028269050394068383),
    (0.09646076681806523, 0.01, 0.4798896504144996, 1.379008574103742, -3.290069515436081,
     2.324710524099774),
)
ERROR = (-0.001780011052225777, -0.0008164344596567469, 0.007880878010261995, -0.1447110071732629,
         0.5823571654525552, -0.45808210592918697, 1 / 66)
# Weights of the seven slopes in the second, third and fourth power of the step's fraction.
INTERPOLATION = (
    (-2.763706197274826, 0.1317, 3.9302962368947516, -12.411077166933676, 37.50931341651104,
     -27.896526289197286, 1.5),
    (2.9132554618219126, -0.2234, -5.941033872131505, 30.33818863028232, -88.1789048947664,
     65.09189467479366, -4.0),
    (-1.0530884977290216, 0.1017, 2.490627285651253, -16.548102889244902, 47.37952196281928,
     -34.87065786149661, 2.5),
)
# fmt: on

FIRST_STEP = 0.004
SMALLEST_SCALE = 1e-280  # stands in for the size of a state that is zero or has underflowed


def _combine(
    weights: Sequence[Vector | float], slopes: Sequence[Sequence[Vector]], i: int, *start: Vector
) -> Vector:
    return reduce(operator.add, [*start, *(k[i] * w for w, k in zip(weights, slopes, strict=True))])


class _Values(dict[sympy.Symbol, Vector]):
    """The symbols of one stage. A temporary is computed when it is first needed."""

    def __init__(self, code: Code, program: Program, known: dict[sympy.Symbol, Vector]) -> None:
        super().__init__(known)
        self._code, self._temporaries = code, program.temporaries

    def __missing__(self, name: sympy.Symbol) -> Vector:
        self[name] = self._code.evaluate(self._temporaries[name], self)
        return self[name]


class Generator:
    """Writes `start`, which sets up the lanes marked fresh, and `advance`, which tries one step."""

    def __init__(self, spec: KernelSpec) -> None:
        self.spec = spec
        self.program = derive(spec.system, spec.varying if spec.mode == "gradient" else ())
        given_state = [symbol(f"{name}(0)") for name in spec.system.states if spec.mode == "states"]
        self.initial = given_state or self.program.initial
        self.parameters = [*map(symbol, spec.varying), *given_state, *map(symbol, spec.fixed)]

        self.polynomials = row.PARAMETERS + len(self.parameters)
        self.invariants = self.polynomials + row.POLYNOMIAL_TERMS * len(spec.outputs)
        self.state = self.invariants + len(self.program.invariants)
        self.slope = self.state + len(self.program.unknowns)
        self.rows = self.slope + len(self.program.unknowns)

    def module(self) -> ir.Module:
        module = ir.Module()
        self._start(Code(module, "start", row.LANES))
        self._advance(Code(module, "advance", row.LANES))
        return module

    def _slopes(self, code: Code, stage: _Values, first: int, values: list[Vector]) -> list[Vector]:
        """Of the unknowns from `first` on that have these values."""
        stage.update(zip(self.program.unknowns[first:], values, strict=False))
        return [code.evaluate(term, stage) for term in self.program.slopes[first:][: len(values)]]

    def _load_parameters(self, code: Code) -> dict[sympy.Symbol, Vector]:
        return {name: code.load(at) for at, name in enumerate(self.parameters, row.PARAMETERS)}

    def _start(self, code: Code) -> None:
        fresh = code.vector(0).below(code.load(row.FRESH))
        constants = self._load_parameters(code)
        for at, (name, term) in enumerate(self.program.invariants.items(), self.invariants):
            constants[name] = code.evaluate(term, constants)
            code.store(at, constants[name])
        state = [code.evaluate(term, constants) for term in self.initial]
        slopes = self._slopes(code, _Values(code, self.program, constants), 0, state)
        for at, value in enumerate([*state, *slopes], self.state):
            code.store(at, value, where=fresh)
        code.store(row.TIME, 0, where=fresh)
        code.store(row.STEP, FIRST_STEP, where=fresh)
        code.store(row.LAST_ERROR, -3, where=fresh)
        code.store(row.FRESH, 0)
        code.return_lanes(fresh)

    def _advance(self, code: Code) -> None:
        """Returns the lanes that have passed an output time or run out of steps."""
        constants = self._load_parameters(code)
        for at, name in enumerate(self.program.invariants, self.invariants):
            constants[name] = code.load(at)
        time, step = code.load(row.TIME), code.load(row.STEP)
        stages = [(_Values(code, self.program, constants), [step * w for w in ws]) for ws in STAGES]
        states, squared_error = len(self.spec.system.states), code.vector(0)
        ends: dict[int, Vector] = {}
        # The states, and then each parameter's sensitivities, go through all stages before the
        # next begin: one such block nearly fits in the registers.
        for first in range(0, len(self.program.unknowns), states):
            old = [code.load(self.state + first + i) for i in range(states)]
            slopes = [[code.load(self.slope + first + i) for i in range(states)]]
            for stage, weights in stages:
                new = [_combine(weights, slopes, i, old[i]) for i in range(states)]
                slopes.append(self._slopes(code, stage, first, new))

            errors = [_combine(ERROR, slopes, i) for i in range(states)]
            if not first:
                scales = sizes = [
                    code.call("fabs", before).at_least(code.call("fabs", after)) + SMALLEST_SCALE
                    for before, after in zip(old, new, strict=True)
                ]
            else:
                # A step can be unstable for a sensitivity while the state shows nothing. Times
                # its parameter, a sensitivity has the state's units.
                parameter = constants[symbol(self.spec.varying[first // states - 1])]
                errors = [error * parameter for error in errors]
                scales = [
                    size + code.call("fabs", value * parameter)
                    for size, value in zip(sizes, new, strict=True)
                ]
            for i in range(states):
                ratio = errors[i] * scales[i].rough_reciprocal()
                squared_error += ratio * ratio
                ends |= {self.state + first + i: new[i], self.slope + first + i: slopes[-1][i]}
                if first + i in self.spec.outputs:
                    self._store_polynomial(code, first + i, old[i], [k[i] for k in slopes], step)

        scale = step * code.load(row.PER_TOLERANCE)
        squared_error *= scale * scale
        accepted = squared_error.below(1)

        code.store(row.STEP_START, time)
        code.store(row.LAST_STEP, step)
        for at, value in ends.items():
            code.store(at, value, where=accepted)
        self._choose_step(code, step, squared_error, accepted)

        progress = code.select(accepted, step, 0)
        steps_left = code.load(row.STEPS_LEFT) + progress * code.load(row.STEPS_PER_DAY) - 1
        code.store(row.TIME, time + progress)
        code.store(row.STEPS_LEFT, steps_left)
        due = code.load(row.NEXT_OUTPUT).below(time + progress)
        code.return_lanes(code.builder.or_(due, steps_left.below(0)))

    def _store_polynomial(
        self, code: Code, unknown: int, start: Vector, slopes: list[Vector], step: Vector
    ) -> None:
        higher = [step * _combine(weights, [[k] for k in slopes], 0) for weights in INTERPOLATION]
        first = self.polynomials + row.POLYNOMIAL_TERMS * self.spec.outputs.index(unknown)
        for at, term in enumerate([start, step * slopes[0], *higher], first):
            code.store(at, term)

    @staticmethod
    def _choose_step(code: Code, step: Vector, squared_error: Vector, accepted: ir.Value) -> None:
        """A proportional-integral controller, which stays calm where stability limits the step."""
        error = (squared_error.at_most(1e12).at_least(1e-12)).rough_log2() * 0.5
        after_success = error * -0.17 + code.load(row.LAST_ERROR) * 0.06 - 0.15
        growth = code.select(accepted, after_success, error * -0.2 - 0.15)
        code.store(row.STEP, step * growth.at_least(-2.5).at_most(2.5).rough_exp2())
        code.store(row.LAST_ERROR, error.at_least(-6), where=accepted)
