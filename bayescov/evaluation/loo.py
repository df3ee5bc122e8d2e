"""Each observation as predicted from all the others, by ArviZ's PSIS-LOO."""

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from scipy.special import log_softmax, logsumexp

from bayescov.evaluation.conventions import generator, named, once_a_run
from bayescov.model.outputs.rna import SWABS
from bayescov.report.findings import Finding, Status
from bayescov.run import HierarchicalRun
from bayescov.solver import Floats

_ROWS_AT_ONCE = 256
# An observation whose likelihood varies by less than this share between draws, such as a routine
# late negative, hardly moves the posterior. Pareto k ignores scale, so it would mean nothing there.
_NEARLY_CONSTANT = 0.1


def pointwise_draws(run: HierarchicalRun) -> int:
    """Fewer than the posterior's in a large cohort."""
    sizes = run.tree["log_likelihood"].sizes
    return sizes["chain"] * sizes["draw"]


def pareto_k_limit(run: HierarchicalRun) -> float:
    """Vehtari et al. 2024's limit, which is stricter than 0.7 when there are few draws."""
    return float(min(1 - 1 / np.log10(max(pointwise_draws(run), 10)), 0.7))


def _smoothed(log_likelihood: Floats, relative_ess: float) -> tuple[Floats, float]:
    """One observation's log weights and Pareto k."""
    try:
        with np.errstate(all="ignore"):
            log_weights, pareto_k = array_stats.psislw(log_likelihood, relative_ess)
    except (ValueError, IndexError):  # the tail is too short to fit, or flat
        return log_softmax(-log_likelihood), np.nan
    likelihood = np.exp(log_likelihood - log_likelihood.max())
    varies = likelihood.std() >= _NEARLY_CONSTANT * likelihood.mean()
    return log_weights, float(pareto_k) if varies else np.nan


def randomised_pit(
    observed: Floats, replicates: Floats, log_weights: Floats, rng: np.random.Generator
) -> Floats:
    """ArviZ's LOO-PIT among replicates (observation, draw) that were censored like the data.

    A censored value ties with its replicates, and ArviZ breaks ties at random. Its smoothing of
    the tails is left off, because that would give a rare negative a fixed PIT again.
    """
    observed = observed.astype(replicates.dtype)  # or a rounded limit would no longer tie
    pit = array_stats.loo_pit(
        replicates, observed, log_weights, chain_axis=None, draw_axis=-1, random_state=rng
    ).clip(0, 1)
    # An untied value's rank is spread over its step too, so that no PIT is exactly 0 or 1.
    draws = replicates.shape[1]
    spread = (pit * draws + rng.random(len(pit))) / (draws + 1)
    tied = (replicates == observed[:, None]).any(axis=1)
    return np.where(tied & (pit > 0) & (pit < 1), pit, spread)


