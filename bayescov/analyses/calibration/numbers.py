"""Simulation-based calibration (Talts et al. 2018, with the test quantities of Modrák et al. 2023).

If the sampler is right, the truth behind a cohort simulated from the prior has a uniform rank
among that cohort's posterior draws.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from scipy.stats import binom

from bayescov.cohort import MEASURED, Cohort
from bayescov.evaluation.conventions import FALSE_ALARM, named
from bayescov.model.choosing import choose_settings
from bayescov.model.drawing import draw_prior
from bayescov.model.model import Model
from bayescov.model.saved import on_natural_scale
from bayescov.model.settings import HierarchicalSettings
from bayescov.report.findings import Finding, Status
from bayescov.run.run import pooled_draws
from bayescov.sampler.convergence import ROUGH_R_HAT_LIMIT, scalar_draws
from bayescov.sampler.posterior import sample_posterior
from bayescov.sampler.sampling import Sampling
from bayescov.solver import Floats, Integers
from bayescov.support.errors import InputError
from bayescov.support.jobs import Arrays, Jobs

RANKED_DRAWS = 19  # thinned this far so that they are nearly independent
_NULL_STUDIES, _SPARE = 20_000, 4


def _quantities(model: Model, draws: xr.Dataset, person: int) -> pd.DataFrame:
    """One row a draw. Only one person is ranked, as people in a cohort are not independent."""
    labels, values = scalar_draws(draws.isel(individual=[person]).expand_dims("chain"))
    names = labels["parameter"].where(labels["id"] == "", labels["parameter"] + " of a person")
    infections = model.infections(model.cohort, draws)
    log_likelihood = model.log_likelihood(infections, model.observed(model.cohort))
    return pd.DataFrame(values[:, 0].T, columns=names).assign(
        **{"log-likelihood": log_likelihood.sum(axis=1)}
    )


def _simulate_and_rank(
    design: Cohort,
    settings: HierarchicalSettings,
    truth: xr.Dataset,
    draws: int | None,
    seed: list[int],
    wrong: bool,
) -> Arrays:
    rng = np.random.default_rng(seed)
    planned = Model.of(design, settings)
    cohort = planned.simulated_cohort(planned.infections(design, truth), design, rng)
    model = Model.of(cohort, settings)
    fitted = replace(cohort, swabs=cohort.swabs.assign(censored=MEASURED)) if wrong else cohort
    sampling = Sampling(int(rng.integers(2**31)), draws, chains=1 if draws else 2, rough=True)
    samples = sample_posterior(fitted, settings, sampling, Jobs())
    person = int(rng.integers(len(design.ids)))
    drawn = _quantities(model, pooled_draws(samples.posterior, RANKED_DRAWS), person)
    true = _quantities(model, truth, person).iloc[0]
    population = samples.diagnostics[samples.diagnostics["id"] == ""]
    return {
        "quantity": list(drawn.columns),
        "rank": (drawn < true[drawn.columns]).sum().to_numpy(),
        "effort": [samples.sweeps, population["r_hat"].max(), population["ess_bulk"].min()],
    }


def _surprise(counts: Integers, cohorts: int) -> Floats:
    """The smallest two-sided binomial tail anywhere along cumulative rank counts."""
    share, possible = (
        np.arange(1, RANKED_DRAWS + 1) / (RANKED_DRAWS + 1),
        np.arange(cohorts + 1)[:, None],
    )
    tails = 2 * np.minimum(
        binom.cdf(possible, cohorts, share), binom.sf(possible - 1, cohorts, share)
    )
    return tails[counts, np.arange(RANKED_DRAWS)].min(axis=-1)


def rank_test(ranks: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each column's verdict, and its ECDF with a band that holds all columns at once.

    The band is that of Säilynoja, Bürkner and Vehtari 2022, with Bonferroni over the columns.
    """
    cohorts, share = len(ranks), np.arange(1, RANKED_DRAWS + 1) / (RANKED_DRAWS + 1)
    uniform = np.full(RANKED_DRAWS + 1, 1 / (RANKED_DRAWS + 1))
    null_counts = np.random.default_rng(0).multinomial(cohorts, uniform, _NULL_STUDIES)
    null = _surprise(null_counts.cumsum(axis=1)[:, :-1], cohorts)
    level = np.quantile(null, FALSE_ALARM / ranks.shape[1], method="lower")

    counts = (ranks.to_numpy().T[..., None] <= np.arange(RANKED_DRAWS)).sum(axis=1)
    surprise = _surprise(counts, cohorts)
    p_values = (1 + (null <= surprise[:, None]).sum(axis=1)) / (1 + _NULL_STUDIES)
    table = pd.DataFrame(
        {"quantity": ranks.columns, "p-value": p_values, "within the band": surprise >= level}
    )
    lower, upper = (
        binom.ppf(q, cohorts, share) / cohorts - share for q in (level / 2, 1 - level / 2)
    )
    curves = [
        pd.DataFrame(
            {
                "quantity": name,
                "rank": share,
                "excess": count / cohorts - share,
                "lower": lower,
                "upper": upper,
            }
        )
        for name, count in zip(ranks.columns, counts, strict=True)
    ]
    return table, pd.concat(curves, ignore_index=True)


