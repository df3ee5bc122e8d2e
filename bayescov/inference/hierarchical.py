"""Sampling the hierarchical posterior until it has converged."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from bayescov.cohort import Cohort
from bayescov.inference.chains import (
    DRAWS,
    STATS,
    nuts_chain,
    part,
)
from bayescov.inference.convergence import (
    ESS_LIMIT,
    R_HAT_LIMIT,
    ROUGH_ESS_LIMIT,
    ROUGH_R_HAT_LIMIT,
    Verdict,
    diagnose,
    extremes,
    judge,
)
from bayescov.inference.ensemble import Ensemble
from bayescov.inference.groups import labelled
from bayescov.inference.model import hierarchical_model
from bayescov.inference.sampling import Sampling
from bayescov.inference.settings import HierarchicalSettings
from bayescov.inference.step.effort import LARGE_COHORT
from bayescov.jobs import Arrays, Jobs

DEFAULT_DRAWS = 1000
_ROUGH_DRAWS, _MOST_ROUGH_SWEEPS = 300, 5000
_TUNE, _TUNE_TOGETHER, _RETUNE, _NUTS_TUNE = 130, 90, 40, 1000
# Chains that have not converged run on, up to this many sweeps each, or fewer for large cohorts.
_MOST_SWEEPS, _MOST_PERSON_SWEEPS = 24_000, 5_000_000


@dataclass(frozen=True)
class Samples:
    posterior: xr.Dataset
    sample_stats: xr.Dataset
    diagnostics: pd.DataFrame
    verdict: Verdict
    failed_solves: int
    sweeps: int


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
        return _assemble(model, [jobs.map(nuts_chain, work, "NUTS chains")], draws, 0)

    open_ended = sampling.draws is None and sampling.chains > 1
    longest = _MOST_ROUGH_SWEEPS if sampling.rough else _MOST_SWEEPS
    most = min(longest, _MOST_PERSON_SWEEPS // people) if open_ended else draws
    ensemble = Ensemble(cohort, settings, sampling, jobs)
    ensemble.advance(1, "Tuning chains", min(_TUNE, max(draws, 50)))
    if sampling.chains > 1:
        ensemble.advance(1, "Tuning chains together", min(_TUNE_TOGETHER, max(draws, 10)))
    stretches, skips = ensemble.advance(draws, "Sampling chains", _RETUNE), [0]
    while True:
        # Rounds from before an explanation was found sampled only part of the posterior, so the
        # earliest ones may have to count as warm-up.
        sweeps = sum(len(stretch[0][STATS + "lp"]) for stretch in stretches)
        shortfall = np.inf
        for skip in (skip for skip in skips if sweeps - skip >= draws):
            trial = _assemble(model, stretches, draws, skip)
            short_by = _shortfall(trial.diagnostics, people, sampling.rough)
            if skip == 0 or short_by < shortfall:
                samples, shortfall, kept = trial, short_by, sweeps - skip
            if shortfall <= 1:
                return samples
        if sweeps >= most:
            return samples
        more = min(int(kept * np.clip(1.15 * shortfall - 1, 0.25, 0.7)), most - sweeps)
        label = f"Not converged after {sweeps:,} sweeps ({extremes(samples.diagnostics)}); going on"
        stretches += ensemble.advance(more, label, _RETUNE)
        skips.append(sweeps)


def _shortfall(diagnostics: pd.DataFrame, people: int, rough: bool) -> float:
    """How many times longer chains should be: R-hat - 1 and 1 / ESS both fall with length."""
    # Among thousands of people a few always lag, so large cohorts wait for the population only.
    if rough or people > LARGE_COHORT:
        diagnostics = diagnostics[diagnostics["id"] == ""]
    r_hat_limit, ess_limit = (
        (ROUGH_R_HAT_LIMIT, ROUGH_ESS_LIMIT) if rough else (R_HAT_LIMIT, ESS_LIMIT)
    )
    by_ess = ess_limit / diagnostics[["ess_bulk", "ess_tail"]].to_numpy().min()
    by_r_hat = (diagnostics["r_hat"].to_numpy().max() - 1) / (r_hat_limit - 1)
    return float(np.nan_to_num(np.maximum(by_ess, by_r_hat), nan=np.inf))


def _assemble(model: pm.Model, stretches: list[list[Arrays]], draws: int, skip: int) -> Samples:
    """`draws` evenly spaced draws a chain, from the sweeps after the first `skip`."""

    def joined(key: str) -> Any:
        return np.concatenate([np.stack([chain[key] for chain in s]) for s in stretches], axis=1)

    failures = joined(STATS + "failed_solves")
    sweeps = failures.shape[1]
    kept = np.linspace(skip, sweeps - 1, draws).round().astype(int)
    posterior, stats = (
        labelled(model, {n: joined(prefix + n)[:, kept] for n in part(stretches[0][0], prefix)})
        for prefix in (DRAWS, STATS)
    )
    diagnostics = diagnose(posterior)
    divergences = int(stats["diverging"].sum()) if "diverging" in stats else 0
    verdict = judge(diagnostics, posterior.sizes["chain"], sweeps, divergences)
    return Samples(posterior, stats, diagnostics, verdict, int(failures.sum()), sweeps)
