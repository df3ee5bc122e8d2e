"""Sampling the hierarchical posterior until it has converged."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd
import xarray as xr

from bayescov.cohort import Cohort
from bayescov.model.drawing import starting_point
from bayescov.model.graph import pymc_model
from bayescov.model.model import Model
from bayescov.model.settings import HierarchicalSettings
from bayescov.model.verdict import Verdict
from bayescov.sampler.convergence import (
    ESS_LIMIT,
    R_HAT_LIMIT,
    ROUGH_ESS_LIMIT,
    ROUGH_R_HAT_LIMIT,
    diagnose,
    extremes,
    judge,
    of_arm,
    scalar_draws,
)
from bayescov.sampler.ensemble import Ensemble
from bayescov.sampler.history import History
from bayescov.sampler.nuts import nuts_chain
from bayescov.sampler.sampling import Sampling
from bayescov.sampler.step.layout import Layout
from bayescov.sampler.warm_up import holds_more, trapped_chains
from bayescov.solver import Floats
from bayescov.support.jobs import Jobs

DEFAULT_DRAWS = 1000
_ROUGH_DRAWS, _MOST_ROUGH_SWEEPS = 300, 10_000
_EARLY_DRAWS, _RETUNE, _NUTS_TUNE = 300, 40, 1000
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

    @property
    def population_r_hat(self) -> float:
        """The largest."""
        return float(self.diagnostics.loc[self.diagnostics["id"] == "", "r_hat"].max())


def sample_posterior(
    cohort: Cohort, settings: HierarchicalSettings, sampling: Sampling, jobs: Jobs
) -> Samples:
    model = Model.of(cohort, settings)
    layout = Layout(pymc_model(model))
    history = History(layout)
    draws = sampling.draws or (_ROUGH_DRAWS if sampling.rough else DEFAULT_DRAWS)
    if sampling.sampler == "nuts":
        tune, chains = min(_NUTS_TUNE, max(draws, 100)), range(sampling.chains)
        work = {f"nuts-{c}": (model, [sampling.seed, c], tune, draws) for c in chains}
        history.stretches.append(jobs.map(nuts_chain, work, "NUTS chains"))
        return _assemble(history, draws, range(draws), jobs)

    rng = np.random.default_rng(sampling.seed)
    points = [layout.start(starting_point(model, rng)) for _ in range(sampling.chains)]
    starts = [{"common": common, "own": own} for common, own in points]
    densities = layout.densities()
    effort = densities.effort
    ensemble = Ensemble(densities, starts, sampling.seed, jobs)
    ensemble.advance(1, "Tuning chains", min(effort.sweeps_alone, max(draws, 50)))
    for _ in range((sampling.chains > 1) * effort.rounds_together):
        ensemble.advance(1, "Tuning chains together", min(effort.sweeps_together, max(draws, 10)))
    # How people follow the shared variables is learnt far better from a few hundred more sweeps.
    early = _EARLY_DRAWS if len(densities.shared) and draws >= DEFAULT_DRAWS else 0
    if early:
        history.stretches += ensemble.advance(early, "Starting to sample", _RETUNE)
    history.stretches += ensemble.advance(draws - early, "Sampling chains", _RETUNE)
    if sampling.draws is not None or sampling.chains == 1:
        return _assemble(history, draws, range(draws), jobs)

    most = _MOST_ROUGH_SWEEPS if sampling.rough else _MOST_SWEEPS
    most = min(most, _MOST_PERSON_SWEEPS // len(cohort.ids))
    everyone = effort.waits_for_everyone and sampling.reports_people
    return _until_converged(ensemble, history, sampling, draws, most, everyone, jobs)


def _until_converged(
    ensemble: Ensemble,
    history: History,
    sampling: Sampling,
    draws: int,
    most: int,
    everyone: bool,
    jobs: Jobs,
) -> Samples:
    """Chains that have made `draws` sweeps go on, to `most`; people converge too if `everyone`."""
    edges = [0, draws]
    restarted: set[int] = set()
    while True:
        trials, sweeps = [], edges[-1]
        latest = history.stats(draws, range((edges[-2] + sweeps) // 2, sweeps))
        trapped, leader = trapped_chains(latest["data_lp"].values, latest["lp"].values)
        if trapped and sweeps + draws <= most:
            ensemble.restart(trapped, leader)
            restarted.update(trapped)
            history.stretches += ensemble.advance(draws, "Restarting trapped chains", _RETUNE)
            edges = [sweeps, sweeps + draws]
            continue
        for kept in _choices_to_keep(history, edges, draws, sampling.reports_people):
            table = diagnose(history.draws(draws, kept, everyone), jobs)
            if sampling.arm:
                table = of_arm(table, sampling.arm)
            trials.append((_shortfall(table, sampling.rough), kept, table))
            if trials[-1][0] <= 1:
                break
        shortfall, kept, table = min(trials, key=lambda trial: trial[0])
        if shortfall <= 1 or sweeps >= most:
            return _assemble(history, draws, kept, jobs, table if everyone else None, restarted)
        more = min(_further_sweeps(len(kept), shortfall), most - sweeps)
        label = f"Not converged after {sweeps:,} sweeps ({extremes(table)}); going on"
        history.stretches += ensemble.advance(more, label, _RETUNE)
        edges.append(sweeps + more)


def _choices_to_keep(
    history: History, edges: list[int], draws: int, individuals: bool
) -> Iterator[range]:
    """All sweeps; then all but the first rounds, wherever those hold nothing that the rest lack."""

    def scalars(sweeps: range) -> Floats:
        labels, values = scalar_draws(history.draws(DEFAULT_DRAWS, sweeps, individuals))
        # Rates span orders of magnitude, and a second explanation may lie near zero.
        rates = (labels["id"] != "") & ~labels["parameter"].str.endswith(("_day", "_level"))
        values = values.reshape(len(values), -1)
        return np.log(values, out=values, where=rates.to_numpy()[:, None])

    yield range(edges[0], edges[-1])
    rounds = [range(*pair) for pair in pairwise(edges)]
    for count, start in enumerate(edges[1:], 1):
        if len(kept := range(start, edges[-1])) >= draws:
            later = scalars(kept)
            if not any(holds_more(scalars(earlier), later) for earlier in rounds[:count]):
                yield kept


def _further_sweeps(kept: int, shortfall: float) -> int:
    """The largest R-hat overstates the shortfall, and so does the poorer tuning of early sweeps."""
    if kept < 1.5 * DEFAULT_DRAWS:
        return int(kept * np.clip(0.6 * (shortfall - 1) + 0.05, 0.2, 0.7))
    return int(kept * np.clip(1.15 * shortfall - 1, 0.2, 0.35))


def _shortfall(diagnostics: pd.DataFrame, rough: bool) -> float:
    """How many times longer chains should be: R-hat - 1 and 1 / ESS both fall with length."""
    r_hat_limit, ess_limit = (
        (ROUGH_R_HAT_LIMIT, ROUGH_ESS_LIMIT) if rough else (R_HAT_LIMIT, ESS_LIMIT)
    )
    by_ess = ess_limit / diagnostics[["ess_bulk", "ess_tail"]].to_numpy().min()
    by_r_hat = (diagnostics["r_hat"].to_numpy().max() - 1) / (r_hat_limit - 1)
    return float(np.nan_to_num(np.maximum(by_ess, by_r_hat), nan=np.inf))


def _assemble(
    history: History,
    draws: int,
    kept: range,
    jobs: Jobs,
    diagnostics: pd.DataFrame | None = None,
    restarted: Collection[int] = (),
) -> Samples:
    posterior, stats = history.draws(draws, kept), history.stats(draws, kept)
    failures, start = history.failed_solves, kept.start
    (chains, sweeps), divergences = failures.shape, int(np.sum(stats.get("diverging", 0)))
    diagnostics = diagnose(posterior, jobs) if diagnostics is None else diagnostics
    verdict = judge(diagnostics, chains, sweeps, divergences)
    if start:
        why = (
            f"{len(restarted)} of the chains had been trapped in a far worse fit to the data, and "
            "started again from the best one"
            if restarted
            else "they visited nothing that the later ones lack"
        )
        discarded = (
            f" The first {start:,} of each chain's {sweeps:,} sweeps were discarded as warm-up; "
            f"{why}."
        )
        verdict = replace(verdict, sentence=verdict.sentence + discarded)
    return Samples(posterior, stats, diagnostics, verdict, int(failures.sum()), sweeps, start)
