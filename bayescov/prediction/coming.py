"""Results that are yet to come, given those that a person already has."""

import numpy as np
import pandas as pd

from bayescov.cohort import Cohort
from bayescov.model.arrays import Random
from bayescov.model.infections import Infections
from bayescov.model.model import Model
from bayescov.model.outputs.continuous import Continuous
from bayescov.model.outputs.output import Results
from bayescov.model.outputs.scatter import Scatter
from bayescov.report.intervals import interval
from bayescov.solver import Floats


def coming_results(
    model: Model,
    output: Continuous,
    infections: Infections,
    seen: Cohort,
    coming: Results,
    rng: np.random.Generator,
) -> Scatter:
    """The law of `coming`, for people whose `infections` were drawn given the results in `seen`."""
    known = output.observed(seen)
    columns = known.keys() & coming.keys() - {"edges"}
    both = {name: np.concatenate([known[name], coming[name]]) for name in columns}
    order = np.lexsort((both["time"], both["person"]))
    both = {name: column[order] for name, column in both.items()}
    is_known = order < len(known["time"])

    study = {output.name: both}
    loads = model.with_outputs(output.name).loads(infections, study)[output.name]
    law = output.law(infections, study, *loads).given(both["value"], is_known, rng)
    return law.only(np.arange(len(law.expected)), ~is_known)


def measurements_to_expect(
    model: Model,
    output: Continuous,
    infections: Infections,
    seen: Cohort,
    times: Floats,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """For each id and time, the median and interval of one more result, from the solved draws."""
    planned = output.planned(infections.grid(times))
    law = coming_results(model, output, infections, seen, planned, rng)
    law = law.only(np.isfinite(law.expected).all(axis=1))
    ids = np.repeat(seen.ids, len(times))
    return pd.DataFrame({"id": ids, "time": planned["time"], **interval(law.draw(Random(rng)))})
