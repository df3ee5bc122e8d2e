"""Which of several fits of the same data predicts best."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from arviz_stats import compare
from arviz_stats.utils import ELPDData

from bayescov.analyses.compare.matching import (
    Runs,
    common_swabs,
    copies_set_aside,
    every_swab,
    owners,
    swab_keys,
)
from bayescov.cohort import Cohort
from bayescov.evaluation.conventions import named
from bayescov.evaluation.folds import (
    assign_folds,
    fit_without,
    fold_remark,
    from_first_positive,
    with_fitted_timing,
)
from bayescov.evaluation.loo import pareto_k_limit, pointwise_loo
from bayescov.evaluation.scores import CLEAR
from bayescov.model.outputs.rna import SWABS
from bayescov.model.settings import HierarchicalSettings
from bayescov.prediction.newcomers import given_swabs
from bayescov.report.findings import Finding, Status
from bayescov.support.errors import InputError
from bayescov.support.jobs import Arrays, Jobs

_HEADINGS = {"elpd": "elpd", "se": "SE", "elpd_diff": "difference", "dse": "difference SE"}


def _as_elpd(scores: pd.Series) -> ELPDData:
    return ELPDData(
        elpd=scores.sum(),
        se=scores.std(ddof=0) * np.sqrt(len(scores)),
        p=np.nan,
        n_samples=0,
        n_data_points=len(scores),
        scale="log",
        warning=False,
        good_k=np.nan,
        elpd_i=xr.DataArray(scores.to_numpy()),
    )


def _ranking(scores: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """ArviZ's comparison. `scores` has a row a person, whose swabs are not independent."""
    unscored = ~np.isfinite(scores)
    if unscored.any(axis=None):  # ArviZ would leave these people out of the differences
        raise InputError(
            f"{named(scores.columns[unscored.any()])} gave no finite score for "
            f"{named(scores.index[unscored.any(axis=1)])}. Check their swabs, or fit again with "
            "more --draws."
        )
    models = {model: _as_elpd(scores[model]) for model in scores}
    # The weights go unused, and those of stacking would underflow on whole people's scores.
    table = compare(models, method="pseudo-bma", round_to="none")
    table = table[list(_HEADINGS)].rename(columns=_HEADINGS)
    others = table.iloc[1:]
    clear = -others["difference"] > CLEAR * others["difference SE"]
    sentence = f"{table.index[0]} predicts best."
    if clear.any():
        sentence += f" It leads {named(clear.index[clear])} by over {CLEAR:g} standard errors."
    if not clear.all():
        sentence += f" Its lead over {named(clear.index[~clear])} could be chance."
    return table.rename_axis("model").reset_index(), sentence


def _aligned_on_peaks(runs: Runs) -> bool:
    return any(run.cohort.origin == "peak" for run in runs.values())


def _not_scored(runs: Runs) -> str:
    """What some run was fitted to, but the ranking leaves out."""
    remark = ""
    if copies := len(copies_set_aside(runs)):
        remark += f" {copies:,} swabs that the table lists again are scored only once."
    if early := len(every_swab(runs)) - len(common_swabs(runs)) - copies:
        remark += (
            f" {early:,} swabs from day 0 or before are not scored, because a model with a fixed "
            "day of infection has no virus then."
        )
    outputs = {str(name) for run in runs.values() for name in run.tree["log_likelihood"].data_vars}
    if further := sorted(outputs - {SWABS}):
        remark += f" The ranking is of viral loads only, without the {named(further)} results."
    return remark


