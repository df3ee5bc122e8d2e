"""Held-out people's last measurement, such as a titre on day 14, forecast from their first."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from bayescov.cohort import Cohort
from bayescov.evaluation.scores import score_swabs
from bayescov.model.arrays import NUMPY
from bayescov.model.outputs.measurement import Measurement
from bayescov.model.outputs.noise import Noise
from bayescov.model.outputs.rna import SWABS
from bayescov.model.outputs.scatter import Scatter
from bayescov.prediction.coming import coming_results
from bayescov.prediction.importance import DRAWS
from bayescov.prediction.measurements import measurements_of
from bayescov.prediction.newcomers import Population, given_swabs
from bayescov.prediction.regression import beside_first, can_regress, regression_draws
from bayescov.solver import Floats

MODEL, WITHOUT_SWABS = "model", "model, without their swabs"
REGRESSION, WITH_LOADS = "regression", "regression, with their loads"
# Of the median follow-up. Whoever left sooner has no measurement at the last visit.
_SHORTEST_FOLLOW_UP = 2 / 3
_NORMAL = Noise.model_validate({"distribution": "normal"})


def last_visits(output: Measurement, cohort: Cohort) -> pd.DataFrame:
    """Each person's last measurement, beside their first and the loads of their swabs till then."""
    last = beside_first(output.rows(cohort)).drop_duplicates("id", keep="last")
    last = last[last["gap"] >= _SHORTEST_FOLLOW_UP * last["gap"].median()]
    swabs = _until(cohort.swabs, last)
    loads = cohort.assay.log10_load(swabs["value"]).groupby(swabs["id"])
    return last.join(loads.agg(first_load="first", mean_load="mean"), on="id", how="inner")


def _until(swabs: pd.DataFrame, last: pd.DataFrame) -> pd.DataFrame:
    return swabs[swabs["time"] <= swabs["id"].map(last.set_index("id")["time"])]


def _design(cohort: Cohort, last: pd.DataFrame, *columns: str) -> Floats:
    arms = last["id"].map(cohort.arms.set_index("id")["arm"])
    members = [arms == arm for arm in cohort.treated_arms]
    return np.column_stack([np.ones(len(last)), last[["first", "gap", *columns]], *members])


def _regressions(
    output: Measurement,
    cohort: Cohort,
    last: pd.DataFrame,
    held_out: pd.Series,
    rng: np.random.Generator,
) -> Iterator[tuple[str, Scatter]]:
    for method, columns in ((REGRESSION, ()), (WITH_LOADS, ("first_load", "mean_load"))):
        design = _design(cohort, last, *columns)
        training = design[~held_out], last[~held_out]
        if not can_regress(*training):
            return
        coefficients, sds = regression_draws(*training, output.assay.sign, DRAWS, rng)
        expected = coefficients @ design[held_out].T
        law = Scatter(
            xp=NUMPY,
            assay=output.assay,
            settings=_NORMAL,
            expected=expected,
            sigma=np.broadcast_to(sds[:, None], expected.shape),
            censored=last.loc[held_out, "censored"].to_numpy(),
            limit=last.loc[held_out, "limit"].to_numpy(),
            degrees_of_freedom=None,
        )
        yield method, law


def score_measurements(
    population: Population, cohort: Cohort, ids: list[str], rng: np.random.Generator
) -> tuple[list[pd.DataFrame], list[float]]:
    """A table of scores for each output and method; and the effective draws behind each person."""
    model = population.model.for_newcomers(cohort)
    tables = []
    effective: list[float] = []
    for output in measurements_of(model):
        last = last_visits(output, cohort)
        held_out = last["id"].isin(ids)
        if not held_out.any():
            continue
        scored = last[held_out]
        rows = output.rows(cohort)
        firsts = rows[rows["time"] == rows.groupby("id")["time"].transform("min")]
        seen = replace(cohort, swabs=_until(cohort.swabs, scored), measurements=firsts)
        coming = output.observed(replace(seen, measurements=scored))

        laws = {}
        for method, known in ((MODEL, (SWABS, output.name)), (WITHOUT_SWABS, (output.name,))):
            found = given_swabs(replace(population, model=model.with_outputs(*known)), seen, rng)
            effective.extend(found.effective_draws)
            laws[method] = coming_results(model, output, found.infections, seen, coming, rng)
        laws.update(_regressions(output, cohort, last, held_out, rng))
        about = scored[["output", "id", "time", "value", "censored"]]
        for method, law in laws.items():
            tables.append(about.assign(method=method, **score_swabs(law, coming["value"], rng)))
    return tables, effective
