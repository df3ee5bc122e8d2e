"""What the model expects a study to show before it has seen one."""

from itertools import pairwise

import numpy as np
import pandas as pd

from bayescov.cohort import NEGATIVE, Cohort
from bayescov.evaluation.conventions import FALSE_ALARM, named
from bayescov.model.drawing import draw_prior
from bayescov.model.model import Model
from bayescov.model.outputs.rna import SWABS
from bayescov.model.settings import HierarchicalSettings
from bayescov.report.findings import INTERVAL, Finding, Status
from bayescov.report.intervals import interval, quantiles
from bayescov.solver import Floats, Integers, edges_of
from bayescov.support.thinning import evenly

_STUDIES, _MOST_PEOPLE = 1000, 200


def _summaries(cohort: Cohort, values: Floats, censored: Integers) -> dict[str, Floats]:
    """Of studies with the shape (study, swab)."""
    edges, sign = edges_of(cohort.person, len(cohort.ids)), cohort.assay.sign
    tops = np.stack(
        [first + (sign * values[:, first:end]).argmax(axis=1) for first, end in pairwise(edges)],
        axis=1,
    )
    peaks = np.take_along_axis(values, tops, axis=1)
    return {
        "Fraction of swabs negative": (censored == NEGATIVE).mean(axis=1),
        f"Median peak swab ({cohort.assay.unit})": np.median(peaks, axis=1),
        f"SD of the peak swab ({cohort.assay.unit})": peaks.std(axis=1),
        "Mean day of the peak swab": cohort.swabs["time"].to_numpy()[tops].mean(axis=1),
    }


def prior_predictive(cohort: Cohort, settings: HierarchicalSettings, seed: int) -> Finding:
    model = Model.of(cohort, settings).with_outputs(SWABS)
    cohort = cohort.select(evenly(cohort.ids, _MOST_PEOPLE))
    rng = np.random.default_rng(seed)
    people = model.infections(cohort, draw_prior(model, _STUDIES, rng, cohort))
    study = model.simulate(people, model.observed(cohort), rng)[SWABS]
    solved = study["solved"].all(axis=1)
    simulated = _summaries(cohort, study["value"][solved], study["censored"][solved])
    observed = _summaries(
        cohort, *(cohort.swabs[name].to_numpy()[None] for name in ("value", "censored"))
    )

    rows = []
    for name, values in simulated.items():
        seen = observed[name][0]
        p_value = min(1, 2 * min((values <= seen).mean(), (values >= seen).mean()))
        rows.append({"summary": name, "observed": seen, **interval(values), "p-value": p_value})
    table = pd.DataFrame(rows).infer_objects()
    surprising = table.loc[table["p-value"] < FALSE_ALARM / len(table), "summary"]

    times = np.linspace(cohort.swabs["time"].min(), cohort.swabs["time"].max(), 100)
    some = people.of_draws(np.flatnonzero(solved))
    some = some.of_people(np.array(evenly(list(range(some.count)), 8)))
    swabs = model.simulate(some, model.planned(some.grid(times)), rng)[SWABS]["value"]
    swabs = swabs.reshape(-1, len(times))
    tail = (1 - INTERVAL) / 2
    levels = {"lowest": tail, "low": 0.25, "median": 0.5, "high": 0.75, "highest": 1 - tail}
    band = dict(zip(levels, quantiles(swabs, levels.values()), strict=True))

    sentence = (
        f"The priors did not expect these data: {named(surprising)}. Check that they suit this "
        "study and assay."
        if len(surprising)
        else "The data are among the studies that the priors expect."
    )
    sentence += (
        f"\n{solved.sum():,} studies were simulated from the priors of {settings.name}, at the "
        f"swab times of {len(cohort.ids)} people of {cohort.name}"
    )
    sentence += "." if solved.all() else f"; {(~solved).sum():,} more were too stiff to solve."
    details = {"band": pd.DataFrame({"time": times, **band})}
    status: Status = "warn" if len(surprising) else "pass"
    return Finding("prior_predictive", "Prior predictive check", status, sentence, table, details)
