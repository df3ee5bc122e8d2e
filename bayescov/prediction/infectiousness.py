"""The chance that a swab grows virus in culture: fitted where a run has cultures, else assumed.

The assumed curve is Ke et al.'s (2022, doi:10.1038/s41564-022-01105-z), for their typical person.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from bayescov.cohort import NASAL, Assay
from bayescov.model.curves import INFECTION_DAY, Visits
from bayescov.model.infections import Infections
from bayescov.model.model import Model
from bayescov.model.outputs.binary import CULTURE, BinaryTest
from bayescov.prediction.measures import time_above
from bayescov.solver import Floats

# The swab's own noise is averaged out over these quantiles of it.
_NOISE_LEVELS = (np.arange(9) + 0.5) / 9
_THETA, _HILL, _HALF_SATURATION = 10.47, 1.152, 4.54e6

# The viral load at which the assumed chance is one half.
INFECTIOUS_LOAD = float(_HALF_SATURATION * (_THETA / np.log(2) - 1) ** (-1 / _HILL))


def culture_probability(load: ArrayLike) -> Floats:
    """The assumed one."""
    saturation = (np.maximum(load, 0) / _HALF_SATURATION) ** _HILL
    return -np.expm1(-_THETA * saturation / (1 + saturation))


def culture_chance(model: Model, infections: Infections, days: Floats, load: Floats) -> Floats:
    """For `flattened` infections with this log10 `load`, on `days` since each one's infection.

    A culture stands in for being infectious, so there is no chance once no assay could see virus.
    """
    test = model.output(CULTURE)
    if not isinstance(test, BinaryTest):
        return culture_probability(10**load)
    times = infections[INFECTION_DAY][:, None] + days
    present = (test.floor < load) & (load < np.inf)
    visits = Visits.of(present.nonzero()[0], times[present], infections.count)
    now = load[present]
    day_before = infections.log10_loads(visits._replace(time=visits.time - 1))

    study = model.planned(visits)
    swabs = model.rna.law(infections, study, now)
    total = np.zeros(len(now))
    for level in _NOISE_LEVELS:
        value = swabs.expected + swabs.sigma * swabs.noise.quantiles(level)
        reported, _ = swabs.noise.report(value, swabs.limit)
        total += expit(test.log_odds(infections, study[CULTURE], reported, now, day_before))
    chance = np.zeros(load.shape)
    chance[present] = total / len(_NOISE_LEVELS)
    return chance


def infectious_days(model: Model, infections: Infections, days: Floats, load: Floats) -> Floats:
    """How long `culture_chance` is over one half."""
    if model.output(CULTURE) is None:
        return time_above(days, load - np.log10(INFECTIOUS_LOAD))
    return time_above(days, culture_chance(model, infections, days, load) - 0.5)


def culture_source(model: Model, assay: Assay) -> str:
    if model.output(CULTURE):
        return "That chance is fitted to this run's cultures."
    note = (
        "That chance is assumed, not fitted: it is Ke et al.'s curve, which passes 50% at "
        f"10^{np.log10(INFECTIOUS_LOAD):.2f}. To fit it, give --culture with --model general."
    )
    if (assay.intercept, assay.slope) != (NASAL.intercept, NASAL.slope):
        note += " That curve is for their nasal swabs, not this assay, so it is a rough guide."
    return note


def infectiousness_note(model: Model) -> str:
    meaning = "Infectious days are those on which the chance of a positive culture is over 50%."
    return f"{meaning} {culture_source(model, model.cohort.assay)}"
