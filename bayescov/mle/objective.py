"""The negative log-likelihood of many (person, parameters) pairs in one solve."""

from typing import Any

import numpy as np

from bayescov.cohort import Cohort
from bayescov.model.curves import SMALLEST_LOAD
from bayescov.model.outputs.noise import SwabNoise
from bayescov.model.settings import MleSettings
from bayescov.solver import Floats, Integers, edges_of
from bayescov.solver.solve import FIT_TOLERANCE

_LN_10 = np.log(10)
_ON_BOUND = 1e-3  # in log10, or days


def _log10(load: Floats) -> Floats:
    return np.log10(np.maximum(load, SMALLEST_LOAD))


def parameter_names(settings: MleSettings) -> list[str]:
    return [*settings.varying, *["infection_day"] * (settings.infection_day is not None), "sigma"]


class Objective:
    """Points hold the log10 rates, the infection day if it is estimated, and log10 sigma."""

    def __init__(
        self, cohort: Cohort, settings: MleSettings, tolerance: float = FIT_TOLERANCE
    ) -> None:
        self.names = parameter_names(settings)
        self._curve, self._rates = settings.curve(tolerance), len(settings.varying)
        self._noise = SwabNoise.of(cohort, settings)
        self._edges = edges_of(cohort.person, len(cohort.ids))
        self._time = cohort.swabs["time"].to_numpy()
        self._results = {n: cohort.swabs[n].to_numpy() for n in ("value", "censored", "limit")}
        self._logarithmic = np.array([name != "infection_day" for name in self.names])

        bounds = [np.log10(rate.bounds) for rate in settings.individual.values()]
        if settings.infection_day is not None:
            bounds.append(cohort.first_positive_time[:, None] + settings.infection_day.bounds)
        bounds.append(np.log10(np.multiply(settings.noise.bounds, self._noise.cycle)))
        by_person = [np.broadcast_to(pair, (len(cohort.ids), 2)) for pair in bounds]
        self.lower, self.upper = np.stack(by_person, axis=2).swapaxes(0, 1)

    def natural(self, points: Floats) -> Floats:
        values = np.array(points)
        values[..., self._logarithmic] = 10 ** values[..., self._logarithmic]
        return values

    def on_bound(self, points: Floats) -> np.ndarray:
        """Which coordinates of one point a person were set by a bound, not by the swabs."""
        return np.minimum(points - self.lower, self.upper - points) < _ON_BOUND

    def _solved(self, people: Integers, points: Floats, gradient: bool) -> tuple[Any, ...]:
        """The solver's rows and the swabs of each point in turn, whose point, and their edges."""
        counts = np.diff(self._edges)[people]
        edges = np.concatenate([[0], counts.cumsum()])
        owner = np.repeat(np.arange(len(people)), counts)
        swab = np.arange(edges[-1]) + (self._edges[people] - edges[:-1])[owner]
        days = self._time[swab] - (0 if self._logarithmic.all() else points[owner, self._rates])
        out = self._curve(10 ** points[:, : self._rates], days, edges, gradient)
        return out, {name: column[swab] for name, column in self._results.items()}, owner, edges

    def scatter(self, people: Integers, points: Floats) -> Floats:
        """log10 of the swabs' RMS distance from each curve: a quick guide to fit, and to sigma."""
        out, results, _, edges = self._solved(people, points, gradient=False)
        distance = self._noise.distance(results, self._noise.expected(_log10(out[:, 0])))
        mean_square = np.add.reduceat(distance**2, edges[:-1]) / np.diff(edges)
        return np.log10(np.nan_to_num(mean_square, nan=np.inf) + 1e-12) / 2

    def __call__(self, people: Integers, points: Floats) -> tuple[Floats, Floats]:
        """Values and exact gradients. A failed solve gives infinity, with a zero gradient."""
        out, results, owner, edges = self._solved(people, points, gradient=True)
        values, onset = self.natural(points), not self._logarithmic.all()
        load, noise = out[:, 0], self._noise
        log_likelihood, by_expected, by_log_sigma = noise.with_gradient(
            results, noise.expected(_log10(load)), values[owner, -1]
        )
        with np.errstate(invalid="ignore", over="ignore"):
            by_log_load = np.where(load > noise.floor, by_expected, 0) / noise.assay.slope
            relative = out[:, 1:] / np.maximum(load, noise.floor)[:, None]
            columns = [by_log_load[:, None] * relative[:, :-1] * values[owner, : self._rates]]
            if onset:
                columns.append(-by_log_load * relative[:, -1] / _LN_10)
            columns += [by_log_sigma * _LN_10, log_likelihood]
            totals = -np.add.reduceat(np.column_stack(columns), edges[:-1])
        solved = np.isfinite(totals).all(axis=1)
        return np.where(solved, totals[:, -1], np.inf), np.where(solved[:, None], totals[:, :-1], 0)
