"""From many draws to intervals, bands and words. Infinity stands for "not reached"."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayescov.model.choosing import model_warnings
from bayescov.prediction.course import Course, Flags
from bayescov.prediction.people import People
from bayescov.report.findings import INTERVAL, LOWER, UPPER, Finding, Status, cell_text
from bayescov.report.intervals import BEYOND, ENDS, interval, quantiles, restore_infinity
from bayescov.run import MleRun, Run

NOT_REACHED = "not reached"
# The quantiles of a band: the interval, the middle half and the median.
LEVELS = (ENDS[LOWER], 0.25, 0.5, 0.75, ENDS[UPPER])
BAND_DRAWS = 4000


def interval_text(values: Any, unit: str = "") -> str:
    median, lower, upper = (
        NOT_REACHED if np.isinf(end) else cell_text(end) for end in interval(values).values()
    )
    median += unit * (median != NOT_REACHED)
    return median if len(values) == 1 else f"{median} ({INTERVAL:.0%}: {lower} to {upper})"


def percent(fraction: float) -> str:
    """Never rounded to certainty."""
    if 0 < fraction < 0.005:
        return "under 1%"
    return "over 99%" if 0.995 <= fraction < 1 else f"{fraction:.0%}"


def readable(table: pd.DataFrame) -> pd.DataFrame:
    unreached = table.isin([np.inf])
    mixed = dict.fromkeys(table.columns[unreached.any()], object)
    return table.astype(mixed).mask(unreached, NOT_REACHED) if mixed else table


def solved(table: pd.DataFrame) -> pd.DataFrame:
    return table[~table["failed"]]


def intervals_by_group(table: pd.DataFrame, labels: Mapping[str, str]) -> pd.DataFrame:
    return pd.DataFrame(
        {"group": group, "quantity": label, **interval(draws[name])}
        | {NOT_REACHED: np.isinf(draws[name]).mean()}
        for group, draws in table.groupby("group", sort=False)
        for name, label in labels.items()
        if name in table
    )


def by_person(
    table: pd.DataFrame, keys: list[str], quantities: list[str], events: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each person's medians and probabilities; and their intervals, one row a quantity."""
    table = solved(table)
    groups = table[quantities].clip(upper=BEYOND).groupby([table[k] for k in keys], sort=False)
    ends = {name: groups.quantile(p).apply(restore_infinity) for name, p in ENDS.items()}
    chances = table.groupby(keys, sort=False)[events].mean().add_prefix("probability_")
    stacked = {name: end.rename_axis(columns="quantity").stack() for name, end in ends.items()}
    return readable(chances.join(ends["median"]).reset_index()), pd.DataFrame(stacked).reset_index()


def bands(
    course: Course, names: tuple[str, ...], rows: Flags | None = None, measured: bool = True
) -> xr.Dataset:
    """Pointwise quantiles of the solved curves, with the dims quantile and time.

    With `measured`, V stands for all that swabs measure.
    """
    kept = ~course.failed if rows is None else rows & ~course.failed
    curves = course.curves | ({"V": course.load} if measured else {})
    return xr.Dataset(
        {name: (("quantile", "time"), quantiles(curves[name][kept], LEVELS)) for name in names},
        {"quantile": list(LEVELS), "time": course.times},
    )


def long_table(dataset: xr.Dataset | xr.DataArray) -> pd.DataFrame:
    return dataset.to_dataframe().reset_index()


def basis(
    name: str, run: Run, groups: list[People], draws: pd.DataFrame, scope: list[str] | None = None
) -> Finding:
    """What a page of predictions rests on, and any reason to distrust it.

    `scope` says what becomes of the model's parts, if not what they say themselves.
    """
    data = f"{'SYNTHETIC data' if run.cohort.synthetic else 'data'} {run.cohort.name}"
    whom = " and ".join(people.description for people in groups)
    sentences = [f"From the model {run.settings.name} fitted to the {data}, for {whom}."]
    sentences += groups[0].model.scope() if scope is None else scope
    sentences += model_warnings(run.cohort, run.settings)
    if not run.converged:
        sentences.insert(0, "The fit had NOT CONVERGED, so do not rely on these predictions.")
    if isinstance(run, MleRun):
        sentences.append(
            "Maximum-likelihood estimates carry no uncertainty and describe no population: any "
            "interval or probability here is across the fitted people."
        )
    if failed := int(draws["failed"].sum()):
        sentences.append(
            f"The solver failed for {failed:,} of {len(draws):,} simulations. They are marked "
            "in the column `failed` and left out of every summary."
        )
    status: Status = "warn" if failed or not run.converged else "info"
    return Finding(name, "What this rests on", status, " ".join(sentences))
