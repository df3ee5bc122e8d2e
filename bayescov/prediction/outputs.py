"""The chances of positive cultures and antigen tests at a cohort's own swabs."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from bayescov.cohort import Cohort
from bayescov.model.outputs import predictors
from bayescov.model.predictive import expected_values
from bayescov.model.settings import HierarchicalSettings
from bayescov.solver import Floats


def swab_predictors(
    cohort: Cohort, settings: HierarchicalSettings, people: xr.Dataset, values: Any = None
) -> Floats:
    """With the shape (predictor, draw, swab). `values` replace the swabs' own."""
    swabs, assay = cohort.swabs, cohort.assay
    earlier = replace(cohort, swabs=swabs.assign(time=swabs["time"] - 1))
    curves = (assay.log10_load(expected_values(c, settings, people)) for c in (cohort, earlier))
    infected = people["infection_day"].values[:, cohort.person] if "infection_day" in people else 0
    seen = assay.log10_load(swabs["value"].to_numpy() if values is None else values)
    now, before = curves
    columns = predictors(assay, seen, now, before, swabs["time"].to_numpy() - infected)
    return np.array(np.broadcast_arrays(*columns))
