"""Results that a table lists twice, as it does after a join, and that so count once."""

from dataclasses import replace

import pandas as pd

from bayescov.cohort.assay import MEASURED
from bayescov.cohort.cohort import Cohort

_SAME_TIME = ["id", "time", "censored"]
_SAME_RESULT = [*_SAME_TIME, "value"]


def _copies(results: pd.DataFrame) -> pd.Series:
    """Those with the time and the value of an earlier one.

    Real duplicates also agree now and then, by rounding. So there are none unless most do.
    """
    measured = results["censored"] == MEASURED
    repeats, copies = (measured & results.duplicated(key) for key in (_SAME_TIME, _SAME_RESULT))
    return copies & (2 * copies.sum() > repeats.sum())


def without_copied_swabs(cohort: Cohort) -> Cohort:
    """A culture or antigen test that only a copy has goes to the original."""
    swabs, copies = cohort.swabs, _copies(cohort.swabs)
    if not copies.any():
        return cohort
    originals = swabs.groupby(_SAME_RESULT)["row"].transform("first")
    moves = dict(zip(swabs["row"][copies], originals[copies], strict=True))
    outputs = cohort.outputs.assign(row=cohort.outputs["row"].replace(moves)).drop_duplicates()
    reason = "listed again, with the same time and value"
    return replace(cohort, outputs=outputs).without(copies, reason)


def without_copied_measurements(cohort: Cohort, output: str) -> Cohort:
    own = cohort.measurements[cohort.measurements["output"] == output]
    copies = own.index[_copies(own)]
    if copies.empty:
        return cohort
    return replace(cohort, measurements=cohort.measurements.drop(index=copies)).warn(
        f"Set aside {len(copies):,} measurement(s) of {output} that are listed again, with the "
        "same time and value."
    )
