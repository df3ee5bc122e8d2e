"""The loops that play a tape, forwards and backwards.

Slot i of memory is set to an operation on the slots `operands[:, i]`. A row of `runs` holds an
operation, and the first and the end of the slots that have it. True is 1 and false is 0.
"""

import math
from typing import Any

import numpy as np

from bayescov.solver import Floats, Integers
from bayescov.support.compiling import compiled, internal

ADD, SUBTRACT, MULTIPLY, DIVIDE, WHERE, POWER, MAXIMUM, MINIMUM, BELOW, AT_MOST, EQUAL = range(11)
EXP, LOG, LOG1P, SQRT, ABS, SIGMOID, SOFTPLUS, LOG1MEXP, ERFCX = range(11, 20)

_ROOT_PI, _LN_2 = math.sqrt(math.pi), math.log(2)


@internal
def _rarer(operation: int, x: float, y: float) -> float:
    if operation == POWER:
        return x**y
    if operation == MINIMUM:
        return x if x < y or x != x else y
    if operation == BELOW:
        return 1.0 if x < y else 0.0
    if operation == AT_MOST:
        return 1.0 if x <= y else 0.0
    if operation == EXP:
        return math.exp(x)
    if operation == LOG1P:
        return math.log1p(x)
    if operation == SQRT:
        return math.sqrt(x)
    if operation == SIGMOID:
        return 1 / (1 + math.exp(-x))
    if operation == SOFTPLUS:
        return (x if x > 0 else 0.0) + math.log1p(math.exp(-abs(x)))
    if operation == LOG1MEXP:
        return math.log1p(-math.exp(x)) if x < -_LN_2 else math.log(-math.expm1(x))
    if x < 25:  # ERFCX
        return math.exp(x * x) * math.erfc(x)
    t = 0.5 / (x * x)
    return (1 - t * (1 - 3 * t * (1 - 5 * t * (1 - 7 * t * (1 - 9 * t))))) / (x * _ROOT_PI)


@compiled
def play(memories: Floats, operands: Any, runs: Integers) -> None:
    """Each row of `memories` is one evaluation."""
    a, b, c = operands[0], operands[1], operands[2]
    for row in range(len(memories)):
        m = memories[row]
        for run in range(len(runs)):
            # Unsigned, which spares every index the test for a negative one.
            operation, slots = runs[run, 0], range(np.uint64(runs[run, 1]), np.uint64(runs[run, 2]))
            if operation == ADD:
                for i in slots:
                    m[i] = m[a[i]] + m[b[i]]
            elif operation == SUBTRACT:
                for i in slots:
                    m[i] = m[a[i]] - m[b[i]]
            elif operation == MULTIPLY:
                for i in slots:
                    m[i] = m[a[i]] * m[b[i]]
            elif operation == DIVIDE:
                for i in slots:
                    m[i] = m[a[i]] / m[b[i]]
            elif operation == WHERE:
                for i in slots:
                    m[i] = m[b[i] if m[a[i]] else c[i]]
            elif operation == MAXIMUM:
                for i in slots:
                    x, y = m[a[i]], m[b[i]]
                    m[i] = x if (x > y) | (x != x) else y
            elif operation == EQUAL:
                for i in slots:
                    m[i] = m[a[i]] == m[b[i]]
            elif operation == ABS:
                for i in slots:
                    m[i] = abs(m[a[i]])
            elif operation == LOG:
                for i in slots:
                    m[i] = math.log(m[a[i]])
            else:
                for i in slots:
                    m[i] = _rarer(operation, m[a[i]], m[b[i]])


@internal
def _partials(operation: int, x: float, y: float, result: float) -> tuple[float, float]:
    if operation <= SUBTRACT:
        return 1.0, 1.0 if operation == ADD else -1.0
    if operation == MULTIPLY:
        return y, x
    if operation == DIVIDE:
        return 1 / y, -result / y
    if operation == POWER:
        return y * x ** (y - 1), result * math.log(x) if x > 0 else 0.0
    if operation <= MINIMUM:
        return (1.0, 0.0) if result == x else (0.0, 1.0)
    if operation == EXP:
        return result, 0.0
    if operation == LOG:
        return 1 / x, 0.0
    if operation == LOG1P:
        return 1 / (1 + x), 0.0
    if operation == SQRT:
        return 0.5 / result, 0.0
    if operation == ABS:
        return 1.0 if x > 0 else -1.0, 0.0
    if operation == SIGMOID:
        return result * (1 - result), 0.0
    if operation == SOFTPLUS:
        return math.exp(x - result), 0.0
    if operation == LOG1MEXP:
        return -math.exp(x - result), 0.0
    if operation == ERFCX:
        return 2 * (x * result - 1 / _ROOT_PI), 0.0
    return 0.0, 0.0


@compiled
def rewind(m: Floats, operands: Any, runs: Integers, outputs: Integers, weights: Floats) -> Floats:
    """The slope of Σ weight × output by every slot of a memory that has been played."""
    slopes = np.zeros(len(m))
    for i in range(len(outputs)):
        slopes[outputs[i]] += weights[i]
    for run in range(len(runs) - 1, -1, -1):
        for i in range(runs[run, 1], runs[run, 2]):
            a, b, slope = operands[0, i], operands[1, i], slopes[i]
            if runs[run, 0] == WHERE:
                slopes[b if m[a] else operands[2, i]] += slope
            elif slope:
                by_a, by_b = _partials(runs[run, 0], m[a], m[b], m[i])
                slopes[a] += slope * by_a
                slopes[b] += slope * by_b
    return slopes
