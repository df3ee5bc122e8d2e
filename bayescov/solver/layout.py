"""What the generated kernel and the loop that drives it agree on."""

from dataclasses import dataclass
from typing import Literal

from bayescov.ode import System

# The workspace is a matrix with one column a SIMD lane. These rows come first, then the
# parameters, the interpolating polynomials, and rows that only the kernel uses.
TIME, STEP, LAST_ERROR, STEPS_LEFT, NEXT_OUTPUT, FRESH, STEP_START, LAST_STEP = range(8)
PER_TOLERANCE, STEPS_PER_DAY, NEXT_EVENT, EVENT_KIND, EVENT_AMOUNT, ONSET, PARAMETERS = range(8, 15)
# A lane whose first event precedes its infection starts there, and holds the infection's start in
# ONSET until an event of this kind brings it about. Otherwise ONSET is infinite.
ONSET_KIND = 1000
POLYNOMIAL_TERMS = 5
# One AVX-512 register. More lanes spill to memory; on narrower processors LLVM splits the vectors.
LANES = 8  # of doubles; twice as many singles fit
# In single precision, a load below this is not trusted, nor is whatever grows back from it.
LEAST_SINGLE_LOAD = 1e-20

# A kernel is described to compiled code by one vector of integers.
START, ADVANCE, JUMP, FLUSH, ROWS, OUTPUTS, COLUMNS, FAILURES, STEPS_TAKEN, HANDLE_SIZE = range(10)
FUNCTIONS = "start", "advance", "jump", "flush"  # whose addresses come first there

# How one person's solve ended.
SOLVED, TOO_MANY_STEPS, NOT_FINITE, BAD_TIMES = range(4)
LONGEST_DAYS = 10_000.0


@dataclass(frozen=True)
class KernelSpec:
    """Which kernel to build.

    "value" returns the measured load. "gradient" adds its derivatives by each of `varying` and by
    time. "states" returns every state, and any parameter that events change; it starts at once,
    from a state that is given as further varying parameters.
    """

    system: System
    varying: tuple[str, ...]
    mode: Literal["value", "gradient", "states"]
    eventful: bool = False
    single: bool = False  # precision
    further: tuple[tuple[str, ...], ...] = ()  # sums of states that "value" returns too

    @property
    def fixed(self) -> tuple[str, ...]:
        return tuple(name for name in self.system.parameters if name not in self.varying)

    @property
    def outputs(self) -> list[list[int]]:
        """Each output is the sum of these positions among the states and their sensitivities."""
        states = self.system.states
        width = len(states) + len(self.system.held) * self.eventful
        if self.mode == "states":
            return [[i] for i in range(width)]
        blocks = range(1 + len(self.varying) * (self.mode == "gradient"))
        load = [[states.index(n) + b * width for n in self.system.measured] for b in blocks]
        return load + [[states.index(n) for n in names] for names in self.further]
