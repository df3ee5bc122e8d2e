"""Whether known truths are recovered from SciPy's cohorts. Each row gives its R-hat."""

import sys

import numpy as np
import pandas as pd

import bayescov
from bayescov.analyses.trial.measurements import modelled_differences
from bayescov.prediction.trials import efficacy_of
from bayescov.run.run import model_of
from tests import simulated

TRUTHS = [(0.5, 1.0, 1.0), (0.75, 4.0, 1.0), (0.95, 2.0, 1.2), (0.6, 6.0, 0.9)]
EFFICACIES, TRIALS = {"inert": 0.0, "weak": 0.3, "strong": 0.7}, 8


def fit(table, model="general", **options):
    cohort = bayescov.read_cohort(table, **simulated.OPTIONS, **options)
    run = bayescov.fit_hierarchical(cohort, model, progress=False)
    print(run.verdict, flush=True)
    return run


def row(run, name, truth, draws, level=0.9):
    lower, upper = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2])
    r_hat = run.diagnostics["r_hat"].max()
    return {"quantity": name, "truth": truth, "lower": lower, "upper": upper, "R-hat": r_hat}


def mechanisms(table, truths):
    run = fit(table, infection="n", interval="gap")
    for name, truth in zip(("escape", "recall", "infectivity"), truths, strict=True):
        yield row(run, name, truth, run.posterior[name])


def pairs():
    for seed, (truths, timed) in enumerate(zip(TRUTHS, (True, True, False, False), strict=True)):
        table = simulated.pairs(60, *truths, timed=lambda _, timed=timed: timed, seed=seed)
        yield from (found | {"timed": timed} for found in mechanisms(table, truths))


def waning():
    """From the paper's equations, which `general` does not have, with faster waning."""
    table = simulated.waning_pairs(60, escape=0.5, infectivity=1.0, seed=0)
    return mechanisms(table, (0.5, 1.0, 1.0))


def trials():
    for seed in range(TRIALS):
        run = fit(simulated.trial(12, {"placebo": 0.0} | EFFICACIES, seed), arm="arm")
        for arm, truth in EFFICACIES.items():
            yield row(run, arm, truth, efficacy_of(run, arm), level=0.95)


def titres():
    table, difference = simulated.with_titres(40, efficacy=0.9, seed=0)
    options = {"arm": "arm", "control": "none", "output": "antibody=titre", "origin": "infection"}
    run = fit(table, "antibody", **options)
    draws = run.draws()
    for name, mean, sd in (("baseline", 2.5, 0.4), ("boost", 3.2, 0.2)):
        yield row(run, f"mean of {name}", mean, draws["pop_mean"].sel(parameter=name))
        yield row(run, f"SD of {name}", sd, draws["pop_sd"].sel(parameter=name))
    yield row(run, "log10 half_stimulus", 6, draws["log10_half_stimulus"])
    yield row(run, "sigma", 0.08, np.exp(draws["antibody_noise_mean"]))
    yield row(run, "efficacy", 0.9, efficacy_of(run, "drug"))
    modelled = modelled_differences(run, model_of(run).output("antibody"), draws)["drug"]
    yield row(run, "difference in titre", difference, modelled)


def main(*studies):
    for study in [globals()[name] for name in studies] or (pairs, waning, trials, titres):
        table = pd.DataFrame(study())
        covered = table["truth"].between(table["lower"], table["upper"])
        print(table.round(3).to_string())
        print(f"{study.__name__}: {covered.sum()} of {len(table)} covered", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
