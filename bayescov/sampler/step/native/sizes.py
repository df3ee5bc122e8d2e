"""How many variables each person has, in a form that lets loops over them be unrolled."""

from bayescov.solver import Integers
from bayescov.support.compiling import internal

# The counts; and a tuple as long as they are, if they are all equal, since numba compiles for it.
type Sizes = tuple[Integers, tuple[int, ...]]


def packed(counts: Integers) -> Sizes:
    return counts, (0,) * int(counts[0] * (counts == counts[0]).all())


@internal
def size_of(sizes: Sizes, person: int) -> int:
    return len(sizes[1]) if len(sizes[1]) else sizes[0][person]
