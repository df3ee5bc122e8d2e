"""What draws of people's parameters imply for their swabs."""

import numpy as np
import xarray as xr

from bayescov.cohort import Cohort
from bayescov.model.noise import SwabNoise
from bayescov.model.settings import Settings
from bayescov.solver import Floats, edges_of

_SWABS_AT_ONCE = 500_000


def _expected(
    settings: Settings, cohort: Cohort, draws: xr.Dataset, person: np.ndarray, time: Floats
) -> Floats:
    def by_person(name: str) -> Floats:
        return draws[name].broadcast_like(draws["sigma"]).transpose("draw", "individual").values

    parameters = np.stack([by_person(name) for name in settings.varying], axis=2)
    count, people, _ = parameters.shape
    infected = by_person("infection_day") if "infection_day" in draws else np.zeros((count, people))
    curve, noise = settings.curve(), SwabNoise.of(cohort, settings)
    expected = np.empty((count, len(time)))
    at_once = max(1, _SWABS_AT_ONCE // len(time))
    for first in range(0, count, at_once):
        rows = slice(first, first + at_once)
        days = time - infected[rows][:, person]
        owner = np.arange(len(days))[:, None] * people + person
        flat = parameters[rows].reshape(-1, parameters.shape[2])
        load = curve(flat, days.ravel(), edges_of(owner.ravel(), len(flat)))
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
