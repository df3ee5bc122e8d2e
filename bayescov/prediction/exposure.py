"""What follows when one cell is infected by a new variant."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayescov.cohort import Assay
from bayescov.model.infections import Infections
from bayescov.model.model import Model
from bayescov.model.parts.reinfection import Reinfection
from bayescov.prediction.course import Course, Flags, even_grid, follow
from bayescov.prediction.features import (
    IMMUNITY,
    THRESHOLD,
    immunity_curves,
    is_cleared,
    log10_limit,
)
from bayescov.prediction.measures import first_rise, log10_load, peak
from bayescov.prediction.people import Outcomes
from bayescov.solver import NO_EVENTS, Floats

FOLLOW_UP, TIMED_ABOVE = 60.0, 2.5  # days; log10 load
_MAP_INFECTIVITY = (1.0, 1.05, 1.1, 1.25, 1.5, 2.0, 3.0)
_MAP_ESCAPE = (0.0, 0.02, 0.05, 0.1, 0.25, 0.5, 0.75)
_EXPOSURE_DAYS = (10.0, 15.0, 20.0, 30.0, 45.0, 60.0, 75.0, 90.0, 120.0, 150.0, 180.0)
# Whether a reinfection is detectable at all needs no fine grid.
_COARSE_STEP = 0.5


@dataclass(frozen=True)
class Variant:
    """Rates are changed by `infectivity` and `recall`, and a share of immunity is lost.

    If `fitted`, each person has the three that the fit gives a later infection of theirs.
    """

    infectivity: float = 1.0
    escape: float = 0.0
    recall: float = 1.0
    fitted: bool = False

    def __str__(self) -> str:
        if self.fitted:
            return "the fitted escape, recall and infectivity"
        parts = [f"{self.infectivity:g}× infectivity"] * (self.infectivity != 1)
        parts += [f"{self.escape * 100:g}% immune escape"] * (self.escape != 0)
        parts += [f"{self.recall:g}× recall"] * (self.recall != 1)
        return " and ".join(parts) or "the first variant's properties"

    def values(self, infections: Infections) -> dict[str, Floats | float]:
        names = ("infectivity", "escape", "recall")
        return {n: infections[n] if self.fitted else float(getattr(self, n)) for n in names}


FITTED_SCENARIO = "fitted"
PAPER_VARIANTS = {"infectivity": Variant(infectivity=2.0), "escape": Variant(escape=0.5)}


def missing_for_reinfection(model: Model) -> list[str]:
    return model.settings.immunity.missing_from(model.settings.system)


@dataclass(frozen=True)
class Exposure:
    """People on `day` of an infection, who have these `states` left of it."""

    model: Model
    first: Infections
    day: float
    states: Mapping[str, Floats]

    @classmethod
    def after(cls, model: Model, course: Course, column: int = -1) -> "Exposure":
        return cls(model, course.infections, float(course.times[column]), course.at(column))

    def infections(self, variant: Variant) -> Infections:
        """They are untreated, and what is left of the first infection's virus is dropped."""
        immunity = self.model.settings.immunity
        mechanisms = variant.values(self.first)
        left = {state: self.states[state] for state in self.first.ode.system.carried}
        before = self.first
        if variant.fitted:
            part = self.model.part(Reinfection)
            assert part is not None
            timed = self.model.cohort.infections["interval"].notna().any()
            left = part.left_by(before, np.full(before.count, self.day) if timed else None)
            before = part.as_first(before)
        curve = immunity.restartable(before.ode)
        rates = {
            rate: before[rate] * mechanisms[name] ** power
            for rate, (name, power) in immunity.powers.items()
            if rate in curve.varying
        }
        later = replace(before, curve=curve, events=NO_EVENTS)
        return later.with_values(rates | immunity.starts(left, mechanisms["escape"]))

    def course(self, variant: Variant, days: Floats) -> Course:
        """On these days since exposure. Its times count from the first infection."""
        course = follow(self.infections(variant), days, immunity_curves(self.model))
        return replace(course, times=self.day + days)


