"""The loop that feeds people through a kernel's lanes. One serves all systems."""

from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic
from numpy.typing import NDArray

from bayescov.solver import layout as at
from bayescov.support.compiling import compiled, internal

type Floats = NDArray[np.float64]
type Integers = NDArray[np.int64]

_FIRST_STEPS, _STEPS_AN_EVENT = 2000.0, 200.0
_CACHE_LINE = 64


@intrinsic
def _call(context: Any, address: Any, workspace: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[1])(context, builder, arguments[1]).data
        function = ir.FunctionType(ir.IntType(64), [data.type])
        return builder.call(builder.inttoptr(arguments[0], function.as_pointer()), [data])

    return types.int64(types.int64, workspace), emit


@internal
def _await_event(work: Floats, lane: int, events: Floats, event: int, end: int) -> None:
    listed = events[event, 0] if event < end else np.inf
    work[at.NEXT_EVENT, lane] = min(listed, work[at.ONSET, lane])


def _readable(element: types.Type, dimensions: int) -> types.Array:
    return types.Array(element, dimensions, "C", readonly=True)


def _signature(number: types.Type) -> Any:
    """One for all callers, whether or not their arrays are writable."""
    return types.Tuple([types.float64[:, ::1], types.int64[::1]])(
        types.int64[::1],
        _readable(types.float64, 2),
        _readable(types.float64, 1),
        _readable(number, 1),
        _readable(types.int64, 1),
        _readable(types.float64, 2),
        _readable(types.int64, 1),
        types.float64,
        types.float64,
    )


