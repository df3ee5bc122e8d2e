"""Time a sweep and memory, for copies of the Ke cohort."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd

from bayescov.sampler.chains import STATE, part, population_stretch
from benchmarks import common
from benchmarks.common import KE, SETTINGS

_BY_PERSON = "curvature pull exchange weights means roots trend lowest highest walk_steps sizes own"


def copies(state, people):
    """A larger cohort, with a tuned chain's state to match."""
    source = np.arange(people) % len(KE.ids)
    swabs = pd.concat(KE.swabs[KE.person == p].assign(id=str(i)) for i, p in enumerate(source))
    state = state | {name: state[name][source] for name in _BY_PERSON.split()}
    narrower = np.sqrt(len(KE.ids) / people)
    state |= {name: state[name] * narrower for name in ("hmc_axes", "shift_axes")}
    return replace(KE, swabs=swabs), state


def main():
    common.pin_to_core()
    tuned = part(population_stretch(KE, SETTINGS, [1], 130, 1, {}, 1), STATE)
    for people in (56, 560, 2000):
        cohort, state = copies(tuned, people)

        def sweeps(count, cohort=cohort, state=state):
            return common.timed(
                lambda: population_stretch(cohort, SETTINGS, [2], 0, count, state, 1)
            )[0]

        sweeps(1)
        more = 20 + 12_000 // people
        seconds = (sweeps(2 + more) - sweeps(2)) / more
        tracemalloc.start()
        sweeps(10)
        memory = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(
            f"{people:,} people: {seconds * 1e3:.0f} ms a sweep ({seconds / people * 1e6:.0f} µs a "
            f"person), {memory / 1e6:.0f} MB for 10 sweeps ({memory / people / 1e3:.0f} kB a "
            "person)"
        )


if __name__ == "__main__":
    main()