def _leave_out(run: HierarchicalRun, output: str) -> pd.DataFrame:
    draws = pointwise_draws(run)
    relative_ess = float(np.fmin(run.diagnostics["ess_bulk"].mean() / draws, 1))
    log_likelihoods = run.tree["log_likelihood"].dataset[output].values.reshape(draws, -1).T
    all_replicates = run.tree["posterior_predictive"].dataset[output].values.reshape(draws, -1).T
    observed = run.tree["observed_data"].dataset[output].values
    sign = run.cohort.assay.sign if output == SWABS else 1  # so that more virus ranks higher
    rng = generator(run, f"pit of {output}")
    blocks = []
    for first in range(0, len(observed), _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        replicates = all_replicates[rows]
        log_likelihood = log_likelihoods[rows].astype(float, order="C")
        smoothed = [_smoothed(row, relative_ess) for row in log_likelihood]
        log_weights = np.array([row for row, _ in smoothed])
        weights = np.exp(log_weights)
        block = pd.DataFrame({"elpd": logsumexp(log_weights + log_likelihood, axis=1)})
        block["p_loo"] = logsumexp(log_likelihood, axis=1) - np.log(draws) - block["elpd"]
        block["pareto_k"] = [pareto_k for _, pareto_k in smoothed]
        block["predicted"] = np.vecdot(weights, replicates)
        block["pit"] = randomised_pit(sign * observed[rows], sign * replicates, log_weights, rng)
        if output == SWABS:
            limit = run.cohort.swabs[["limit"]][rows].to_numpy(replicates.dtype)
            block["probability_negative"] = np.vecdot(weights, sign * replicates <= sign * limit)
        blocks.append(block)
    return pd.concat(blocks, ignore_index=True)


@once_a_run
def left_out(run: HierarchicalRun) -> dict[str, pd.DataFrame]:
    """For each output, swabs first: a row an observation, with its scores, prediction and PIT.

    `pareto_k` is NaN where the weights have no tail to fit: too few draws, or an observation that
    every draw explains about equally well. Trust an `elpd` up to `pareto_k_limit`.
    """
    swabs = run.cohort.swabs[["id", "time", "value", "censored"]]
    tables = {SWABS: swabs.join(_leave_out(run, SWABS))}
    for output in map(str, run.tree["log_likelihood"].data_vars):
        observed = run.tree["observed_data"].dataset[output].values
        if output != SWABS and len(observed):
            tables[output] = pd.DataFrame({"value": observed}).join(_leave_out(run, output))
    return tables


def pointwise_loo(run: HierarchicalRun, output: str = SWABS) -> pd.DataFrame:
    """What was observed, with its elpd, p_loo and pareto_k, in the run's order."""
    return left_out(run)[output].loc[:, :"pareto_k"]


def _on_influential_swabs(swabs: pd.DataFrame, limit: float) -> str:
    pareto_k = swabs["pareto_k"]
    if pareto_k.isna().all():
        return "There are too few draws to estimate Pareto k, so do not rely on this."
    influential = swabs[pareto_k > limit].sort_values("pareto_k", ascending=False)
    sentence = f"No swab has a Pareto k above {limit:.2g}, so the estimate is reliable."
    if len(influential):
        sentence = (
            f"Pareto k is above {limit:.2g} for {len(influential):,} of {len(swabs):,} swabs "
            f"({len(influential) / len(swabs):.1%}) and reaches {pareto_k.max():.2f}; the people "
            f"concerned are {named(influential['id'].unique())}. These swabs are influential, so "
            "their scores are probably too high. Check them for errors, or try Student-t noise."
        )
    if constant := pareto_k.isna().sum():
        sentence += f" {constant:,} swabs have no k: their likelihood is nearly constant."
    return sentence


def cross_validation(run: HierarchicalRun) -> Finding:
    limit = pareto_k_limit(run)
    pointwise = {output: pointwise_loo(run, output) for output in left_out(run)}
    table = pd.DataFrame(
        {
            "elpd": rows["elpd"].sum(),
            "standard error": rows["elpd"].std(ddof=0) * np.sqrt(len(rows)),
            "p_loo": rows["p_loo"].sum(),
            "swabs": len(rows),
            "Pareto k limit": limit,
            "swabs above it": (rows["pareto_k"] > limit).sum(),
            "output": output,
        }
        for output, rows in pointwise.items()
    )
    total, *further = table.to_dict("records")
    lines = [
        "Leaving out one swab at a time, by Pareto-smoothed importance sampling (PSIS-LOO) of "
        f"{pointwise_draws(run):,} draws, the expected log predictive density (elpd) is "
        f"{total['elpd']:,.1f} with a standard error of {total['standard error']:,.1f}. The "
        f"effective number of parameters is {total['p_loo']:,.1f}. A higher elpd is better; "
        "bayescov compare sets it against another model of the same swabs.",
        _on_influential_swabs(pointwise[SWABS], limit),
    ]
    lines += [
        f"For the {row['swabs']:,} {row['output']} results, the elpd is {row['elpd']:,.1f}, and "
        f"Pareto k is above {limit:.2g} for {row['swabs above it'] or 'none'}."
        for row in further
    ]
    doubtful = pointwise[SWABS]["pareto_k"].isna().all() or table["swabs above it"].any()
    status: Status = "warn" if doubtful else "pass"
    return Finding("loo", "Cross-validation", status, "\n".join(lines), table, pointwise)
