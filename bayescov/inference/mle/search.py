"""The multi-start search for a group of people, as one job."""

import zlib

import numpy as np
import scipy  # its optimize and stats load on first use: a second that only the workers spend

from bayescov.cohort import Cohort
from bayescov.errors import SolverError
from bayescov.inference.mle.descent import descend
from bayescov.inference.mle.objective import Objective
from bayescov.inference.mle.profiles import profile
from bayescov.inference.settings import MleSettings
from bayescov.jobs import Arrays
from bayescov.solver import Floats, failed_solves

SAME_OPTIMUM = 0.01  # in negative log-likelihood
_MOST_ADDED_ROUNDS, _FEWEST_ADDED_STARTS = 8, 10
_FINAL_TOLERANCE = 1e-8


class Starts:
    """Every start so far: whose it was, in which round, and where it ended."""

    def __init__(self, objective: Objective, ids: list[str], seed: int) -> None:
        self.objective, self.rounds = objective, 0
        # Seeded by id, so that a person's fit does not depend on who else is in the file.
        self._designs = [
            scipy.stats.qmc.LatinHypercube(
                len(objective.names), rng=[seed, zlib.crc32(id.encode())]
            )
            for id in ids
        ]
        self.person, self.round = np.empty(0, dtype=int), np.empty(0, dtype=int)
        self.points, self.values = np.empty((0, len(objective.names))), np.empty(0)

    def add(self, people: np.ndarray, count: int) -> None:
        person = np.repeat(people, count)
        lower, upper = self.objective.lower[person], self.objective.upper[person]
        unit = np.concatenate([self._designs[i].random(count) for i in people])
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
            doubtful = np.flatnonzero(self.found(np.minimum(known, self.best()[1])) < 2)
            if not len(doubtful):
                return
            self.add(doubtful, max(count, _FEWEST_ADDED_STARTS))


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
