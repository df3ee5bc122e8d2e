"""Conventions that the analyses of a fit share."""

from collections.abc import Callable, Iterable
from functools import wraps
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from bayescov.cohort import Cohort
from bayescov.run import Run
from bayescov.solver import Floats

# How often a check may object to a model that is right.
FALSE_ALARM = 0.05


def once_a_run[R, T](analysis: Callable[[R], T]) -> Callable[[R], T]:
    """Keep the result for as long as the run lives, so that a page and its figures share it."""
    results: WeakKeyDictionary[R, T] = WeakKeyDictionary()

    @wraps(analysis)
    def remembered(run: R) -> T:
        if run not in results:
            results[run] = analysis(run)
        return results[run]

    return remembered


def generator(run: Run, purpose: str) -> np.random.Generator:
    return np.random.default_rng([run.seed, *purpose.encode()])


def named(items: Iterable[str], most: int = 6) -> str:
    names = list(items)
    if len(names) > most:
        names = [*names[:most], f"{len(names) - most:,} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def axis_label(parameter: str, cohort: Cohort) -> str:
    """For one of a person's parameters, on the scale of `on_axis`."""
    linear = {"sigma": f"sigma ({cohort.assay.unit})", "infection_day": "infection_day (days)"}
    return linear.get(parameter, f"log10 {parameter}")


def on_axis(parameter: str, values: Any) -> Floats:
    """Rates are compared and drawn as log10; sigma and the infection day as they are."""
    return np.asarray(
        values if parameter in ("sigma", "infection_day", "peak_day") else np.log10(values)
    )
