"""What follows when one cell is infected by a new variant."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from bayescov.cohort import Assay
from bayescov.ode import Formula, System
from bayescov.prediction.course import (
    Change,
    Course,
    Flags,
    Moment,
    even_grid,
    follow,
    infection_of,
)
from bayescov.prediction.features import has_threshold, is_cleared, log10_limit
from bayescov.prediction.measures import first_rise, log10_load, peak
from bayescov.solver import Floats

FOLLOW_UP, TIMED_ABOVE = 60.0, 2.5  # days; log10 load
_MAP_INFECTIVITY = (1.0, 1.05, 1.1, 1.25, 1.5, 2.0, 3.0)
_MAP_ESCAPE = (0.0, 0.02, 0.05, 0.1, 0.25, 0.5, 0.75)
_EXPOSURE_DAYS = (10.0, 15.0, 20.0, 30.0, 45.0, 60.0, 75.0, 90.0, 120.0, 150.0, 180.0)
# Whether a reinfection is detectable at all needs no fine grid.
_COARSE_STEP = 0.5


@dataclass(frozen=True)
class Variant:
    """beta_0 is multiplied by `infectivity` and p_B by `recall`; the share `escape` of B is lost.

    If `fitted`, each draw has its own three. If `settled` too, the first infection's states are at
    rest, as in a fit without intervals.
    """

    infectivity: float = 1.0
    escape: float = 0.0
    recall: float = 1.0
    fitted: bool = False
    settled: bool = False

    def __str__(self) -> str:
        if self.fitted:
            return "the fitted escape, recall and infectivity"
        parts = [f"{self.infectivity:g}× infectivity"] * (self.infectivity != 1)
        parts += [f"{self.escape * 100:g}% immune escape"] * (self.escape != 0)
        parts += [f"{self.recall:g}× recall"] * (self.recall != 1)
        return " and ".join(parts) or "the first variant's properties"

    def values(self, moment: Moment) -> dict[str, Any]:
        names = ("infectivity", "escape", "recall")
        return {n: moment.about[n] if self.fitted else float(getattr(self, n)) for n in names}


FITTED_SCENARIO = "fitted"
PAPER_VARIANTS = {"infectivity": Variant(infectivity=2.0), "escape": Variant(escape=0.5)}


def missing_for_reinfection(system: System | Formula) -> list[str]:
    if isinstance(system, Formula):
        return ["differential equations"]
    needs = {
        "a state B with a threshold B_thres": has_threshold(system),
        "a parameter beta_0": "beta_0" in system.parameters,
        "a list of `infected` states": bool(system.infected),
    }
    return [need for need, met in needs.items() if not met]


def expose(moment: Moment, variant: Variant, times: Floats) -> Course:
    """The variant's course. What is left of the first infection's virus is dropped."""
    system = moment.system
    day, amount, own = moment.day, system.amount, variant.values(moment)
    if variant.settled:
        rested = {s: moment[system.initial.get(s, "0")] for s in system.states}
        moment = replace(moment, values=moment.values | rested | {"B": moment["max(B_thres, 0)"]})
    changes = [
        Change(day, dict.fromkeys(infection_of(system), "0")),
        Change(day, {"beta_0": f"beta_0 * {amount}"}, own["infectivity"]),
        Change(day, {"B": f"B * (1 - {amount})"}, own["escape"]),
    ]
    if np.any(own["recall"] != 1):
        changes.append(Change(day, {"p_B": f"p_B * {amount}"}, own["recall"]))
    exposed = replace(moment, starts_on=day + moment[system.delay])
    return follow(exposed, times, changes, derived=("B_thres",))


def _is_detectable(course: Course, assay: Assay) -> Flags:
    # One cell's own virus briefly exceeds the nasal limit, so the infection must also have grown.
    seeded = infection_of(course.start.system)
    states = [name for name in seeded if name != "V"] or ["V"]
    cells = np.sum([course[name] for name in states], axis=0)
    first = np.sum([course.start[seeded[name]] for name in states], axis=0)
    return ((cells > first[:, None]) & (course["V"] > 10 ** log10_limit(assay))).any(axis=1)


def rise_and_fall(course: Course) -> Floats:
    """Days above `TIMED_ABOVE` up to the peak, and from it until the load is below that again."""
    times, excess = course.times, log10_load(course.load) - TIMED_ABOVE
    top = np.minimum(peak(times, course.load)[0], times[-1])
    spans = np.array([top - first_rise(times, excess), first_rise(times, -excess, after=top) - top])
    return np.where(excess.max(axis=1) > 0, spans, np.nan)


def outcomes(
    start: Moment, day: float, variants: dict[str, Variant], assay: Assay
) -> list[dict[str, Any]]:
    """The columns of reinfection.csv, for each scenario."""
    first = follow(start, even_grid(0, day))
    first_peak, times = peak(first.times, first.load)[1], even_grid(day, day + FOLLOW_UP)
    results, first_spans = [], rise_and_fall(first)
    for scenario, variant in variants.items():
        course = expose(first.end, variant, times)
        peak_day, height = peak(times, course.load)
        with np.errstate(invalid="ignore", divide="ignore"):
            rise, fall = rise_and_fall(course) / first_spans
        results.append(
            {
                "scenario": scenario,
                "peak_ratio": height / first_peak,
                "days_to_peak": np.minimum(peak_day - day, FOLLOW_UP),
                "peak_reached": np.isfinite(peak_day) & ~course.failed,
                "log10_peak": log10_load(height),
                "detectable": _is_detectable(course, assay),
                "days_below_threshold": first_rise(times, course["B"] - course["B_thres"]) - day,
                "B_before": first.end["B"],
                "B_thres_before": first.end["B_thres"],
                "B_thres": course["B_thres"][:, 0],
                "first_cleared": is_cleared(start.system, first.end),
                "failed": first.failed | course.failed,
                "day": float(day),
                **variant.values(start),
                "rise_ratio": rise,
                "fall_ratio": fall,
            }
        )
    return results


def _share(event: Flags, failed: Flags) -> float:
    return np.nan if failed.all() else float(event[~failed].mean())


def _probability(moment: Moment, variant: Variant, assay: Assay) -> tuple[float, int]:
    course = expose(moment, variant, even_grid(moment.day, moment.day + FOLLOW_UP, _COARSE_STEP))
    return _share(_is_detectable(course, assay), course.failed), int(course.failed.sum())


def _with_failures(results: Any, coords: dict[str, Any]) -> xr.Dataset:
    probability, failed = np.moveaxis(np.array(results), -1, 0)
    dims = tuple(coords)
    return xr.Dataset(
        {"probability": (dims, probability), "failed": (dims, failed.astype(int))}, coords
    )


def probability_map(start: Moment, day: float, assay: Assay) -> xr.Dataset:
    moment = follow(start, np.array([day], dtype=float)).end
    results = [
        [_probability(moment, Variant(factor, escape), assay) for factor in _MAP_INFECTIVITY]
        for escape in _MAP_ESCAPE
    ]
    coords = {"escape": list(_MAP_ESCAPE), "infectivity": list(_MAP_INFECTIVITY)}
    return _with_failures(results, coords)


def probability_by_day(
    start: Moment, day: float, variants: dict[str, Variant], assay: Assay
) -> xr.Dataset:
    days, moment, results, uncleared = sorted({*_EXPOSURE_DAYS, float(day)}), start, [], []
    for exposure in days:
        first = follow(moment, np.array([exposure]))
        moment = first.end
        results.append([_probability(moment, variant, assay) for variant in variants.values()])
        uncleared.append(_share(~is_cleared(start.system, moment), first.failed))
    curve = _with_failures(results, {"day": days, "scenario": list(variants)})
    return curve.assign(first_not_cleared=("day", uncleared))