def _integrate(
    handle: Integers,
    varying: Floats,
    fixed: Floats,
    times: Floats,
    edges: Integers,
    events: Floats,
    event_edges: Integers,
    tolerance: float,
    steps_per_day: float,
) -> tuple[Floats, Integers]:
    """Solve person i at `times[edges[i]:edges[i + 1]]`, which ascend; return outputs and statuses.

    A lane takes the next person as soon as it is free. Outputs before a person's start are zero. A
    failed person has infinity in the first column and zero in the others. Rows of `events` hold a
    time, a kind and an amount, and are grouped and ordered likewise; without any, `event_edges` is
    empty. The precision of `times` is that of the kernel.
    """
    people, n_varying = varying.shape
    if len(edges) != people + 1 or edges[0] != 0 or edges[people] != len(times):
        raise ValueError("the parameters, times and people do not match in number")
    for person in range(people):
        if edges[person] > edges[person + 1]:
            raise ValueError("times must be grouped by person")

    eventful = len(event_edges) > 0
    if eventful and (len(event_edges) != people + 1 or event_edges[people] != len(events)):
        raise ValueError("the events and people do not match in number")
    lanes, outputs = at.LANES * 8 // times.itemsize, handle[at.OUTPUTS]
    least = at.LEAST_SINGLE_LOAD if lanes > at.LANES else 0.0
    size = handle[at.ROWS] * lanes
    memory = np.zeros(size + _CACHE_LINE, times.dtype)
    skip = (-np.int64(memory.ctypes.data) % _CACHE_LINE) // times.itemsize
    work = memory[skip : skip + size].reshape(handle[at.ROWS], lanes)
    polynomials = at.PARAMETERS + n_varying + len(fixed)
    for lane in range(lanes):
        work[at.PER_TOLERANCE, lane] = 1 / tolerance
        work[at.STEPS_PER_DAY, lane] = steps_per_day
        for i in range(len(fixed)):
            work[at.PARAMETERS + n_varying + i, lane] = fixed[i]

    out = np.zeros((len(times), handle[at.COLUMNS]))
    status = np.zeros(people, dtype=np.int64)
    occupant, cursor = np.zeros(lanes, dtype=np.int64), np.zeros(lanes, dtype=np.int64)
    coming = np.zeros(lanes, dtype=np.int64)  # each lane's next event
    waiting, everyone = 0, (1 << lanes) - 1
    free, idle, steps = everyone, 0, 0

    _call(handle[at.FLUSH], work)
    while True:
        if free:
            while free:
                lane = trailing_zeros(free)
                if waiting == people:
                    work[at.TIME, lane] = work[at.STEP, lane] = work[at.FRESH, lane] = 0.0
                    work[at.NEXT_OUTPUT, lane] = work[at.STEPS_LEFT, lane] = np.inf
                    work[at.NEXT_EVENT, lane] = np.inf
                    idle |= 1 << lane
                    free &= free - 1
                    continue
                person, waiting = waiting, waiting + 1
                first, previous = edges[person], -np.inf
                for i in range(edges[person], edges[person + 1]):
                    if not previous <= times[i] <= at.LONGEST_DAYS:
                        status[person] = at.BAD_TIMES
                    previous = times[i]
                if status[person] != at.SOLVED or first == edges[person + 1]:
                    continue
                for i in range(n_varying):
                    work[at.PARAMETERS + i, lane] = varying[person, i]
                work[at.FRESH, lane], work[at.STEPS_LEFT, lane] = 1.0, _FIRST_STEPS
                work[at.NEXT_OUTPUT, lane] = times[first]
                occupant[lane], cursor[lane] = person, first
                work[at.ONSET, lane] = np.inf
                if eventful:
                    coming[lane] = event_edges[person]
                    _await_event(work, lane, events, coming[lane], event_edges[person + 1])
                free &= free - 1
            if idle == everyone:
                break
            _call(handle[at.START], work)

        due = _call(handle[at.ADVANCE], work)
        steps, jumping = steps + 1, False
        while due:
            lane = trailing_zeros(due)
            due &= due - 1
            person, i = occupant[lane], cursor[lane]
            end = edges[person + 1]
            infected = work[at.ONSET, lane] == np.inf
            while i < end and times[i] < work[at.STEP_START if infected else at.TIME, lane]:
                i += 1
            while i < end and times[i] < work[at.TIME, lane]:
                x = (times[i] - work[at.STEP_START, lane]) / work[at.LAST_STEP, lane]
                for column in range(outputs):
                    p = polynomials + at.POLYNOMIAL_TERMS * column
                    value = work[p + 2, lane] + x * (work[p + 3, lane] + x * work[p + 4, lane])
                    out[i, column] = work[p, lane] + x * (work[p + 1, lane] + x * value)
                    if not least <= abs(out[i, column]) < np.inf:
                        status[person] = at.NOT_FINITE
                if out.shape[1] > outputs:
                    p = polynomials
                    slope = 2 * work[p + 2, lane] + x * (
                        3 * work[p + 3, lane] + 4 * x * work[p + 4, lane]
                    )
                    out[i, outputs] = (work[p + 1, lane] + x * slope) / work[at.LAST_STEP, lane]
                i += 1
            if i < end and not work[at.STEPS_LEFT, lane] > 0:
                # Steps shrink to nothing when even the smallest gives infinity or NaN.
                stuck = work[at.STEP, lane] < 1e-100 or np.isnan(work[at.STEPS_LEFT, lane])
                status[person] = at.NOT_FINITE if stuck else at.TOO_MANY_STEPS
            if i == end or status[person] != at.SOLVED:
                free |= 1 << lane
            else:
                cursor[lane], work[at.NEXT_OUTPUT, lane] = i, times[i]
                if eventful and work[at.NEXT_EVENT, lane] <= work[at.TIME, lane]:
                    if work[at.ONSET, lane] <= work[at.TIME, lane]:
                        work[at.EVENT_KIND, lane] = at.ONSET_KIND
                        work[at.ONSET, lane] = np.inf
                    else:
                        work[at.EVENT_KIND, lane] = events[coming[lane], 1]
                        work[at.EVENT_AMOUNT, lane] = events[coming[lane], 2]
                        coming[lane] += 1
                    work[at.STEPS_LEFT, lane] += _STEPS_AN_EVENT
                    jumping = True
                    _await_event(work, lane, events, coming[lane], event_edges[person + 1])
        if jumping:
            _call(handle[at.JUMP], work)

    _call(handle[at.FLUSH], work)
    handle[at.STEPS_TAKEN] += steps
    for person in range(people):
        if status[person] != at.SOLVED:
            handle[at.FAILURES] += 1
            for i in range(edges[person], edges[person + 1]):
                for column in range(out.shape[1]):
                    out[i, column] = 0.0 if column else np.inf
    return out, status


@cache
def driver(single: bool) -> Any:
    return compiled(_integrate, _signature(types.float32 if single else types.float64), nogil=True)
