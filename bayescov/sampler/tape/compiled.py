"""A tape for any graph at all: one call, to a function that PyTensor compiles."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor
from pytensor.graph import Variable

from bayescov.sampler.tape.recorder import Recorder
from bayescov.sampler.tape.tape import Tape
from bayescov.solver import Floats


def _end_to_end(function: Any, *inputs: Floats) -> Floats:
    # Numba's own function, since PyTensor's wrapper takes as long as the smaller graphs.
    jitted, data = function.vm.jit_fn, [x.container.storage[0] for x in function.get_shared()]
    rows = zip(*inputs, strict=True)
    return np.array([np.concatenate(jitted(*row, *data), axis=None) for row in rows])


def compiled_tape(shapes: Mapping[Variable, tuple[int, ...]], outputs: Sequence[Variable]) -> Tape:
    """Unlike a recorded tape, it has PyTensor's rewrites for stability, and follows `set_data`."""
    # Fast arithmetic rounds by what happened to be cached first, which would undo the seed.
    with pytensor.config.change_flags(numba__fastmath=False):
        function = pm.compile(list(shapes), list(outputs), mode="NUMBA", on_unused_input="ignore")
    examples, recorder = function(*map(np.zeros, shapes.values())), Recorder()
    edges = np.cumsum([np.size(example) for example in examples])
    inputs = [recorder.input(shape) for shape in shapes.values()]
    slots = recorder.call(partial(_end_to_end, function), inputs, (edges[-1],))
    parts = zip(np.split(slots, edges[:-1]), examples, strict=True)
    return recorder.tape([part.reshape(np.shape(example)) for part, example in parts])
