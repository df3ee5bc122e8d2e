"""What draws of people's parameters imply for their swabs."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayescov.cohort import Cohort
from bayescov.model.curves import Curve
from bayescov.model.inheritance import conditions, effective, restarted_curve
from bayescov.model.noise import SwabNoise
from bayescov.model.settings import Settings
from bayescov.model.treatment import INFECTED_ON, arm_values, solver_events, treated_curve
from bayescov.solver import NO_EVENTS, Floats, edges_of

_SWABS_AT_ONCE = 500_000


def _is_treated(cohort: Cohort, settings: Settings) -> bool:
    return bool(getattr(settings, "treatment", None) and len(cohort.arms))


def curve_for(cohort: Cohort, settings: Any) -> tuple[Curve, tuple[str, ...]]:
    """The curve of this cohort's infections, and the names of its parameters."""
    if _is_treated(cohort, settings):
        curve = treated_curve(settings)
    elif getattr(settings, "reinfection", None):
        curve = restarted_curve(settings)
    else:
        return settings.curve(), settings.varying
    return curve, curve.varying


def curve_parameters(cohort: Cohort, settings: Any, draws: xr.Dataset) -> dict[str, Floats]:
    """Each with the shape (draw, individual)."""

    def by_person(values: xr.DataArray) -> Floats:
        return values.broadcast_like(draws["sigma"]).transpose("draw", "individual").values

    values = {name: by_person(draws[name]) for name in settings.varying}
    values[INFECTED_ON] = by_person(draws.get("infection_day", xr.DataArray(0.0)))
    if _is_treated(cohort, settings):
        if settings.treatment.by_arm.keys() - draws.keys():
            draws = draws.assign(arm_values(settings, _arms(cohort, draws), draws))
        values |= {name: by_person(draws[name]) for name in settings.treatment.by_arm}
    elif getattr(settings, "reinfection", None):
        inherited = np.moveaxis(draws["inherited"].values, -1, 0)
        values = effective(
            settings, values, dict(zip(conditions(settings), inherited, strict=True))
        )
    return values


def _arms(cohort: Cohort, draws: xr.Dataset) -> pd.DataFrame:
    ids = draws["individual"].values if "individual" in draws.coords else cohort.ids
    return cohort.arms.set_index("id").loc[ids].reset_index()


def _expected(
    settings: Any, cohort: Cohort, draws: xr.Dataset, person: np.ndarray, time: Floats
) -> Floats:
    (curve, names), values = curve_for(cohort, settings), curve_parameters(cohort, settings, draws)
    parameters, infected = np.stack([values[name] for name in names], axis=2), values[INFECTED_ON]
    count, people, _ = parameters.shape
    events, noise = None, SwabNoise.of(cohort, settings)
    if _is_treated(cohort, settings):
        events, infected = solver_events(settings, _arms(cohort, draws), cohort.doses), 0 * infected
    expected = np.empty((count, len(time)))
    at_once = max(1, _SWABS_AT_ONCE // len(time))
    for first in range(0, count, at_once):
        rows = slice(first, first + at_once)
        days = time - infected[rows][:, person]
        owner = np.arange(len(days))[:, None] * people + person
        flat = parameters[rows].reshape(-1, parameters.shape[2])
        own = NO_EVENTS if events is None else events.repeated(len(days))
        load = curve(flat, days.ravel(), edges_of(owner.ravel(), len(flat)), events=own)
        expected[rows] = noise.expected(load.reshape(days.shape))
    return expected


def expected_values(cohort: Cohort, settings: Settings, draws: xr.Dataset) -> Floats:
    """The noise-free value of each of the cohort's swabs, with the shape (draw, swab).

    `draws` has the dims draw and individual, with individuals in the cohort's order. Values are
    not cut off at the detection limit, and are infinite where a solve failed.
    """
    return _expected(settings, cohort, draws, cohort.person, cohort.swabs["time"].to_numpy())


def expected_curves(cohort: Cohort, settings: Settings, draws: xr.Dataset, times: Floats) -> Floats:
    """The same for anyone in `draws`, with the shape (draw, individual, time).

    `times` ascend on the cohort's time axis, and are shared or have one row a person.
    """
    grid = np.broadcast_to(times, (draws.sizes["individual"], np.shape(times)[-1]))
    person = np.repeat(np.arange(len(grid)), grid.shape[1])
    return _expected(settings, cohort, draws, person, grid.ravel()).reshape(-1, *grid.shape)


def pointwise(cohort: Cohort, settings: Settings, draws: xr.Dataset, seed: Any) -> tuple[Any, Any]:
    """Each draw's log-likelihood of each swab, and a simulated repeat of it."""
    noise, swabs = SwabNoise.of(cohort, settings), cohort.swabs
    expected = expected_values(cohort, settings, draws)
    sigma = draws["sigma"].values[:, cohort.person]
    rng = np.random.default_rng(seed)
    return (
        noise.log_likelihood(swabs, expected, sigma).astype("f4"),
        noise.draw(expected, sigma, swabs["limit"], rng)[0].astype("f4"),
    )
