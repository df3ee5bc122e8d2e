"""Predicted and real infections, each counted from its own peak."""

import numpy as np
import pandas as pd
import xarray as xr

from bayescov.model.parts.reinfection import Links
from bayescov.prediction.course import even_grid, follow
from bayescov.prediction.exposure import FOLLOW_UP, TIMED_ABOVE, Exposure
from bayescov.prediction.measures import log10_load
from bayescov.prediction.people import fitted_infections
from bayescov.prediction.reinfection import Reinfection
from bayescov.prediction.summary import LEVELS
from bayescov.report.intervals import quantiles

FIRST = "first"
_STEP, _DRAWS, _FITTED_DRAWS = 0.25, 1000, 15
_OFFSETS = np.arange(-40, 65)


def around_the_peak(result: Reinfection) -> xr.DataArray:
    """Quantiles of log10 load (scenario, quantile, time), over the infections that take off."""
    first = result.shown.thinned(_DRAWS).infections
    times = even_grid(0, FOLLOW_UP, _STEP)
    exposed = Exposure.after(result.shown.model, follow(first, np.array([float(result.day)])))
    later = (exposed.course(variant, times) for variant in result.variants.values())
    bands = []
    for course in (follow(first, times), *later):
        loads = log10_load(course.load[~course.failed]).clip(-30)
        loads = loads[loads.max(axis=1) > TIMED_ABOVE]
        places = (loads.argmax(axis=1)[:, None] + _OFFSETS).clip(0, len(times) - 1)
        bands.append(quantiles(np.take_along_axis(loads, places, axis=1), LEVELS))
    scenarios = [FIRST, *result.variants]
    coords = {"scenario": scenarios, "quantile": list(LEVELS), "time": _STEP * _OFFSETS}
    return xr.DataArray(np.array(bands), coords)


def swabs_around_the_peak(result: Reinfection) -> pd.DataFrame:
    """The run's swabs, from the peak of each infection's fitted curve."""
    cohort = result.run.cohort
    times = even_grid(cohort.swabs["time"].min() - 3, cohort.swabs["time"].quantile(0.999), _STEP)
    curves = fitted_infections(result.run, _FITTED_DRAWS).log10_curves(times)
    peaks = np.median(times[curves.argmax(axis=2)], axis=0)
    return pd.DataFrame(
        {
            "day": cohort.swabs["time"] - peaks[cohort.person],
            "load": cohort.assay.log10_load(cohort.swabs["value"]),
            "later": Links.of(cohort).later[cohort.person],
        }
    )
