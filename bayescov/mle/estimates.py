"""Maximum-likelihood fits of a whole cohort, as tables."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayescov.cohort import Cohort
from bayescov.mle.objective import Objective
from bayescov.mle.profiles import interval
from bayescov.mle.search import CONFIRMATIONS, search
from bayescov.model.settings import MleSettings
from bayescov.model.verdict import Verdict
from bayescov.support.errors import InputError
from bayescov.support.jobs import Arrays, Jobs

# Fixed, so that results do not depend on the number of cores.
_PEOPLE_A_JOB = 14
_MOST_STARTS = 10_000


@dataclass(frozen=True)
class Estimates:
    estimates: pd.DataFrame
    starts: pd.DataFrame
    profiles: pd.DataFrame
    verdict: Verdict
    failed_solves: int


def estimate(
    cohort: Cohort, settings: MleSettings, seed: int, starts: int, jobs: Jobs, profiles: bool = True
) -> Estimates:
    if not 1 <= starts <= _MOST_STARTS:
        raise InputError(f"starts must be between 1 and {_MOST_STARTS:,}, not {starts}.")
    if seed < 0:
        raise InputError(f"seed must be at least 0, not {seed}.")
    ids = cohort.ids
    groups = [cohort.select(ids[i : i + _PEOPLE_A_JOB]) for i in range(0, len(ids), _PEOPLE_A_JOB)]
    work = {f"mle-{i}": (group, settings, seed, starts, profiles) for i, group in enumerate(groups)}
    results = jobs.map(search, work, f"Fitting people, {_PEOPLE_A_JOB} at a time")
    parts = [_tables(group, settings, r) for group, r in zip(groups, results, strict=True)]
    estimates, tried, curves = (pd.concat(t, ignore_index=True) for t in zip(*parts, strict=True))
    failures = sum(int(result["failed_solves"]) for result in results)
    return Estimates(estimates, tried, curves, _judge(estimates), failures)


def _tables(cohort: Cohort, settings: MleSettings, result: Arrays) -> list[pd.DataFrame]:
    objective, ids, best = (
        Objective(cohort, settings),
        np.array(cohort.ids, dtype=object),
        result["best"],
    )
    names, person = np.array(objective.names), result["start_person"]
    reported = [*settings.varying, "sigma", "nll", *names[len(settings.varying) : -1]]

    def table(owners: np.ndarray, points: np.ndarray, nll: np.ndarray) -> pd.DataFrame:
        values = pd.DataFrame(objective.natural(points), columns=objective.names)
        return values.assign(id=owners, nll=nll)[["id", *map(str, reported)]].astype({"id": "str"})

    on_bound = objective.on_bound(best)
    swabs = np.bincount(cohort.person)
    estimates = table(ids, best, result["nll"]).assign(
        swabs=swabs,
        too_few_swabs=swabs <= len(names),
        on_bound=[" ".join(names[flags]) for flags in on_bound],
        starts=np.bincount(person),
        added_starts=np.bincount(person, result["start_round"] > 0).astype(int),
        times_found=result["found"],
    )
    starts = table(ids[person], result["start_points"], result["start_nll"])
    starts = starts.assign(added=result["start_round"] > 0).iloc[
        np.lexsort((starts["nll"], person))
    ]
    if "profile_grid" not in result:
        return [estimates, starts, pd.DataFrame()]

    curves = []
    for i, name in enumerate(objective.names[:-1]):
        grid, excess = (
            result["profile_grid"][:, i],
            result["profile_nll"][:, i] - result["nll"][:, None],
        )
        limits = np.array([interval(*curve) for curve in zip(grid, excess, strict=True)])
        limits = np.column_stack(
            [np.fmin(limits[:, 0], best[:, i]), np.fmax(limits[:, 1], best[:, i])]
        )
        if name != "infection_day":
            grid, limits = 10**grid, 10**limits
        estimates[[f"{name}_lower", f"{name}_upper"]] = limits
        columns = {"parameter": name, "value": grid.ravel(), "excess_nll": excess.ravel().clip(0)}
        curves.append(pd.DataFrame({"id": ids.repeat(grid.shape[1]), **columns}))
    return [estimates, starts, pd.concat(curves).drop_duplicates(["id", "parameter", "value"])]


def _judge(estimates: pd.DataFrame) -> Verdict:
    doubtful = estimates.loc[
        (estimates["times_found"] < CONFIRMATIONS) & ~estimates["too_few_swabs"], "id"
    ]
    if len(doubtful):
        named = ", ".join(doubtful[:5]) + (", …" if len(doubtful) > 5 else "")
        sentence = (
            f"Not converged: for {len(doubtful)} of {len(estimates)} people (id {named}) fewer "
            "than two starts reached the best optimum, so a better one may exist. Run again with "
            "more --starts."
        )
    elif estimates["too_few_swabs"].all():
        return Verdict(
            False,
            "Not converged: nobody has more swabs than parameters, so every estimate is arbitrary. "
            "The hierarchical fit can use such people.",
        )
    else:
        sentence = "Converged: at least two starts reached each person's best optimum."
    if sparse := int(estimates["too_few_swabs"].sum()):
        sentence += (
            f" Left out of that verdict: {sparse} with no more swabs than parameters, whose "
            "estimates are arbitrary; the hierarchical fit can use them."
        )
    return Verdict(doubtful.empty, sentence)
