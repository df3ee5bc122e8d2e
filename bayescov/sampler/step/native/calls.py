"""Calling a model's compiled densities by address, so that one compiled sampler serves all."""

from typing import Any, NamedTuple

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from bayescov.solver import Floats

# The number of axes of each array that a density returns.
PRIOR, POPULATION, LIKELIHOOD = (0, 2), (0, 2, 2), (1,)

type Entry = tuple[int, tuple[Any, ...]]


class Model(NamedTuple):
    """Each density as its address and the data that it takes after `common` and `own`."""

    prior: Entry
    population: Entry
    likelihood: Entry


def entry(jitted: Any, axes: tuple[int, ...], common: Floats, own: Floats, data: Any) -> Entry:
    kinds = tuple(map(numba.typeof, (common, own, *data)))
    result = jitted.overloads[tuple(jitted.get_call_template(kinds, {})[2])]
    returned = [
        (getattr(t, "dtype", None), getattr(t, "ndim", None)) for t in result.signature.return_type
    ]
    if returned != [(types.float64, count) for count in axes]:
        raise TypeError(f"a density returns {result.signature.return_type}")
    return result.library.get_pointer_to_function(result.fndesc.llvm_func_name), tuple(data)


def _caller(axes: tuple[int, ...]) -> Any:
    returned = types.Tuple([types.Array(types.float64, count, "A") for count in axes])

    @intrinsic
    def call(context: Any, entry: Any, common: Any, own: Any) -> Any:
        kinds = [common, own, *entry[1]]

        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            address, data = cgutils.unpack_tuple(builder, arguments[0], 2)
            values = [*arguments[1:], *cgutils.unpack_tuple(builder, data, len(entry[1]))]
            convention = context.call_conv
            pointer = ir.PointerType(convention.get_function_type(returned, kinds))
            function = builder.inttoptr(address, pointer)
            status, result = convention.call_function(builder, function, returned, kinds, values)
            with cgutils.if_unlikely(builder, status.is_error):
                convention.return_status_propagate(builder, status)
            return result

        if common.layout == own.layout == "C":
            return returned(entry, common, own), emit
        return None

    return call


prior_of, population_of, likelihood_of = map(_caller, (PRIOR, POPULATION, LIKELIHOOD))
