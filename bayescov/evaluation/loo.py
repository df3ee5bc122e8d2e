"""Each swab as predicted from all the others, by Pareto-smoothed importance sampling."""

import numpy as np
import pandas as pd

from bayescov.cohort import Assay
from bayescov.evaluation.conventions import named, once_a_run
from bayescov.evaluation.smoothing import smoothed_weights
from bayescov.report.findings import Finding
from bayescov.run import HierarchicalRun
from bayescov.solver import Floats

_SWABS_AT_ONCE = 64
# A swab whose likelihood varies by less than this share between draws, such as a routine late
# negative, hardly moves the posterior. Pareto k ignores scale, so it would mean nothing there.
_NEARLY_CONSTANT = 0.1


def _log_sum_exp(terms: Floats) -> Floats:
    peak = terms.max(axis=1)
    return peak + np.log(np.exp(terms - peak[:, None]).sum(axis=1))


def predictive_position(
    assay: Assay, swabs: pd.DataFrame, replicates: Floats, weights: Floats
) -> dict[str, Floats]:
    """Where swabs fall among weighted replicates (swab, draw) that were censored as they were.

    A censored swab ties with its replicates, so it takes up the range from `below` to `up_to`.
    """
    load = assay.sign * replicates
    observed, limit = (assay.sign * swabs[[n]].to_numpy(load.dtype) for n in ("value", "limit"))
    return {
        "predicted": (weights * replicates).sum(axis=1),
        "probability_negative": (weights * (load <= limit)).sum(axis=1),
        "below": (weights * (load < observed)).sum(axis=1),
        "up_to": (weights * (load <= observed)).sum(axis=1),
    }


def pointwise_draws(run: HierarchicalRun) -> int:
    """Fewer than the posterior's in a large cohort."""
    sizes = run.tree["log_likelihood"].sizes
    return sizes["chain"] * sizes["draw"]


@once_a_run
def left_out(run: HierarchicalRun) -> pd.DataFrame:
    swabs, count = run.cohort.swabs[["id", "time", "value", "censored"]], pointwise_draws(run)
    log_likelihoods, replicates = (
        np.asarray(run.tree[group]["swabs"]).reshape(count, -1).T
        for group in ("log_likelihood", "posterior_predictive")
    )
    efficiency = float(np.fmin(run.diagnostics["ess_bulk"].mean() / count, 1))
    blocks = []
    for first in range(0, len(swabs), _SWABS_AT_ONCE):
        rows = slice(first, first + _SWABS_AT_ONCE)
        log_likelihood = log_likelihoods[rows].astype(float, order="C")
        log_weights, k = smoothed_weights(-log_likelihood, efficiency)
        elpd = _log_sum_exp(log_weights + log_likelihood)
        within_sample = _log_sum_exp(log_likelihood) - np.log(count)
        position = predictive_position(
            run.cohort.assay, run.cohort.swabs[rows], replicates[rows], np.exp(log_weights)
        )
        relative = np.exp(log_likelihood - within_sample[:, None])
        k[relative.std(axis=1) < _NEARLY_CONSTANT] = np.nan
        scores = {"elpd": elpd, "p_loo": within_sample - elpd, "pareto_k": k}
        blocks.append(pd.DataFrame(scores | position))
    return swabs.join(pd.concat(blocks, ignore_index=True))


def pointwise_loo(run: HierarchicalRun) -> pd.DataFrame:
    """One row a swab, in the cohort's order: id, time, value, censored, elpd, p_loo, pareto_k.

    `pareto_k` is NaN where the weights have no tail to fit: too few draws, or a swab that every
    draw explains about equally well. Trust a swab's `elpd` up to `pareto_k_limit`.
    """
    return left_out(run)[["id", "time", "value", "censored", "elpd", "p_loo", "pareto_k"]]


def pareto_k_limit(run: HierarchicalRun) -> float:
    """Vehtari et al. 2024's limit, which is stricter than 0.7 when there are few draws."""
    return float(min(1 - 1 / np.log10(max(pointwise_draws(run), 10)), 0.7))


def cross_validation(run: HierarchicalRun) -> Finding:
    swabs, limit = pointwise_loo(run), pareto_k_limit(run)
    k, count = swabs["pareto_k"], len(swabs)
    doubtful = swabs[k > limit].sort_values("pareto_k", ascending=False)
    elpd, error = swabs["elpd"].sum(), swabs["elpd"].std(ddof=0) * np.sqrt(count)
    lines = [
        f"Leaving out one swab at a time (PSIS-LOO, {pointwise_draws(run):,} draws), the expected "
        f"log predictive density is {elpd:,.1f} with a standard error of {error:,.1f}, and the "
        f"effective number of parameters is {swabs['p_loo'].sum():,.1f}. Higher is better; use "
        "bayescov compare to set it against another model of the same swabs."
    ]
    if k.isna().all():
        lines.append("There are too few draws to estimate Pareto k, so do not rely on this.")
    elif doubtful.empty:
        lines.append(f"No swab has a Pareto k above {limit:.2g}, so the estimate is reliable.")
    else:
        lines.append(
            f"Pareto k is above {limit:.2g} for {len(doubtful):,} of {count:,} swabs "
            f"({len(doubtful) / count:.1%}) and reaches {k.max():.2f}; the people concerned are "
            f"{named(doubtful['id'].unique())}. Each of these swabs sways its person's fit, so its "
            "score is probably too high. Check them for errors, or try Student-t noise."
        )
    if 0 < k.isna().sum() < count:
        lines[-1] += f" {k.isna().sum():,} swabs have no k: their likelihood is nearly constant."
    summary = {"elpd": elpd, "standard error": error, "p_loo": swabs["p_loo"].sum(), "swabs": count}
    return Finding(
        "loo",
        "Cross-validation",
        "warn" if k.isna().all() or len(doubtful) else "pass",
        "\n".join(lines),
        pd.DataFrame([summary | {"Pareto k limit": limit, "swabs above it": len(doubtful)}]),
        {"swabs": swabs},
    )
