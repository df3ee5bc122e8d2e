"""Sampling the hierarchical posterior until it has converged."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from bayescov.cohort import Cohort
from bayescov.model.hierarchical import hierarchical_model
from bayescov.model.settings import HierarchicalSettings
from bayescov.sampler.chains import (
    DRAWS,
    STATS,
    nuts_chain,
    part,
)
from bayescov.sampler.convergence import (
    ESS_LIMIT,
    R_HAT_LIMIT,
    ROUGH_ESS_LIMIT,
    ROUGH_R_HAT_LIMIT,
    Verdict,
    diagnose,
    extremes,
    judge,
    scalar_draws,
)
from bayescov.sampler.ensemble import Ensemble
from bayescov.sampler.groups import labelled
from bayescov.sampler.sampling import Sampling
from bayescov.sampler.step.effort import is_large
from bayescov.sampler.warm_up import holds_more
from bayescov.solver import Floats
from bayescov.support.jobs import Arrays, Jobs

DEFAULT_DRAWS = 1000
_ROUGH_DRAWS, _MOST_ROUGH_SWEEPS = 300, 5000
_TUNE, _TUNE_TOGETHER, _RETUNE, _NUTS_TUNE = 130, 90, 40, 1000
# Chains that have not converged run on, up to this many sweeps each, or fewer for large cohorts.
_MOST_SWEEPS, _MOST_PERSON_SWEEPS = 24_000, 8_000_000


@dataclass(frozen=True)
class Samples:
    posterior: xr.Dataset
    sample_stats: xr.Dataset
    diagnostics: pd.DataFrame
    verdict: Verdict
    failed_solves: int
    sweeps: int
    discarded_sweeps: int  # of each chain's, counted as warm-up after tuning


def sample_posterior(
    cohort: Cohort, settings: HierarchicalSettings, sampling: Sampling, jobs: Jobs
) -> Samples:
    model, people = hierarchical_model(cohort, settings), len(cohort.ids)
    draws, chains = (
        sampling.draws or (_ROUGH_DRAWS if sampling.rough else DEFAULT_DRAWS),
        range(sampling.chains),
    )
    if sampling.sampler == "nuts":
        tune = min(_NUTS_TUNE, max(draws, 100))
        work = {f"nuts-{c}": (cohort, settings, [sampling.seed, c], tune, draws) for c in chains}
        return _assemble(model, [jobs.map(nuts_chain, work, "NUTS chains")], draws, 0, jobs)

    ensemble = Ensemble(cohort, settings, sampling, jobs)
    ensemble.advance(1, "Tuning chains", min(_TUNE, max(draws, 50)))
    # A large cohort has many directions to tell apart, and drifts for longer.
    for _ in range((sampling.chains > 1) * (2 if is_large(people) else 1)):
        ensemble.advance(1, "Tuning chains together", min(_TUNE_TOGETHER, max(draws, 10)))
    stretches = ensemble.advance(draws, "Sampling chains", _RETUNE)
    if sampling.draws is not None or sampling.chains == 1:
        return _assemble(model, stretches, draws, 0, jobs)

    # Among thousands of people a few always lag, so large cohorts wait for the population only.
    individuals = not is_large(people) and not sampling.rough
    most = min(
        _MOST_ROUGH_SWEEPS if sampling.rough else _MOST_SWEEPS, _MOST_PERSON_SWEEPS // people
    )
    starts, sweeps = [0], draws
    while True:
        trials = []
        for start in (start for start in starts if sweeps - start >= draws):
            rounds = list(pairwise(s for s in starts if s <= start))
            if rounds and _loses_something(model, stretches, rounds, not sampling.rough):
                continue
            table = diagnose(_thinned(model, stretches, DRAWS, draws, start, individuals), jobs)
            trials.append((_shortfall(table, sampling.rough), start, table))
            if trials[-1][0] <= 1:
                break
        shortfall, start, table = min(trials, key=lambda trial: trial[:2])
        if shortfall <= 1 or sweeps >= most:
            return _assemble(model, stretches, draws, start, jobs, table if individuals else None)
        more = min(int((sweeps - start) * np.clip(1.15 * shortfall - 1, 0.25, 0.7)), most - sweeps)
        label = f"Not converged after {sweeps:,} sweeps ({extremes(table)}); going on"
        stretches += ensemble.advance(more, label, _RETUNE)
        starts, sweeps = [*starts, sweeps], sweeps + more


def _loses_something(
    model: pm.Model, stretches: list[list[Arrays]], rounds: list[tuple[int, int]], individuals: bool
) -> bool:
    """Whether any of the first `rounds` holds something that the sweeps after them lack."""

    def scalars(start: int, end: int | None = None) -> Floats:
        draws = _thinned(model, stretches, DRAWS, DEFAULT_DRAWS, start, individuals, end)
        values = scalar_draws(draws)[1]
        values = values.reshape(len(values), -1)
        # Rates span orders of magnitude, and a second explanation may lie near zero.
        return np.log(values, out=values, where=_positive(draws)[:, None])

    later = scalars(rounds[-1][1])
    return any(holds_more(scalars(*earlier), later) for earlier in rounds)


def _positive(draws: xr.Dataset) -> np.ndarray:
    names = scalar_draws(draws.isel(draw=[0]))[0]
    return ((names["id"] != "") & ~names["parameter"].str.endswith("_day")).to_numpy()


def _shortfall(diagnostics: pd.DataFrame, rough: bool) -> float:
    """How many times longer chains should be: R-hat - 1 and 1 / ESS both fall with length."""
    r_hat_limit, ess_limit = (
        (ROUGH_R_HAT_LIMIT, ROUGH_ESS_LIMIT) if rough else (R_HAT_LIMIT, ESS_LIMIT)
    )
    by_ess = ess_limit / diagnostics[["ess_bulk", "ess_tail"]].to_numpy().min()
    by_r_hat = (diagnostics["r_hat"].to_numpy().max() - 1) / (r_hat_limit - 1)
    return float(np.nan_to_num(np.maximum(by_ess, by_r_hat), nan=np.inf))


def _thinned(
    model: pm.Model,
    stretches: list[list[Arrays]],
    prefix: str,
    draws: int,
    start: int,
    individuals: bool = True,
    end: int | None = None,
) -> xr.Dataset:
    """`draws` evenly spaced sweeps of each chain, from `start` to `end` or the last."""
    edges = np.cumsum([0, *(len(stretch[0][STATS + "failed_solves"]) for stretch in stretches)])
    kept = np.linspace(start, (end or edges[-1]) - 1, draws).round().astype(int)
    rows = [kept[(first <= kept) & (kept < stop)] - first for first, stop in pairwise(edges)]
    arrays = {
        name: np.hstack(
            [
                np.stack([chain[prefix + name][within] for chain in stretch])
                for stretch, within in zip(stretches, rows, strict=True)
            ]
        )
        for name in part(stretches[0][0], prefix)
        if individuals or "individual" not in model.named_vars_to_dims.get(name, ())
    }
    return labelled(model, arrays)


def _assemble(
    model: pm.Model,
    stretches: list[list[Arrays]],
    draws: int,
    start: int,
    jobs: Jobs,
    diagnostics: pd.DataFrame | None = None,
) -> Samples:
    posterior, stats = (_thinned(model, stretches, p, draws, start) for p in (DRAWS, STATS))
    posterior = posterior.astype(float, copy=False)
    failures = np.hstack([[chain[STATS + "failed_solves"] for chain in s] for s in stretches])
    (chains, sweeps), divergences = failures.shape, int(np.sum(stats.get("diverging", 0)))
    diagnostics = diagnose(posterior, jobs) if diagnostics is None else diagnostics
    verdict = judge(diagnostics, chains, sweeps, divergences)
    if start:
        discarded = (
            f" The first {start:,} of each chain's {sweeps:,} sweeps were discarded as warm-up; "
            "they visited nothing that the later ones lack."
        )
        verdict = replace(verdict, sentence=verdict.sentence + discarded)
    return Samples(posterior, stats, diagnostics, verdict, int(failures.sum()), sweeps, start)
