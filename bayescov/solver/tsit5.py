"""Tsitouras's 5(4) Runge–Kutta pair, generated for one system with one person in each lane.

Every lane has its own time and step size. The error of states and sensitivities is controlled
relative to their size, with no absolute tolerance: V can fall to 1e-13 and grow again. Steps stop
exactly at events, but never at an output time; a polynomial interpolates instead, so the solution
does not depend on when it is asked for.

Coefficients: Tsitouras 2011, doi:10.1016/j.camwa.2011.06.002.
"""

import math
import operator
import platform
from collections.abc import Iterable, Sequence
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
# The same in single precision; and what each step there adds to V, so that it never underflows.
SMALLEST_SINGLE_SCALE, _TRICKLE = 1e-26, 1e-32


def _total(terms: Iterable[Vector]) -> Vector:
    return reduce(operator.add, terms)


def _combine(
    weights: Sequence[Vector | float], slopes: Sequence[Sequence[Vector]], i: int, *start: Vector
) -> Vector:
    return _total([*start, *(k[i] * w for w, k in zip(weights, slopes, strict=True))])


class _Values(dict[sympy.Symbol, Vector]):
    """The symbols of one stage. A temporary is computed when it is first needed."""

    def __init__(self, code: Code, program: Program, known: dict[sympy.Symbol, Vector]) -> None:
        super().__init__(known)
        self._code, self._temporaries = code, program.temporaries

    def __missing__(self, name: sympy.Symbol) -> Vector:
        self[name] = self._code.evaluate(self._temporaries[name], self)
        return self[name]


