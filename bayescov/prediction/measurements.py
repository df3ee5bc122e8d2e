"""The curves of further measurements, such as a titre."""

import numpy as np
import xarray as xr

from bayescov.model.curves import INFECTION_DAY
from bayescov.model.infections import Infections
from bayescov.model.model import Model
from bayescov.model.outputs.measurement import Measurement
from bayescov.model.outputs.noise import SwabNoise
from bayescov.prediction.summary import LEVELS
from bayescov.report.intervals import quantiles
from bayescov.solver import Floats

# Days from the first dose to a trial's Day 14, as the first dose is on Day 1.
FOLLOW_UP_DAY = 13.0


def measurements_of(model: Model) -> list[Measurement]:
    return [output for output in model.outputs if isinstance(output, Measurement)]


def measured_curves(output: Measurement, infections: Infections, times: Floats) -> Floats:
    """Without noise, and held within the assay's limits; NaN where a solve failed.

    `times` are as for `Infections.log10_curves`, and so is the shape.
    """
    visits = infections.grid(times)
    states = (infections.state(name, visits) for name in output.states)
    loads = infections.log10_loads(visits), *states
    expected = output.expected(infections, output.planned(visits), *loads)
    reported, _ = SwabNoise(output.assay, output.settings).report(
        expected, np.array(output.assay.limit)
    )
    curves = np.where(np.isinf(expected), np.nan, reported)
    return curves.reshape(*curves.shape[:-1], infections.count, times.shape[-1])


def curves_since_infection(output: Measurement, people: Infections, days: Floats) -> Floats:
    """Of `flattened` infections."""
    return measured_curves(output, people, people[INFECTION_DAY][:, None] + days)


def band_of(curves: Floats, times: Floats) -> xr.DataArray:
    """Pointwise quantiles of the solved curves (draw, time)."""
    solved = curves[np.isfinite(curves).all(axis=1)]
    return xr.DataArray(quantiles(solved, LEVELS), [("quantile", list(LEVELS)), ("time", times)])