def _is_detectable(course: Course, assay: Assay) -> Flags:
    # One cell's own virus briefly exceeds the nasal limit, so the infection must also have grown.
    states = [name for name in course.system.seeded if name != "V"] or ["V"]
    cells = np.sum([course[name] for name in states], axis=0)
    first = np.sum([course.infections[name] for name in states], axis=0)
    return ((cells > first[:, None]) & (course["V"] > 10 ** log10_limit(assay))).any(axis=1)


def rise_and_fall(course: Course) -> Floats:
    """Days above `TIMED_ABOVE` up to the peak, and from it until the load is below that again."""
    times, excess = course.times, log10_load(course.load) - TIMED_ABOVE
    top = np.minimum(peak(times, course.load)[0], times[-1])
    spans = np.array([top - first_rise(times, excess), first_rise(times, -excess, after=top) - top])
    return np.where(excess.max(axis=1) > 0, spans, np.nan)


def outcomes(
    model: Model, infections: Infections, day: float, variants: dict[str, Variant]
) -> list[Outcomes]:
    """The columns of reinfection.csv, for each scenario."""
    first = follow(infections, even_grid(0, day), immunity_curves(model))
    exposure = Exposure.after(model, first)
    _, first_peak = peak(first.times, first.load)
    first_spans = rise_and_fall(first)
    results: list[Outcomes] = []
    for scenario, variant in variants.items():
        course = exposure.course(variant, even_grid(0, FOLLOW_UP))
        peak_day, height = peak(course.times, course.load)
        with np.errstate(invalid="ignore", divide="ignore"):
            rise, fall = rise_and_fall(course) / first_spans
        protected = first_rise(course.times, course[IMMUNITY] - course[THRESHOLD])
        results.append(
            {
                "scenario": scenario,
                "peak_ratio": height / first_peak,
                "days_to_peak": np.minimum(peak_day - day, FOLLOW_UP),
                "peak_reached": np.isfinite(peak_day) & ~course.failed,
                "log10_peak": log10_load(height),
                "detectable": _is_detectable(course, model.cohort.assay),
                "days_below_threshold": protected - day,
                "B_before": exposure.states[IMMUNITY],
                "B_thres_before": exposure.states[THRESHOLD],
                "B_thres": course[THRESHOLD][:, 0],
                "first_cleared": is_cleared(first.system, exposure.states),
                "failed": first.failed | course.failed,
                "day": float(day),
                **variant.values(infections),
                "rise_ratio": rise,
                "fall_ratio": fall,
            }
        )
    return results


def _share(event: Flags, failed: Flags) -> float:
    return np.nan if failed.all() else float(event[~failed].mean())


def _probability(exposure: Exposure, variant: Variant) -> tuple[float, int]:
    course = exposure.course(variant, even_grid(0, FOLLOW_UP, _COARSE_STEP))
    detectable = _is_detectable(course, exposure.model.cohort.assay)
    return _share(detectable, course.failed), int(course.failed.sum())


def _with_failures(results: ArrayLike, coords: Mapping[str, ArrayLike]) -> xr.Dataset:
    probability, failed = np.moveaxis(np.array(results), -1, 0)
    dims = tuple(coords)
    return xr.Dataset(
        {"probability": (dims, probability), "failed": (dims, failed.astype(int))}, coords
    )


def probability_map(model: Model, infections: Infections, day: float) -> xr.Dataset:
    exposure = Exposure.after(model, follow(infections, np.array([day], dtype=float)))
    results = [
        [_probability(exposure, Variant(factor, escape)) for factor in _MAP_INFECTIVITY]
        for escape in _MAP_ESCAPE
    ]
    coords = {"escape": list(_MAP_ESCAPE), "infectivity": list(_MAP_INFECTIVITY)}
    return _with_failures(results, coords)


def probability_by_day(
    model: Model, infections: Infections, day: float, variants: dict[str, Variant]
) -> xr.Dataset:
    days = np.array(sorted({*_EXPOSURE_DAYS, float(day)}))
    first = follow(infections, days)
    results = []
    uncleared = []
    for column in range(len(days)):
        exposure = Exposure.after(model, first, column)
        results.append([_probability(exposure, variant) for variant in variants.values()])
        uncleared.append(_share(~is_cleared(first.system, exposure.states), first.failed))
    curve = _with_failures(results, {"day": days, "scenario": list(variants)})
    return curve.assign(first_not_cleared=("day", uncleared))
