"""The chance that a swab grows virus in culture: fitted where a run has cultures, else assumed.

The assumed curve is Ke et al.'s (2022, doi:10.1038/s41564-022-01105-z), for their typical person.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import expit

from bayescov.cohort import NASAL, Assay
from bayescov.model.outputs import PREDICTORS, log_odds, predictors
from bayescov.model.settings import Settings
from bayescov.prediction.measures import log10_load, time_above
from bayescov.solver import Floats

_THETA, _HILL, _HALF_SATURATION = 10.47, 1.152, 4.54e6

# The viral load at which the assumed chance is one half.
INFECTIOUS_LOAD = float(_HALF_SATURATION * (_THETA / np.log(2) - 1) ** (-1 / _HILL))


def culture_probability(load: Any) -> Floats:
    """The assumed one."""
    saturation = (np.maximum(load, 0) / _HALF_SATURATION) ** _HILL
    return -np.expm1(-_THETA * saturation / (1 + saturation))


def culture_columns(draws: xr.Dataset) -> dict[str, xr.DataArray]:
    """What `Culture` needs of people's draws; nothing for a run without cultures."""
    if "culture_level" not in draws:
        return {}
    effects = draws["culture_effect"].drop_vars("predictor", errors="ignore")
    columns = {f"culture_{name}": effects.isel(predictor=i) for i, name in enumerate(PREDICTORS)}
    return columns | {name: draws[name] for name in ("culture_level", "sigma")}


@dataclass(frozen=True)
class Culture:
    """For a batch of curves (batch, time), with `culture_columns` in `about` if they are fitted."""

    assay: Assay
    about: Mapping[str, Floats] = field(default_factory=dict)

    def _log_odds(self, times: Floats, load: Floats, infected: Any) -> Floats:
        curve, own = log10_load(load), {n: x[:, None] for n, x in self.about.items()}
        place = np.interp(times - 1, times, np.arange(len(times)))
        below, share = place.astype(int), place % 1
        earlier = curve[:, below] * (1 - share) + curve[:, np.ceil(place).astype(int)] * share
        columns = predictors(self.assay, curve, curve, earlier, times - infected)
        odds = log_odds(own["culture_level"], [own[f"culture_{n}"] for n in PREDICTORS], columns)
        # The swab's own noise flattens the curve; this is the usual probit approximation of that.
        noise = (own["culture_swab"] - own["culture_curve"]) * own["sigma"] * self.assay.slope
        return np.where(load > 0, odds / np.sqrt(1 + np.pi / 8 * noise**2), -1e3)

    def chance(self, times: Floats, load: Floats, infected: Any = 0.0) -> Floats:
        if "culture_level" not in self.about:
            return culture_probability(load)
        return expit(self._log_odds(times, load, infected))

    def days(self, times: Floats, load: Floats) -> Floats:
        """How long that chance is over one half."""
        if "culture_level" not in self.about:
            return time_above(times, log10_load(load) - np.log10(INFECTIOUS_LOAD))
        return time_above(times, self._log_odds(times, load, 0.0))


def culture_source(settings: Settings, assay: Assay) -> str:
    if "culture" in getattr(settings, "outputs", ()):
        return "That chance is fitted to this run's cultures."
    note = (
        "That chance is assumed, not fitted: it is Ke et al.'s curve, which passes 50% at "
        f"10^{np.log10(INFECTIOUS_LOAD):.2f}. To fit it, give --culture with --model extended."
    )
    if (assay.intercept, assay.slope) != (NASAL.intercept, NASAL.slope):
        note += " That curve is for their nasal swabs, not this assay, so it is a rough guide."
    return note


def infectiousness_note(settings: Settings, assay: Assay) -> str:
    meaning = "Infectious days are those on which the chance of a positive culture is over 50%."
    return f"{meaning} {culture_source(settings, assay)}"
