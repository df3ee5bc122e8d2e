"""Whether known truths are recovered: from SciPy's pairs and trials. Each row gives its R-hat."""

import sys
from functools import partial

import numpy as np
import pandas as pd

import bayescov
from bayescov.prediction.trials import efficacy_of
from tests import simulated

TRUTHS = [(0.5, 1.0, 1.0), (0.75, 4.0, 1.0), (0.95, 2.0, 1.2), (0.6, 6.0, 0.9)]


def r_hat(run, ending):
    return run.diagnostics.loc[run.diagnostics["parameter"].str.endswith(ending), "r_hat"].max()


def fit_pairs(table, truth, label):
    cohort = bayescov.read_cohort(table, **simulated.OPTIONS, infection="n", interval="gap")
    run = bayescov.fit_hierarchical(cohort, "general", progress=False)
    print(run.verdict)
    return [
        (name, value, label, *np.quantile(run.posterior[name], [0.05, 0.95]), r_hat(run, name))
        for name, value in zip(("escape", "recall", "infectivity"), truth, strict=True)
    ]


def fit_trial(cohort, truths):
    run = bayescov.fit_hierarchical(cohort, "general", progress=False)
    return [
        (x, *np.quantile(efficacy_of(run, arm), [0.025, 0.975]), r_hat(run, f"[{arm}]"))
        for arm, x in truths.items()
    ]


def pairs():
    calls = []
    for seed, (truth, timed) in enumerate(zip(TRUTHS, (True, True, False, False), strict=True)):
        table = simulated.pairs(60, *truth, timed=lambda _, timed=timed: timed, seed=seed)
        calls.append(partial(fit_pairs, table, truth, timed))
    return calls, ["parameter", "truth", "timed"]


def waning():
    """From the paper's equations, which `general` does not have, with faster waning."""
    table = simulated.waning_pairs(60, escape=0.5, infectivity=1.0, seed=0)
    return [partial(fit_pairs, table, (0.5, 1.0, 1.0), True)], ["parameter", "truth", "timed"]


def trials():
    truths = {"inert": 0.0, "weak": 0.3, "strong": 0.7}
    tables = (simulated.trial(12, {"placebo": 0.0} | truths, seed) for seed in range(4))
    cohorts = (bayescov.read_cohort(table, **simulated.OPTIONS, arm="arm") for table in tables)
    return [partial(fit_trial, cohort, truths) for cohort in cohorts], ["truth"]


def main(*studies):
    for study in [globals()[name] for name in studies] or (pairs, waning, trials):
        calls, columns = study()
        rows = [row for call in calls for row in call()]
        table = pd.DataFrame(rows, columns=[*columns, "lower", "upper", "r_hat"])
        covered = table["truth"].between(table["lower"], table["upper"])
        print(
            table.round(2), f"{study.__name__}: {covered.sum()} of {len(table)} covered", sep="\n"
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
