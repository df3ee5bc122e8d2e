"""Swabs that were taken together share more than the curve, so they count once."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from bayescov.cohort.assay import MEASURED
from bayescov.cohort.cohort import Cohort


def opens_visit(cohort: Cohort, days: float) -> NDArray[np.bool_]:
    """Which swabs are the first of a visit. The rest of it are within `days` of that."""
    first = np.zeros(len(cohort.swabs), bool)
    person, began = -1, 0.0
    for i, (who, time) in enumerate(zip(cohort.person, cohort.swabs["time"], strict=True)):
        if who != person or time - began > days:
            person, began, first[i] = who, time, True
    return first


def visit_means(cohort: Cohort, days: float) -> Cohort:
    """One swab a visit, at its first one's time, with the mean of all within `days` of that.

    Censored swabs count at their limit, and a visit is censored if all are, in the same way.
    """
    swabs = cohort.swabs
    first = opens_visit(cohort, days)
    if first.all():
        return cohort
    visits = swabs.groupby(first.cumsum())
    means = visits[list(swabs.columns.intersection(["value", "limit", "control_gene"]))].transform(
        "mean"
    )
    alike = visits["censored"].transform("nunique") == 1
    swabs = swabs.assign(**means, censored=swabs["censored"].where(alike, MEASURED))
    return replace(cohort, swabs=swabs).without(~first, "averaged with the same visit's first swab")