class Generator:
    """Writes four functions of the workspace.

    `start` sets up the lanes marked fresh, `advance` tries one step in every lane, and `jump`
    applies the events that lanes are marked with. `flush` is called before and after all that.
    """

    def __init__(self, spec: KernelSpec) -> None:
        self.spec = spec
        varying = spec.varying if spec.mode == "gradient" else ()
        given_state = [symbol(f"{name}(0)") for name in spec.system.states if spec.mode == "states"]
        self.program = derive(spec.system, varying, spec.eventful, given_state)
        self.delay = sympy.S.Zero if given_state else self.program.delay
        self.parameters = [*map(symbol, spec.varying), *given_state, *map(symbol, spec.fixed)]
        self.polynomials = row.PARAMETERS + len(self.parameters)
        self.invariants = self.polynomials + row.POLYNOMIAL_TERMS * len(spec.outputs)
        self.state = self.invariants + len(self.program.invariants)
        self.slope = self.state + len(self.program.unknowns)
        self.rows = self.slope + len(self.program.unknowns)

    def module(self) -> ir.Module:
        module = ir.Module()
        single = self.spec.single
        start, advance, jump, flush = (
            Code(module, name, row.LANES * (1 + single), single) for name in row.FUNCTIONS
        )
        self._start(start)
        self._advance(advance)
        self._jump(jump)
        if single and platform.machine().lower() in ("x86_64", "amd64"):
            flush.toggle_flushing()
        flush.builder.ret(ir.IntType(64)(0))
        return module

    def _slopes(self, code: Code, stage: _Values, first: int, values: list[Vector]) -> list[Vector]:
        """Of the unknowns from `first` on that have these values."""
        stage.update(zip(self.program.unknowns[first:], values, strict=False))
        return [code.evaluate(term, stage) for term in self.program.slopes[first:][: len(values)]]

    def _load_parameters(self, code: Code) -> dict[sympy.Symbol, Vector]:
        return {name: code.load(at) for at, name in enumerate(self.parameters, row.PARAMETERS)}

    def _load_constants(self, code: Code) -> dict[sympy.Symbol, Vector]:
        invariants = enumerate(self.program.invariants, self.invariants)
        return self._load_parameters(code) | {name: code.load(at) for at, name in invariants}

    def _restart(
        self,
        code: Code,
        constants: dict[sympy.Symbol, Vector],
        state: list[Vector],
        lanes: ir.Value,
    ) -> None:
        slopes = self._slopes(code, _Values(code, self.program, constants), 0, state)
        for at, value in enumerate([*state, *slopes], self.state):
            code.store(at, value, where=lanes)
        code.store(row.STEP, FIRST_STEP, where=lanes)
        code.store(row.LAST_ERROR, -3, where=lanes)

    def _start(self, code: Code) -> None:
        fresh = code.vector(0).below(code.load(row.FRESH))
        constants = self._load_parameters(code)
        for at, (name, term) in enumerate(self.program.invariants.items(), self.invariants):
            constants[name] = code.evaluate(term, constants)
            code.store(at, constants[name])
        state = [code.evaluate(term, constants) for term in self.program.initial]
        time = code.evaluate(self.delay, constants)
        if self.spec.eventful:
            first_event = code.load(row.NEXT_EVENT)
            early = first_event.below(time)
            state = [
                code.select(early, code.evaluate(uninfected, constants), infected)
                for uninfected, infected in zip(self.program.uninfected, state, strict=True)
            ]
            code.store(row.ONSET, code.select(early, time, math.inf), where=fresh)
            time = code.select(early, first_event, time)
        self._restart(code, constants, state, fresh)
        code.store(row.TIME, time, where=fresh)
        code.store(row.FRESH, 0)
        code.return_lanes(fresh)

    def _jump(self, code: Code) -> None:
        """Kinds of event are numbered from 1."""
        kind, constants = code.load(row.EVENT_KIND), self._load_constants(code)
        state = [code.load(self.state + i) for i in range(len(self.program.unknowns))]
        known = constants | dict(zip(self.program.unknowns, state, strict=True))
        known[symbol(self.spec.system.amount)] = code.load(row.EVENT_AMOUNT)
        numbers = [*range(1, len(self.program.jumps)), row.ONSET_KIND]
        for number, jump in zip(numbers, self.program.jumps, strict=False):
            here = code.call("fabs", kind - number).below(0.5)
            changes = zip(jump, state, strict=True)
            state = [code.select(here, code.evaluate(new, known), old) for new, old in changes]
        marked = code.vector(0).below(kind)
        if self.program.jumps:
            self._restart(code, constants, state, marked)
        code.store(row.EVENT_KIND, 0)
        code.return_lanes(marked)

    def _advance(self, code: Code) -> None:
        """Returns the lanes that have passed an output, reached an event or run out of steps."""
        time, step = code.load(row.TIME), code.load(row.STEP)
        arrival = time + step
        if self.spec.eventful:
            arrival = arrival.at_most(code.load(row.NEXT_EVENT)).at_least(time)
            step = step.at_most(code.load(row.NEXT_EVENT) - time).at_least(0)
        ends, squared_error = self._try_step(code, step)
        scale = step * code.load(row.PER_TOLERANCE)
        squared_error *= scale * scale
        accepted = squared_error.below(1)
        allowance = code.load(row.STEPS_LEFT)
        if self.spec.single:
            at = self.state + self.spec.system.states.index("V")
            allowance = code.select(self._regrows(code, code.load(at), ends[at]), -1e9, allowance)
            ends[at] += _TRICKLE
        code.store(row.STEP_START, time)
        code.store(row.LAST_STEP, step)
        for at, value in ends.items():
            code.store(at, value, where=accepted)
        self._choose_step(code, step, squared_error, accepted)

        now = code.select(accepted, arrival, time)
        steps_left = allowance + (now - time) * code.load(row.STEPS_PER_DAY) - 1
        code.store(row.TIME, now)
        code.store(row.STEPS_LEFT, steps_left)
        # So written that a lane whose time is NaN has run out too, and cannot hold the others up.
        run_out = code.builder.not_(code.vector(0).below(steps_left))
        due = code.builder.or_(code.load(row.NEXT_OUTPUT).below(now), run_out)
        if self.spec.eventful:
            due = code.builder.or_(due, code.builder.not_(now.below(code.load(row.NEXT_EVENT))))
        code.return_lanes(due)

    @staticmethod
    def _regrows(code: Code, before: Vector, after: Vector) -> ir.Value:
        before, after, both = code.call("fabs", before), code.call("fabs", after), code.builder.and_
        faint = both(code.vector(0).below(before), before.below(row.LEAST_SINGLE_LOAD))
        return both(faint, code.builder.not_(after.below(row.LEAST_SINGLE_LOAD)))

    def _try_step(self, code: Code, step: Vector) -> tuple[dict[int, Vector], Vector]:
        """The rows that an accepted step would change, and its squared error a day."""
        constants, width = self._load_constants(code), self.program.width
        stages = [(_Values(code, self.program, constants), [step * w for w in ws]) for ws in STAGES]
        ends: dict[int, Vector] = {}
        squared_error, moving = code.vector(0), range(len(self.spec.system.states))
        # The states, and then each parameter's sensitivities, go through all stages before the
        # next begin: one such block nearly fits in the registers.
        for first in range(0, len(self.program.unknowns), width):
            old = [code.load(self.state + first + i) for i in range(width)]
            slopes = [[code.load(self.slope + first + i) for i in range(width)]]
            for stage, weights in stages:
                new = [_combine(weights, slopes, i, old[i]) for i in moving] + old[len(moving) :]
                slopes.append(self._slopes(code, stage, first, new))
            errors = [_combine(ERROR, slopes, i) for i in moving]
            if not first:
                least = SMALLEST_SINGLE_SCALE if self.spec.single else SMALLEST_SCALE
                scales = sizes = [
                    code.call("fabs", old[i]).at_least(code.call("fabs", new[i])) + least
                    for i in moving
                ]
            else:
                # A step can be unstable for a sensitivity while the state shows nothing. Times
                # its parameter, a sensitivity has the state's units.
                parameter = constants[symbol(self.spec.varying[first // width - 1])]
                errors = [error * parameter for error in errors]
                scales = [sizes[i] + code.call("fabs", new[i] * parameter) for i in moving]
            for i in moving:
                ratio = errors[i] * scales[i].rough_reciprocal()
                squared_error += ratio * ratio
                ends |= {self.state + first + i: new[i], self.slope + first + i: slopes[-1][i]}
            for output, parts in enumerate(self.spec.outputs):
                if first <= parts[0] < first + width:
                    start, *sums = (_total(k[i - first] for i in parts) for k in (old, *slopes))
                    self._store_polynomial(code, output, start, sums, step)
        return ends, squared_error

    def _store_polynomial(
        self, code: Code, output: int, start: Vector, slopes: list[Vector], step: Vector
    ) -> None:
        higher = [step * _combine(weights, [[k] for k in slopes], 0) for weights in INTERPOLATION]
        first = self.polynomials + row.POLYNOMIAL_TERMS * output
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