def calibration(
    cohort: Cohort,
    settings: HierarchicalSettings,
    cohorts: int,
    people: int,
    draws: int | None,
    seed: int,
    wrong_likelihood: bool,
    jobs: Jobs,
) -> Finding:
    if cohorts < 2 or people < 1 or (draws is not None and draws < RANKED_DRAWS):
        raise InputError(
            f"Calibration needs at least 2 --cohorts, 1 of --people and {RANKED_DRAWS} --draws."
        )
    everyone = cohort.owners.unique()
    spaced = np.linspace(0, len(everyone) - 1, min(people, len(everyone))).astype(int)
    design = cohort.select(np.array(cohort.ids)[cohort.owners.isin(everyone[spaced])])
    settings = choose_settings(HierarchicalSettings, settings, design)  # so few may lack an arm
    model = Model.of(design, settings)
    # The fits reject parameters too stiff to solve, so the truths must leave them out too.
    truths = on_natural_scale(draw_prior(model, _SPARE * cohorts, np.random.default_rng(seed)))
    expected = model.swab_law(model.infections(design, truths), design).expected
    solvable = np.flatnonzero(np.isfinite(expected).all(axis=1))
    if len(solvable) < cohorts:
        raise InputError(
            f"Most cohorts from the prior of {settings.name} are too stiff to solve. Narrow it."
        )
    work = {
        f"cohort-{i}": (
            design,
            settings,
            truths.isel(draw=[solvable[i]]),
            draws,
            [seed, i],
            wrong_likelihood,
        )
        for i in range(cohorts)
    }
    results = jobs.map(_simulate_and_rank, work, "Fitting simulated cohorts")
    # A cohort in which no culture grew has no titres, and so no ranks of their parameters.
    ranks = pd.DataFrame([pd.Series(r["rank"], r["quantity"]) for r in results]).dropna(axis=1)
    table, curves = rank_test(ranks)

    outside = table.loc[~table["within the band"], "quantity"]
    band = f"the {1 - FALSE_ALARM:.0%} simultaneous band"
    sentence = (
        f"Not calibrated: the ranks of {named(outside)} leave {band}."
        if len(outside)
        else f"Calibrated: the ranks of all {len(table)} quantities stay within {band}."
    )
    chains = f"one chain of {draws} draws" if draws else "two chains, run until they agreed"
    sentence += (
        f"\n{cohorts} cohorts were simulated from the prior of {settings.name}, at the swab times "
        f"of {len(spaced)} people of {cohort.name}. Each was fitted by the default sampler "
        f"({chains}), and thinned to {RANKED_DRAWS} draws."
    )
    fits = pd.DataFrame([r["effort"] for r in results], columns=["sweeps", "r_hat", "ess_bulk"])
    if apart := int((fits["r_hat"] > ROUGH_R_HAT_LIMIT).sum()):
        sentence += f" In {apart} the chains never agreed; they are ranked all the same."
    if (effective := fits["ess_bulk"].median()) < RANKED_DRAWS:
        sentence += (
            f" The median fit held only {effective:.0f} effective draws of its slowest parameter, "
            "which can fail a correct sampler; longer chains are a fairer test."
        )
    if skipped := solvable[cohorts - 1] + 1 - cohorts:
        sentence += f" {skipped} more were too stiff to solve, and are outside the fitted model."
    if wrong_likelihood:
        sentence += "\nThe fits took censored swabs as measurements, so this should fail."
    status: Status = "fail" if len(outside) else "pass"
    details = {"ranks": ranks, "ecdf": curves, "fits": fits}
    return Finding("calibration", "Simulation-based calibration", status, sentence, table, details)
