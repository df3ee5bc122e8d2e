"""The numbers that describe one infection."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayescov.cohort import Assay
from bayescov.model.infections import Infections
from bayescov.model.model import Model
from bayescov.model.settings import Settings
from bayescov.ode import BUILT_IN, SCHUH, System
from bayescov.prediction.course import GRID_STEP, Flags, even_grid, follow, knows
from bayescov.prediction.infectiousness import infectious_days
from bayescov.prediction.measures import first_rise, log10_load, peak
from bayescov.prediction.people import Outcomes
from bayescov.solver import Floats

# What results call the immune state and its threshold, whatever the equations call them.
IMMUNITY, THRESHOLD = "B", "B_thres"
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


def immunity_curves(model: Model) -> dict[str, str]:
    """For `follow` to derive; none if the equations have no threshold."""
    names = model.settings.immunity
    if not names.has_threshold(model.settings.system):
        return {}
    return {IMMUNITY: names.escape_on, THRESHOLD: names.threshold}


def log10_limit(assay: Assay) -> float:
    return float(assay.log10_load(assay.limit))


def is_cleared(system: System, states: Mapping[str, Floats]) -> Flags:
    return np.all([states[name] < 1 for name in system.seeded], axis=0)


def lingering_advice(settings: Settings, share: float, day: float) -> str:
    has_endemic_state = settings.system in (SCHUH, BUILT_IN["extended"])
    if share < _RARELY or day < HORIZON or not has_endemic_state:
        return ""
    return " Real infections rarely last so long; with --model general they end."


def _load_features(model: Model, infections: Infections, days: Floats, load: Floats) -> Outcomes:
    """Those of FEATURES that any curve has. `days` are an even grid from the infection."""
    day, height = peak(days, load)
    log_load = log10_load(load)
    undetectable = first_rise(days, log10_limit(model.cohort.assay) - log_load, after=day)
    return {
        "log10_peak": log10_load(height),
        "days_to_peak": day,
        "days_peak_to_undetectable": undetectable - np.minimum(day, days[-1]),
        "infectious_days": infectious_days(model, infections, days, log_load),
    }


def curve_features(model: Model, infections: Infections, step: float = GRID_STEP) -> pd.DataFrame:
    """Those that any curve has, and `failed`, with a row for each of the `flattened` infections."""
    days = even_grid(0, HORIZON, step)
    load = 10 ** infections.log10_curves_since_infection(days)
    failed = np.isinf(load).any(axis=1)
    load[failed] = 0
    return pd.DataFrame(_load_features(model, infections, days, load)).assign(failed=failed)


def key_features(model: Model, infections: Infections, horizon: float = HORIZON) -> Outcomes:
    """Those of FEATURES that the system defines, then `cleared` on the last day, and `failed`."""
    days = even_grid(0, horizon)
    course = follow(infections, days, immunity_curves(model))
    features = _load_features(model, infections, days, course.load)
    features |= {n: infections[n] for n in ("R_0", "virions_per_cell") if knows(course.system, n)}
    if THRESHOLD in course.curves:
        features[THRESHOLD] = course[THRESHOLD][:, 0]
        features["days_to_threshold"] = first_rise(days, course[IMMUNITY] - course[THRESHOLD])
    ordered = {name: features[name] for name in FEATURES if name in features}
    return ordered | {"cleared": is_cleared(course.system, course.at(-1)), "failed": course.failed}
