"""A system as SymPy expressions, and its forward sensitivities as straight-line code."""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import sympy

from bayescov.ode.system import System

_FUNCTIONS = {
    "exp": sympy.exp,
    "log": sympy.log,
    "sqrt": sympy.sqrt,
    "max": sympy.Max,
    "min": sympy.Min,
}

type Assignments = dict[sympy.Symbol, sympy.Expr]


def symbol(name: str) -> sympy.Symbol:
    return sympy.Symbol(name, real=True)


def _number(value: float) -> sympy.Number:
    small_integer = abs(value) <= 4 and value == int(value)
    return sympy.Integer(int(value)) if small_integer else sympy.Float(value)


def expression(system: System, text: str) -> sympy.Expr:
    return system.resolve(text, symbol, functions=_FUNCTIONS, number=_number)


@cache
def derivatives(system: System) -> tuple[sympy.Expr, ...]:
    return tuple(expression(system, text) for text in system.equations.values())


class Dynamics(NamedTuple):
    """Parameters that events change follow the states, as further states that stand still."""

    states: list[sympy.Symbol]
    initial: list[sympy.Expr]
    slopes: list[sympy.Expr]
    jumps: list[list[sympy.Expr]]  # for each kind of event, the states after it


def dynamics(system: System, eventful: bool) -> Dynamics:
    now = {symbol(name): symbol(f"{name} now") for name in system.held * eventful}
    states = [*map(symbol, system.states), *now.values()]
    initial = [expression(system, system.initial.get(name, "0")) for name in system.states]
    slopes = [slope.xreplace(now) for slope in derivatives(system)] + [sympy.S.Zero] * len(now)
    jumps = [
        [
            expression(system, changes[name]) if name in changes else state
            for name, state in zip((*system.states, *system.held), states, strict=True)
        ]
        for changes in system.events.values()
        if eventful
    ]
    return Dynamics(states, [*initial, *now], slopes, jumps)


@dataclass(frozen=True)
class Program:
    """The states, then their sensitivities to each parameter in turn, with their derivatives."""

    width: int  # the number of states
    unknowns: list[sympy.Symbol]
    delay: sympy.Expr
    initial: list[sympy.Expr]
    invariants: Assignments  # depend on parameters alone, so they are computed once a person
    temporaries: Assignments
    slopes: list[sympy.Expr]
    jumps: list[list[sympy.Expr]]


def derive(system: System, with_respect_to: tuple[str, ...], eventful: bool = False) -> Program:
    states, start, plain_slopes, jumps = dynamics(system, eventful)
    delay = expression(system, system.delay)
    invariant_names: dict[sympy.Expr, sympy.Symbol] = {}
    names = sympy.numbered_symbols("derived ", real=True)

    def hoist(term: sympy.Expr) -> sympy.Expr:
        if term.is_Atom or term.is_number:
            return term
        if not term.has(*states):
            return invariant_names.setdefault(term, next(names))
        if term.is_Add or term.is_Mul:
            still, moving = term.as_independent(*states)
            return term.func(hoist(still), *map(hoist, term.func.make_args(moving)))
        return term.func(*map(hoist, term.args))

    hoisted = [hoist(slope) for slope in plain_slopes]
    shared, slopes = sympy.cse(hoisted, symbols=names)
    temporaries, value_invariants = dict(shared), dict(invariant_names)
    partial_names: dict[sympy.Expr, sympy.Symbol] = {}

    def chain_rule(term: sympy.Expr, tangents: Assignments) -> sympy.Expr:
        total = sympy.S.Zero
        for source in sorted(term.free_symbols & tangents.keys(), key=str):
            if tangents[source] == 0:
                continue
            partial = term.diff(source)
            if not partial.is_Atom:
                # Named, so that all sensitivities share one evaluation of the Jacobian.
                name = partial_names.setdefault(partial, next(names))
                temporaries[name], partial = partial, name
            total += partial * tangents[source]
        return total

    unknowns, initial, all_slopes = list(states), list(start), list(slopes)
    all_jumps, at_start = [list(jump) for jump in jumps], dict(zip(states, start, strict=True))
    for parameter in map(symbol, with_respect_to):
        tangents = {state: symbol(f"d{state}/d{parameter}") for state in states}
        unknowns += tangents.values()
        tangents[parameter] = sympy.S.One
        for jump, after in zip(jumps, all_jumps, strict=True):
            after += [sum(new.diff(x) * dx for x, dx in tangents.items()) for new in jump]
        tangents |= {name: hoist(term.diff(parameter)) for term, name in value_invariants.items()}
        for name, term in shared:
            if (tangent := chain_rule(term, tangents)) != 0:
                tangents[name] = next(names)
                temporaries[tangents[name]] = tangent
        # A later start is the same as starting further back along the solution.
        initial += [
            value.diff(parameter) - slope.xreplace(at_start) * delay.diff(parameter)
            for value, slope in zip(start, plain_slopes, strict=True)
        ]
        all_slopes += [chain_rule(slope, tangents) for slope in slopes]

    invariants = {name: term for term, name in invariant_names.items()}
    return Program(
        len(states), unknowns, delay, initial, invariants, temporaries, all_slopes, all_jumps
    )
