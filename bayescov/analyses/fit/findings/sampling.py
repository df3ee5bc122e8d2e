"""How well the chains explored the posterior."""

import numpy as np
import pandas as pd
from arviz_base import rc_context
from arviz_stats import summary
from arviz_stats.base import array_stats

from bayescov.analyses.fit.findings.population import population_draws
from bayescov.evaluation.conventions import on_axis, once_a_run
from bayescov.report.arviz import arviz_settings, labelled
from bayescov.report.findings import Finding
from bayescov.run import HierarchicalRun
from bayescov.sampler.convergence import ESS_LIMIT, R_HAT_LIMIT, meets_limits, scalar_draws
from bayescov.solver import Floats

BFMI_LIMIT = 0.3
_MOST_FOLLOWED = 20
_HEADINGS = {
    "parameter": "parameter",
    "id": "id",
    "r_hat": "R-hat",
    "ess_bulk": "bulk ESS",
    "ess_tail": "tail ESS",
    "passed": "passed",
    "mean": "mean",
    "sd": "SD",
    "mcse_mean": "MCSE of the mean",
    "mcse_sd": "MCSE of the SD",
}


def _slowest_people(run: HierarchicalRun) -> pd.DataFrame:
    """For each of a person's parameters, the row of the person with the smallest bulk ESS."""
    people = run.diagnostics[run.diagnostics["id"] != ""]
    slowest = people.sort_values("ess_bulk", kind="stable").drop_duplicates("parameter")
    return slowest.sort_index()


@once_a_run
def followed_draws(run: HierarchicalRun) -> dict[str, Floats]:
    """The chains worth a look, as (chain, draw): the population's, and the slowest person's."""
    draws, diagnostics = population_draws(run), run.diagnostics
    ess = diagnostics[diagnostics["id"] == ""].set_index("parameter")["ess_bulk"]
    slowest = sorted(draws, key=lambda name: ess.get(name.removeprefix("log10_"), 0))
    draws = {name: x for name, x in draws.items() if name in slowest[: _MOST_FOLLOWED - 1]}
    row = _slowest_people(run).sort_values("ess_bulk").iloc[0]
    name, own = row["parameter"], run.posterior[row["parameter"]].sel(individual=row["id"])
    scale = "log10 " if name in (*run.settings.individual, *run.settings.derived) else ""
    return draws | {f"{scale}{name} of {row['id']}": on_axis(name, own.values)}


@arviz_settings()
def _summary(run: HierarchicalRun, rows: pd.DataFrame) -> pd.DataFrame:
    """ArviZ's summary of these rows of the run's diagnostics."""
    ids = rows.loc[rows["id"] != "", "id"].unique()
    labels, draws = scalar_draws(run.posterior.sel(individual=ids))
    chosen = rows[["parameter", "id"]].merge(labels.reset_index(names="position"))
    scalars = labelled({str(position): draws[position] for position in chosen["position"]})
    with rc_context({"stats.ci_prob": 0.95}):  # tail ESS at 5% and 95%, as in the stopping rule
        table = summary(scalars, round_to="none").reset_index(drop=True)
    return chosen.drop(columns="position").join(table)


def convergence(run: HierarchicalRun) -> Finding:
    details = run.details
    diagnostics = run.diagnostics
    passed = meets_limits(diagnostics)
    population = diagnostics["id"] == ""
    thinning = f", thinned from {details['sweeps']:,}" * (details["sweeps"] > details["draws"])
    sentence = (
        f"Sampler: {details['sampler']}; chains: {details['chains']}; draws a chain: "
        f"{details['draws']:,}{thinning}. R-hat ≤ {R_HAT_LIMIT} and bulk and tail effective sample "
        f"sizes (ESS) ≥ {ESS_LIMIT} hold for {passed[population].sum()} of the population's "
        f"{population.sum()} parameters and for {passed[~population].sum():,} of the people's "
        f"{(~population).sum():,}. The table is ArviZ's summary, with Monte Carlo standard errors "
        "(MCSE). It ends with the person who was slowest to mix for each parameter; the run's "
        "diagnostics.csv lists everyone."
    )
    table = _summary(run, pd.concat([diagnostics[population], _slowest_people(run)]))
    table["passed"] = meets_limits(table)
    table = table[list(_HEADINGS)].rename(columns=_HEADINGS)
    return Finding(
        "convergence", "Convergence", "pass" if passed.all() else "fail", sentence, table
    )


@once_a_run
def nuts_diagnostics(run: HierarchicalRun) -> Finding:
    stats = run.tree["sample_stats"].to_dataset()
    energy, diverging = stats["energy"].values, stats["diverging"].values
    bfmi = array_stats.bfmi(energy) if energy.shape[1] > 1 else np.full(len(energy), np.nan)
    table = pd.DataFrame(
        {"chain": stats["chain"].values, "divergences": diverging.sum(axis=1), "E-BFMI": bfmi}
    )
    sluggish = int((bfmi < BFMI_LIMIT).sum())
    sentence = (
        f"{diverging.sum():,} of {diverging.size:,} transitions diverged, and {sluggish} of "
        f"{len(bfmi)} chains have an estimated Bayesian fraction of missing information (E-BFMI) "
        f"below {BFMI_LIMIT}."
    )
    if diverging.any() or sluggish:
        sentence += " NUTS may have missed part of the posterior: use the default sampler."
    energies = {
        "chain": table["chain"].to_numpy().repeat(energy.shape[1]),
        "energy": (energy - energy.mean(axis=1, keepdims=True)).ravel(),
        "change": np.diff(energy, axis=1, prepend=np.nan).ravel(),
    }
    return Finding(
        "nuts",
        "Divergences and energy",
        "fail" if diverging.any() else "warn" if sluggish else "pass",
        sentence,
        table,
        {"energy": pd.DataFrame(energies)},
    )
