"""The multi-start search for a group of people, as one job."""

import zlib

import numpy as np
import scipy  # its optimize loads on first use, which only the workers spend time on

from bayescov.cohort import Cohort
from bayescov.mle.descent import descend
from bayescov.mle.objective import Objective
from bayescov.mle.profiles import profile
from bayescov.model.settings import MleSettings
from bayescov.solver import Floats, failed_solves
from bayescov.support.errors import SolverError
from bayescov.support.jobs import Arrays

SAME_OPTIMUM = 0.01  # in negative log-likelihood
CONFIRMATIONS = 2  # starts that must reach the best optimum
_MOST_ADDED_ROUNDS, _FEWEST_ADDED_STARTS = 8, 10
# A survey tries this many points a person without descending, and starts from the best that lie
# this share of the box apart. Each coordinate is on a bound with this chance, so that faces, edges
# and corners, where optima often are, get their share.
_SURVEYED, _APART, _ON_A_BOUND = 1500, 0.15, 0.3
_MOST_CORNERS = 8
_FINAL_TOLERANCE = 1e-8


class Starts:
    """Every start so far: whose it was, in which round, and where it ended."""

    def __init__(self, objective: Objective, ids: list[str], seed: int) -> None:
        self.objective, self.rounds = objective, 0
        # Seeded by id, so that a person's fit does not depend on who else is in the file.
        self._generators = [
            np.random.default_rng([seed, zlib.crc32(id.encode())]).spawn(1)[0] for id in ids
        ]
        self.person, self.round = np.empty(0, dtype=int), np.empty(0, dtype=int)
        self.points, self.values = np.empty((0, len(objective.names))), np.empty(0)

    def _hypercube(self, person: int, count: int) -> Floats:
        """A Latin hypercube in the unit box."""
        rng, size = self._generators[person], len(self.objective.names)
        within = rng.random((count, size))
        cells = np.column_stack([rng.permutation(count) for _ in range(size)])
        return (cells + 1 - within) / count

    def add(self, people: np.ndarray, count: int) -> None:
        """Latin-hypercube starts, as in the paper."""
        self._descend(people, np.array([self._hypercube(i, count) for i in people]))

    def add_surveyed(self, people: np.ndarray, count: int) -> None:
        """Starts at the most promising separate places of a new survey, and at corners."""
        self._descend(people, np.array([self._survey(i, count) for i in people]))

    def _survey(self, person: int, count: int) -> Floats:
        rng, lower = self._generators[person], self.objective.lower[person]
        width, free = self.objective.upper[person] - lower, len(lower) - 1
        corners = rng.choice(2**free, min(2**free, _MOST_CORNERS), replace=False)
        unit = ((self._hypercube(person, _SURVEYED) - _ON_A_BOUND / 2) / (1 - _ON_A_BOUND)).clip(
            0, 1
        )
        unit[: len(corners), :free] = corners[:, None] >> np.arange(free) & 1
        scatter = self.objective.scatter(np.full(len(unit), person), lower + unit * width)
        unit[:, -1] = ((scatter - lower[-1]) / width[-1]).clip(0, 1)
        chosen, moves = list(range(len(corners))), width[:-1] > 1e-6
        for _ in range(count):
            chosen.append(int(scatter.argmin()))
            scatter[(np.abs(unit - unit[chosen[-1]])[:, :-1] * moves).max(axis=1) < _APART] = np.inf
        return unit[chosen]

    def _descend(self, people: np.ndarray, unit: Floats) -> None:
        """`unit` (person, start, size) gives starts as fractions of the box."""
        person, unit = np.repeat(people, unit.shape[1]), unit.reshape(-1, unit.shape[2])
        lower, upper = self.objective.lower[person], self.objective.upper[person]
        points, values = descend(
            self.objective, person, lower + unit * (upper - lower), lower, upper
        )
        self.person = np.append(self.person, person)
        self.round = np.append(self.round, np.full(len(person), self.rounds))
        self.points, self.values = np.vstack([self.points, points]), np.append(self.values, values)
        self.rounds += 1

    def best(self) -> tuple[Floats, Floats]:
        order = np.lexsort((self.values, self.person))
        first = order[np.unique(self.person[order], return_index=True)[1]]
        return self.points[first], self.values[first]

    def found(self, best: Floats) -> np.ndarray:
        return np.bincount(self.person, self.values <= best[self.person] + SAME_OPTIMUM).astype(int)

    def add_until_confirmed(self, known: Floats, count: int) -> None:
        """More starts for people whose best optimum, or the `known` one, was found at most once."""
        while self.rounds <= _MOST_ADDED_ROUNDS:
            doubtful = np.flatnonzero(self.found(np.minimum(known, self.best()[1])) < CONFIRMATIONS)
            if not len(doubtful):
                return
            self.add_surveyed(doubtful, max(count, _FEWEST_ADDED_STARTS))


def _polish(objective: Objective, person: int, start: Floats) -> tuple[Floats, float]:
    def evaluate(point: Floats) -> tuple[float, Floats]:
        value, gradient = objective(np.array([person]), point[None])
        return value[0], gradient[0]

    bounds = list(zip(objective.lower[person], objective.upper[person], strict=True))
    options = {"maxfun": 40, "ftol": 1e-10}
    result = scipy.optimize.minimize(
        evaluate, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
    )
    return result.x, evaluate(result.x)[0]


def search(cohort: Cohort, settings: MleSettings, seed: int, count: int, profiles: bool) -> Arrays:
    objective, failures = Objective(cohort, settings), failed_solves()
    everyone, starts = np.arange(len(cohort.ids)), Starts(objective, cohort.ids, seed)
    starts.add(everyone, count)
    starts.add_surveyed(everyone, _FEWEST_ADDED_STARTS)
    starts.add_until_confirmed(np.full(len(everyone), np.inf), count)
    best, values = starts.best()
    if not np.isfinite(values).all():
        raise SolverError(
            "The equations could not be solved from any start for id "
            f"{cohort.ids[values.argmax()]}. Check that the bounds are rates per day."
        )

    result = {}
    if profiles:
        # The profiles cross the whole box, so they also find optima that the starts missed.
        points, heights = profile(objective, best)
        lowest = heights.reshape(len(best), -1).argmin(axis=1)
        candidates = points.reshape(len(best), -1, best.shape[1])[everyone, lowest]
        candidates, lower = descend(
            objective, everyone, candidates, objective.lower, objective.upper
        )
        starts.add_until_confirmed(lower, count)
        best, new_values = starts.best()
        best = np.where((lower < new_values)[:, None], candidates, best)
        if (np.minimum(lower, new_values) < values - SAME_OPTIMUM).any():
            points, heights = profile(objective, best)
        grid = np.diagonal(points, axis1=1, axis2=3).swapaxes(1, 2)
        result = {"profile_grid": grid, "profile_nll": heights}

    exact = Objective(cohort, settings, _FINAL_TOLERANCE)
    best, values = map(
        np.array, zip(*(_polish(exact, i, point) for i, point in enumerate(best)), strict=True)
    )
    return result | {
        "best": best,
        "nll": values,
        "found": starts.found(values),
        "start_person": starts.person,
        "start_round": starts.round,
        "start_points": starts.points,
        "start_nll": starts.values,
        "failed_solves": failed_solves() - failures,
    }
