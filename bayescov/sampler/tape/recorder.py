"""Writing a tape, an array of operations at a time. Each value is the number of a slot."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bayescov.sampler.tape import player as op
from bayescov.sampler.tape.tape import Call, Tape
from bayescov.solver import Floats, Integers

ZERO, ONE = 0, 1  # the slots of those constants
_CONSTANT, _INPUT, _CALLED = -1, -2, -3


class Recorder:
    """Leaves out what repeats, what changes nothing and what no output needs."""

    def __init__(self) -> None:
        # A column a slot: its operation and three operands.
        self._code, self._size = np.zeros((4, 1024), dtype=np.int64), 0
        self._runs: list[tuple[int, int, int]] = []
        self._constants: dict[float, int] = {}
        self._calls: dict[int, tuple[Callable[..., Floats], list[Integers]]] = {}
        self._shapes: list[tuple[int, ...]] = []
        self._known: dict[Any, Integers] = {}
        self.constant([0, 1])

    def _append(self, operation: int, count: int, *operands: Integers) -> Integers:
        first, self._size = self._size, self._size + count
        if self._size > self._code.shape[1]:
            self._code = np.pad(self._code, ((0, 0), (0, self._size)))
        self._code[0, first : self._size] = operation
        for row, slots in enumerate(operands, 1):
            self._code[row, first : self._size] = slots
        self._runs.append((operation, first, self._size))
        return np.arange(first, self._size)

    def input(self, shape: tuple[int, ...]) -> Integers:
        self._shapes.append(shape)
        return self._append(_INPUT, int(np.prod(shape))).reshape(shape)

    def constant(self, values: Any) -> Integers:
        distinct, which = np.unique(np.asarray(values, dtype=float), return_inverse=True)
        listed = distinct.tolist()
        if new := [value for value in listed if value not in self._constants]:
            self._constants.update(
                zip(new, self._append(_CONSTANT, len(new)).tolist(), strict=True)
            )
        slots = np.array([self._constants[value] for value in listed], dtype=np.int64)
        return np.reshape(slots[which], np.shape(values))

    def call(self, function: Any, arguments: list[Integers], shape: tuple[int, ...]) -> Integers:
        key = function, *((slots.shape, slots.tobytes()) for slots in arguments)
        if key not in self._known:
            self._calls[len(self._runs)] = function, arguments
            self._known[key] = self._append(_CALLED, int(np.prod(shape))).reshape(shape)
        return self._known[key]

    def apply(self, operation: int, *arguments: Any) -> Integers:
        arguments = np.broadcast_arrays(*arguments)
        operands = np.reshape(arguments, (len(arguments), arguments[0].size))
        key = operation, operands.tobytes()
        if key not in self._known:
            result = self._shortcuts(operation, *operands)
            if (rest := operands[:, result < 0]).size:
                rank = np.zeros(rest.shape[1], dtype=np.int64)
                for slots in rest:
                    _, firsts, rank = np.unique(rank * self._size + slots, True, True)
                result[result < 0] = self._append(operation, len(firsts), *rest[:, firsts])[rank]
            self._known[key] = result
        return self._known[key].reshape(arguments[0].shape)

    def _shortcuts(self, operation: int, x: Any, y: Any = None, z: Any = None) -> Integers:
        """Slots that hold the results already, or -1."""
        made_by, source = self._code[:2, x]
        rules: list[tuple[Any, Any]] = []
        if operation == op.ADD:
            rules = [(y == ZERO, x), (x == ZERO, y)]
        elif operation == op.SUBTRACT:
            rules = [(y == ZERO, x)]
        elif operation == op.MULTIPLY:
            rules = [((x == ZERO) | (y == ZERO), ZERO), (y == ONE, x), (x == ONE, y)]
        elif operation in (op.DIVIDE, op.POWER):
            rules = [(y == ONE, x)]
        elif operation == op.WHERE:
            rules = [(x == ZERO, z), ((x == ONE) | (y == z), y)]
        elif operation == op.LOG:
            rules = [(made_by == op.EXP, source)]
        result = np.full(len(x), -1)
        for holds, slots in rules:
            result = np.where(holds, slots, result)
        # A chance that rounds to 0 or 1 would make its logarithm, or its complement's, infinite.
        if operation == op.LOG and (chance := made_by == op.SIGMOID).any():
            result[chance] = self._minus_softplus(self.apply(op.SUBTRACT, ZERO, source[chance]))
        if operation in (op.LOG, op.LOG1P):
            taken_by, odds = self._code[:2, self._code[2, x]]
            whole = ONE if operation == op.LOG else ZERO
            rest = (made_by == op.SUBTRACT) & (source == whole) & (taken_by == op.SIGMOID)
            if rest.any():
                result[rest] = self._minus_softplus(odds[rest])
        return result

    def _minus_softplus(self, x: Integers) -> Integers:
        return self.apply(op.SUBTRACT, ZERO, self.apply(op.SOFTPLUS, x))

    def reduce(self, operation: int, slots: Integers, groups: Integers) -> Integers:
        """One result for each of the distinct `groups`, in their order, by combining pairs."""
        order = np.argsort(groups, kind="stable")
        slots, groups = slots[order], groups[order]
        while True:
            left = (np.arange(len(groups)) - np.searchsorted(groups, groups)) % 2 == 0
            if left.all():
                return slots
            (right,) = np.nonzero(~left)
            slots[right - 1] = self.apply(operation, slots[right - 1], slots[right])
            slots, groups = slots[left], groups[left]

    def tape(self, outputs: list[Integers]) -> Tape:
        needed = np.zeros(self._size, dtype=bool)
        needed[ZERO] = True  # which stands for operands that are not used
        for slots in outputs:
            needed[slots] = True
        for number, (operation, first, end) in reversed(list(enumerate(self._runs))):
            if operation >= 0:
                needed[self._code[1:, first:end][:, needed[first:end]]] = True
            elif operation == _INPUT or (operation == _CALLED and needed[first:end].any()):
                needed[first:end] = True
                for slots in self._calls[number][1] if operation == _CALLED else ():
                    needed[slots] = True

        place, constants = np.append(0, needed.cumsum()), np.zeros(self._size)
        constants[list(self._constants.values())] = list(self._constants)
        operands = place[self._code[1:, : self._size][:, needed]]
        runs: list[list[list[int]]] = [[]]
        inputs, calls = [], []
        for number, (operation, first, end) in enumerate(self._runs):
            first, end = int(place[first]), int(place[end])
            if operation == _INPUT:
                inputs.append(slice(first, end))
            elif operation == _CALLED and end > first:
                function, arguments = self._calls[number]
                calls.append(Call(function, [place[x] for x in arguments], slice(first, end)))
                runs.append([])
            elif operation >= 0:
                for start in range(first, end, op.LONGEST_RUN):
                    stop = min(start + op.LONGEST_RUN, end)
                    runs[-1].append([operation, start, stop, *map(_how, operands[:, start:stop])])
        return Tape(
            constants[needed],
            np.ascontiguousarray(operands, dtype=np.uint32),
            [np.array(rows, dtype=np.int64).reshape(-1, 6) for rows in runs],
            calls,
            list(zip(inputs, self._shapes, strict=True)),
            [np.asarray(place[slots]) for slots in outputs],
        )


def _how(slots: Integers) -> int:
    """How the player can best read them."""
    if (slots[1:] - slots[:-1] == 1).all():
        return int(slots[0])
    return op.REPEATED if (slots == slots[0]).all() else op.SCATTERED
