"""A recorded function of arrays."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayescov.sampler.tape.player import SPARE, play, rewind
from bayescov.solver import Floats, Integers
from bayescov.solver.batches import BatchedSolve

# Evaluations go together while their memories stay in the processor's cache.
_SLOTS_AT_ONCE = 160_000


class Call(NamedTuple):
    """Work that the player cannot do, such as a solve. Arguments have a row an evaluation."""

    function: Callable[..., Floats]
    arguments: list[Integers]
    result: slice


@dataclass
class Tape:
    """Inputs and outputs have a first axis of evaluations, along which inputs broadcast."""

    constants: Floats  # one for every slot, used or not
    operands: Any
    runs: list[Integers]  # before, between and after the calls
    calls: list[Call]
    inputs: list[tuple[slice, tuple[int, ...]]]  # with their shapes
    outputs: list[Integers]
    _memories: Floats = field(init=False, repr=False)

    def __post_init__(self) -> None:
        memory = np.pad(self.constants, (0, SPARE))
        self._memories = np.tile(memory, (max(_SLOTS_AT_ONCE // len(memory), 1), 1))
        self._views: dict[int, tuple[Floats, list[Floats], list[Floats]]] = {}
        self._flat_outputs = np.concatenate([slots.ravel() for slots in self.outputs])

    def __reduce__(self) -> tuple[Any, ...]:
        return Tape, tuple(getattr(self, one.name) for one in fields(self) if one.init)

    @cached_property
    def in_double(self) -> "Tape":
        """With solves that are smooth enough to take differences of."""
        calls = [
            call._replace(function=call.function.in_double())
            if isinstance(call.function, BatchedSolve)
            else call
            for call in self.calls
        ]
        return replace(self, calls=calls)

    def __call__(self, *inputs: Floats) -> list[Floats]:
        if not all(map(len, inputs)):
            return [np.empty((0, *slots.shape)) for slots in self.outputs]
        count, most = max(map(len, inputs)), len(self._memories)
        if count > most:
            results = [np.empty((count, *slots.shape)) for slots in self.outputs]
            for first in range(0, count, most):
                rows = slice(first, first + most)
                parts = self(*(x[rows] if len(x) > 1 else x for x in inputs))
                for result, part in zip(results, parts, strict=True):
                    result[rows] = part
            return results
        memories, places, results = self._views.get(count) or self._view(count)
        for place, x in zip(places, inputs, strict=True):
            place[...] = x
        for runs, call, result in zip(self.runs, self.calls, results, strict=False):
            play(memories, self.operands, runs)
            found = call.function(*[memories.take(slots, 1) for slots in call.arguments])
            result[...] = found.reshape(count, -1)
        play(memories, self.operands, self.runs[-1])
        return [memories.take(slots, 1) for slots in self.outputs]

    def _view(self, count: int) -> tuple[Floats, list[Floats], list[Floats]]:
        """So many memories, and where in them the inputs and the results of calls go."""
        memories = self._memories[:count]
        places = [memories[:, at].reshape(count, *shape, copy=False) for at, shape in self.inputs]
        self._views[count] = memories, places, [memories[:, call.result] for call in self.calls]
        return self._views[count]

    def slopes(self, weights: Floats) -> Floats:
        """Of Σ weight × output by the first input, where it was last played. Needs no `calls`."""
        arguments = self._memories[0], self.operands, self.runs[0], self._flat_outputs, weights
        return rewind(*arguments)[self.inputs[0][0]]
