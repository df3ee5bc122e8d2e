"""The numbers that describe one infection."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayescov.cohort import Assay
from bayescov.model.settings import Settings
from bayescov.ode import SCHUH, System
from bayescov.prediction.course import GRID_STEP, Course, Flags, Moment, even_grid, follow, knows
from bayescov.prediction.infectiousness import Culture
from bayescov.prediction.measures import first_rise, log10_load, peak
from bayescov.solver import Floats

HORIZON, _RARELY = 90.0, 0.02
FEATURES = {
    "log10_peak": "Peak viral load (log10 copies/mL)",
    "B_thres": "Immune threshold B_thres",
    "days_to_peak": "Days from infection to peak",
    "days_peak_to_undetectable": "Days from peak to undetectable",
    "days_to_threshold": "Days from infection to B ≥ B_thres",
    "R_0": "Basic reproduction number R_0",
    "virions_per_cell": "Virions per infected cell",
    "infectious_days": "Infectious days",
}


def feature_labels(assay: Assay) -> dict[str, str]:
    return FEATURES | {"log10_peak": f"Peak viral load (log10 {assay.load_unit})"}


def meaning_of_cleared(assay: Assay) -> str:
    return f"Cleared means a load below 1 ({assay.load_unit}) and less than one infected cell."


def has_threshold(system: System) -> bool:
    return "B" in system.states and knows(system, "B_thres")


def log10_limit(assay: Assay) -> float:
    return float(assay.log10_load(assay.limit))


def is_cleared(system: System, states: Course | Moment) -> Flags:
    return np.all([states[name] < 1 for name in {*system.infected, "V"}], axis=0)


def lingering_advice(settings: Settings, share: float, day: float) -> str:
    if share < _RARELY or day < HORIZON or settings.system != SCHUH:
        return ""
    return " Real infections rarely last so long; with --model extended far fewer do."


def load_features(times: Floats, load: Floats, culture: Culture) -> dict[str, Any]:
    """Those of FEATURES that any curve has. `times` are an even grid from the infection."""
    (day, height), log_load = peak(times, load), log10_load(load)
    undetectable = first_rise(times, log10_limit(culture.assay) - log_load, after=day)
    return {
        "log10_peak": log10_load(height),
        "days_to_peak": day,
        "days_peak_to_undetectable": undetectable - np.minimum(day, times[-1]),
        "infectious_days": culture.days(times, load),
    }


def curve_features(
    settings: Settings, rates: Mapping[str, Any], assay: Assay, step: float = GRID_STEP
) -> pd.DataFrame:
    """`load_features` and `failed`, with a row for each value of the estimated `rates`."""
    times = even_grid(0, HORIZON, step)
    parameters = np.column_stack(
        np.broadcast_arrays(*(np.ravel(rates[n]) for n in settings.varying))
    )
    edges = np.arange(len(parameters) + 1) * len(times)
    load = settings.curve()(parameters, np.tile(times, len(parameters)), edges).reshape(
        -1, len(times)
    )
    failed = np.isinf(load).any(axis=1)
    load[failed] = 0
    return pd.DataFrame(load_features(times, load, Culture(assay))).assign(failed=failed)


def key_features(start: Moment, assay: Assay, horizon: float = HORIZON) -> dict[str, Any]:
    """Those of FEATURES that the system defines, then `cleared` on the last day, and `failed`."""
    system, times = start.system, even_grid(0, horizon)
    course = follow(start, times, derived=("B_thres",) * has_threshold(system))
    features = load_features(times, course.load, Culture(assay, start.about))
    features |= {n: start[n] for n in ("B_thres", "R_0", "virions_per_cell") if knows(system, n)}
    if has_threshold(system):
        features["days_to_threshold"] = first_rise(times, course["B"] - course["B_thres"])
    ordered = {name: features[name] for name in FEATURES if name in features}
    return ordered | {"cleared": is_cleared(system, course.end), "failed": course.failed}