def by_swab(runs: Runs) -> Finding:
    common = common_swabs(runs)
    loo = {name: pointwise_loo(r).set_axis(swab_keys(r)).loc[common] for name, r in runs.items()}
    elpd = pd.DataFrame({name: swabs["elpd"] for name, swabs in loo.items()})
    person = owners(runs)[common.get_level_values("id")].to_numpy()
    table, sentence = _ranking(elpd.groupby(person).sum(skipna=False))
    table["unreliable swabs"] = [
        int((loo[m]["pareto_k"] > pareto_k_limit(runs[m])).sum()) for m in table["model"]
    ]
    table["converged"] = [runs[model].converged for model in table["model"]]
    sentence += (
        f"{_not_scored(runs)}\nEvery model is scored on the same {len(common):,} swabs, by its "
        "expected log predictive density (elpd) for one more swab of a fitted person (PSIS-LOO). "
        "A swab's score is unreliable when its Pareto k is too high."
    )
    if _aligned_on_peaks(runs):
        sentence += " Times count from each person's peak, which the left-out swab helped to set."
    if not table["converged"].all():
        sentence += f"\nNot converged: {named(table['model'][~table['converged']])}."
    status: Status = "info" if table["converged"].all() else "warn"
    details = {"swabs": elpd.reset_index().drop(columns="repeat")}
    return Finding("comparison_by_swab", "Leaving out one swab", status, sentence, table, details)


def _fold(
    cohort: Cohort,
    settings: HierarchicalSettings,
    held_out: list[str],
    scored: Cohort,
    draws: int | None,
    seed: int,
) -> Arrays:
    population, r_hat = fit_without(cohort, settings, held_out, draws, seed)
    of_viral_loads = replace(population, model=population.model.with_outputs(SWABS))
    newcomers = given_swabs(of_viral_loads, scored, np.random.default_rng(seed))
    return {
        "id": scored.ids,
        "score": newcomers.log_evidence,
        "effective": newcomers.effective_draws,
        "r_hat": r_hat,
    }


def by_person(runs: Runs, folds: int, draws: int | None, seed: int, jobs: Jobs) -> Finding:
    common = common_swabs(runs)
    owner = owners(runs)
    groups = assign_folds(list(owner[common.unique("id")].unique()), folds, seed)
    # Times counted from a held-out person's own peak tell the model when that peak is.
    fixed = [name for name, run in runs.items() if run.settings.infection_day is None]
    leaking = _aligned_on_peaks(runs) and bool(fixed)
    realigned = _aligned_on_peaks(runs) and not fixed
    work = {}
    for m, run in enumerate(runs.values()):
        cohort = from_first_positive(run.cohort) if realigned else run.cohort
        settings = with_fitted_timing(run.settings)
        scored = replace(cohort, swabs=cohort.swabs[swab_keys(run).isin(common)])
        for i, group in enumerate(groups):
            held_out = list(owner.index[owner.isin(group)])  # with all their infections
            fold = cohort, settings, held_out, scored.select(held_out), draws, seed + i
            work[f"model-{m}-fold-{i}"] = fold
    results = jobs.map(_fold, work, "Fitting folds")
    people = pd.concat(
        pd.DataFrame(result).assign(model=name)
        for name, result in zip(np.repeat(list(runs), folds), results, strict=True)
    )
    scores = people.pivot(index="id", columns="model", values="score")
    table, sentence = _ranking(scores.groupby(owner).sum(skipna=False))
    if leaking:
        table = table.set_index("model").loc[list(runs)].reset_index()
        table[["difference", "difference SE"]] = np.nan
        sentence = (
            "Not ranked: times count from each held-out person's own peak, which gives the answer "
            f"away, most of all to {named(fixed)}, with a fixed day of infection. To rank by "
            "person, compare only models that estimate that day, or use validate forecasts."
        )
    table["R-hat"] = people.groupby("model")["r_hat"].max()[table["model"]].to_numpy()
    mixed, remark = fold_remark(people["r_hat"].tolist())
    noise = np.sqrt((1 / people["effective"]).groupby(people["model"].to_numpy()).sum()).max()
    sentence += (
        f"{_not_scored(runs)}\nHow well a new person is predicted: "
        "the log probability of all their swabs under the population fitted to the "
        f"other {folds - 1} of {folds} folds. Importance "
        f"sampling adds an error of about {noise:.1f} to a total. {remark}"
    )
    if realigned:
        sentence += " Times were counted again from each first positive swab, to hide the peak."
    status: Status = "info" if mixed and not leaking else "warn"
    details = {"people": people[["model", "id", "score", "effective"]]}
    return Finding(
        "comparison_by_person", "Leaving out whole people", status, sentence, table, details
    )
