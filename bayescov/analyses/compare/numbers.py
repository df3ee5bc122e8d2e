"""Which of several fits of the same data predicts best."""

from dataclasses import replace
from functools import reduce

import numpy as np
import pandas as pd

from bayescov.cohort import Cohort
from bayescov.evaluation.conventions import named
from bayescov.evaluation.folds import assign_folds, fit_without, fold_remark, from_first_positive
from bayescov.evaluation.loo import pareto_k_limit, pointwise_loo
from bayescov.model.settings import HierarchicalSettings
from bayescov.prediction.newcomers import given_swabs
from bayescov.report.findings import Finding, Status
from bayescov.run import HierarchicalRun, Run
from bayescov.support.errors import InputError
from bayescov.support.jobs import Arrays, Jobs

type Runs = dict[str, HierarchicalRun]

_CLEAR = 2.0  # standard errors


def comparable(runs: list[Run]) -> Runs:
    """The runs by label: their model's name, or their folder where names repeat."""
    if len(runs) < 2:
        raise InputError("Give at least two runs to compare.")
    names, labelled = [run.settings.name for run in runs], {}
    for i, (run, name) in enumerate(zip(runs, names, strict=True), 1):
        where = run.path or f"run {i}"
        if not isinstance(run, HierarchicalRun):
            raise InputError(
                f"{where} is a maximum-likelihood run; compare takes runs of fit-hierarchical."
            )
        if run.data_fingerprint != runs[0].data_fingerprint:
            raise InputError(
                f"{where} ({run.cohort.name}) and {runs[0].path or 'run 1'} "
                f"({runs[0].cohort.name}) were "
                "fitted to different data, so their scores cannot be compared. Fit both to the "
                "same data."
            )
        labelled[name if names.count(name) == 1 else f"{name} ({where})"] = run
    if len(labelled) < len(runs):
        raise InputError("The same run is given twice.")
    return labelled


def _keys(swabs: pd.DataFrame) -> pd.MultiIndex:
    columns = swabs[["id", "time", "value"]]
    return pd.MultiIndex.from_frame(
        columns.assign(repeat=columns.groupby(list(columns)).cumcount())
    )


def _common_swabs(runs: Runs) -> pd.MultiIndex:
    """Models differ in the swabs that they set aside; all are scored on those that all used."""
    return reduce(pd.MultiIndex.intersection, (_keys(run.cohort.swabs) for run in runs.values()))


def _ranking(scores: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """`scores` has a row a person. Errors count people, whose swabs are not independent."""
    totals = scores.sum().sort_values(ascending=False)
    best, root = totals.index[0], np.sqrt(len(scores))
    behind = scores.sub(scores[best], axis=0)
    table = pd.DataFrame(
        {
            "elpd": totals,
            "SE": scores.std() * root,
            "difference": behind.sum(),
            "difference SE": behind.std() * root,
        }
    ).loc[totals.index]
    clear = -table["difference"][1:] > _CLEAR * table["difference SE"][1:]
    sentence = f"{best} predicts best."
    if clear.any():
        sentence += f" It leads {named(clear.index[clear])} by over {_CLEAR:g} standard errors."
    if not clear.all():
        sentence += f" Its lead over {named(clear.index[~clear])} could be chance."
    return table.rename_axis("model").reset_index(), sentence


def _aligned_on_peaks(runs: Runs) -> bool:
    return any(run.cohort.origin == "peak" for run in runs.values())


def by_swab(runs: Runs) -> Finding:
    common = _common_swabs(runs)
    loo = {
        name: pointwise_loo(run).set_axis(_keys(run.cohort.swabs)).loc[common]
        for name, run in runs.items()
    }
    elpd = pd.DataFrame({name: swabs["elpd"] for name, swabs in loo.items()})
    table, sentence = _ranking(elpd.groupby(level="id").sum())
    table["unreliable swabs"] = [
        int((loo[m]["pareto_k"] > pareto_k_limit(runs[m])).sum()) for m in table["model"]
    ]
    table["converged"] = [runs[model].converged for model in table["model"]]
    sentence += (
        f"\nPSIS-LOO on the {len(common):,} swabs that every run used: how well one more swab of a "
        "fitted person is predicted. A swab is unreliable when its Pareto k is too high."
    )
    if _aligned_on_peaks(runs):
        sentence += " Times count from each person's peak, which the left-out swab helped to set."
    if not table["converged"].all():
        sentence += f"\nNot converged: {named(table['model'][~table['converged']])}."
    status: Status = "info" if table["converged"].all() else "warn"
    details = {"swabs": elpd.reset_index().drop(columns="repeat")}
    return Finding("comparison_by_swab", "Leaving out one swab", status, sentence, table, details)


def _fold(
    cohort: Cohort, settings: HierarchicalSettings, scored: Cohort, draws: int | None, seed: int
) -> Arrays:
    population, r_hat = fit_without(cohort, settings, scored.ids, draws, seed)
    newcomers = given_swabs(population, scored, np.random.default_rng(seed))
    return {
        "id": scored.ids,
        "score": newcomers.log_evidence,
        "effective": newcomers.effective_draws,
        "r_hat": r_hat,
    }


def by_person(runs: Runs, folds: int, draws: int | None, seed: int, jobs: Jobs) -> Finding:
    common = _common_swabs(runs)
    groups, work = assign_folds(list(common.unique("id")), folds, seed), {}
    # Times counted from a held-out person's own peak tell the model when that peak is.
    fixed = [name for name, run in runs.items() if run.settings.infection_day is None]
    leaking = _aligned_on_peaks(runs) and bool(fixed)
    realigned = _aligned_on_peaks(runs) and not fixed
    for m, run in enumerate(runs.values()):
        cohort = from_first_positive(run.cohort) if realigned else run.cohort
        scored = replace(cohort, swabs=cohort.swabs[_keys(run.cohort.swabs).isin(common)])
        for i, ids in enumerate(groups):
            work[f"model-{m}-fold-{i}"] = cohort, run.settings, scored.select(ids), draws, seed + i
    results = jobs.map(_fold, work, "Fitting folds")
    people = pd.concat(
        pd.DataFrame(result).assign(model=name)
        for name, result in zip(np.repeat(list(runs), folds), results, strict=True)
    )
    table, sentence = _ranking(people.pivot(index="id", columns="model", values="score"))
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
        "\nThe log probability of all of a person's swabs under the population fitted to the "
        f"other {folds - 1} of {folds} folds: how well a new person is predicted. Importance "
        f"sampling adds an error of about {noise:.1f} to a total. {remark}"
    )
    if realigned:
        sentence += " Times were counted again from each first positive swab, to hide the peak."
    status: Status = "info" if mixed and not leaking else "warn"
    details = {"people": people[["model", "id", "score", "effective"]]}
    return Finding(
        "comparison_by_person", "Leaving out whole people", status, sentence, table, details
    )
