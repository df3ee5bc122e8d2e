"""Sham trials: half of the control arm, picked at random, is called treated."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

from bayescov.cohort import Cohort
from bayescov.model.model import Model
from bayescov.model.parts.treatment import trial_starts
from bayescov.model.settings import HierarchicalSettings
from bayescov.prediction.trials import (
    TRIAL_ENDS,
    clearance_under,
    control_arm,
    enrolled,
    trial_interval,
)
from bayescov.prediction.two_arms import LEVEL
from bayescov.report.findings import Finding
from bayescov.run.run import pooled_draws
from bayescov.sampler.convergence import ESS_LIMIT, R_HAT_LIMIT, meets_limits, of_arm
from bayescov.sampler.posterior import sample_posterior
from bayescov.sampler.sampling import Sampling
from bayescov.support.errors import InputError
from bayescov.support.jobs import Arrays, Jobs

SHAM, CONTROL = "sham", "control"
_FEWEST_CONTROLS = 6
_RATIO_DRAWS = 1000
_MEAN_Z_LIMIT = 0.4  # for 40 splits, where it is 2.5 standard errors


def sham_trial(trial: Cohort, rng: np.random.Generator) -> Cohort:
    """The controls, of whom half have the first treated arm's course on paper."""
    controls = trial.select(trial.arms.loc[trial.arms["control"], "id"])
    began = pd.Series(trial_starts(trial), trial.ids)
    halves = np.array_split(rng.permutation(sorted(controls.ids)), 2)
    copied = {CONTROL: control_arm(trial), SHAM: trial.treated_arms[0]}
    arms = []
    doses = []
    for ids, (name, real) in zip(halves, copied.items(), strict=True):
        people = controls.select(ids)
        people = enrolled(people, began[people.ids].to_numpy(), trial, real)
        arms.append(people.arms.assign(arm=name))
        doses.append(people.doses)
    # Without dose rows in the trial, a course stands for its doses, so the sham has none either.
    listed = pd.concat(doses) if len(trial.doses) else trial.doses
    return replace(controls, arms=pd.concat(arms), doses=listed)


def fit_split(
    trial: Cohort, settings: HierarchicalSettings, draws: int | None, seed: int, split: int
) -> Arrays:
    """Without `draws`, its chains run on until the effect has converged."""
    rng = np.random.default_rng([seed, split])
    cohort = sham_trial(trial, rng)
    settings = settings.adapted(cohort)
    sampling = Sampling(int(rng.integers(2**31)), draws, chains=2, arm=SHAM)
    samples = sample_posterior(cohort, settings, sampling, Jobs())
    effects = of_arm(samples.diagnostics, SHAM)

    model = Model.of(cohort, settings)
    kept = pooled_draws(samples.posterior, _RATIO_DRAWS)
    ratio = clearance_under(model, kept, SHAM) / clearance_under(model, kept, CONTROL)
    return trial_interval(ratio) | {
        "z": np.log(ratio[ratio > 0]).mean() / np.log(ratio[ratio > 0]).std(),
        "R-hat": effects["r_hat"].max(),
        "ESS": effects[["ess_bulk", "ess_tail"]].min(axis=None),
        "draws": samples.sweeps,
        "converged": meets_limits(effects).all(),
    }


def judge_splits(table: pd.DataFrame, name: str, controls: int) -> Finding:
    """`table` has a row for each `fit_split`, and its number."""
    count = len(table)
    benefit = int((table["lower"] > 1).sum())
    harm = int((table["upper"] < 1).sum())
    most = int(stats.binom.ppf(0.95, count, LEVEL))
    mean_z = table["z"].mean(skipna=False)
    z_limit = _MEAN_Z_LIMIT * np.sqrt(40 / count)
    fair = benefit + harm <= most and abs(mean_z) <= z_limit
    unconverged = int((~table["converged"]).sum())

    if unconverged:
        verdict = (
            f"In {unconverged} of {count} splits the effect has not converged, so do not rely on "
            "these figures; run again with more --draws."
        )
    elif fair:
        verdict = f"The model {name} finds effects in sham trials no more often than chance allows."
    else:
        verdict = f"The model {name} finds effects where there are none."
    sentence = (
        f"{verdict} The 95% interval excludes no effect in {benefit + harm} of {count} splits "
        f"({benefit} as benefit, {harm} as harm), where up to {most} may. The mean z is "
        f"{mean_z:+.2f}, where ±{z_limit:.2f} is allowed.\n"
        f"Each split calls a random half of the {controls} controls treated, with the course of a "
        "real arm, and fits the model anew. The table has that half's clearance ratio, and z is "
        "the mean of its logarithm over the SD. A split has converged if the effect has "
        f"R-hat ≤ {R_HAT_LIMIT} and ESS ≥ {ESS_LIMIT}."
    )
    return Finding(
        "sham_splits",
        "Sham trials",
        "pass" if fair and not unconverged else "warn",
        sentence,
        table[["split", *TRIAL_ENDS]],
        {"chains": table.drop(columns=list(TRIAL_ENDS))},
    )


def sham_splits(
    trial: Cohort,
    settings: HierarchicalSettings,
    splits: int,
    draws: int | None,
    seed: int,
    jobs: Jobs,
) -> Finding:
    if (controls := int(trial.arms["control"].sum())) < _FEWEST_CONTROLS:
        raise InputError(
            f"{trial.name} has {controls} controls, and a split takes at least "
            f"{_FEWEST_CONTROLS}. Give --splits 0 to score held-out people only."
        )
    numbers = range(1, splits + 1)
    work = {f"split-{n}": (trial, settings, draws, seed, n) for n in numbers}
    results = jobs.map(fit_split, work, "Fitting sham trials")
    table = pd.DataFrame({name: x.item() for name, x in result.items()} for result in results)
    table.insert(0, "split", numbers)
    return judge_splits(table, settings.name, controls)
