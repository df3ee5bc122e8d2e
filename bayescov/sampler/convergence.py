"""Whether a fit can be trusted, in numbers and in plain words."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from bayescov.model.saved import is_sampled_scale
from bayescov.model.verdict import Verdict
from bayescov.sampler.diagnostics import measure
from bayescov.support.jobs import Jobs

R_HAT_LIMIT, ESS_LIMIT = 1.01, 400
# For fits that lend only their population, whose spread between people dwarfs this much error.
ROUGH_R_HAT_LIMIT, ROUGH_ESS_LIMIT = 1.1, 50
_FEWEST_DRAWS, _SCALARS_A_BATCH = 4, 60


def scalar_draws(posterior: xr.Dataset) -> tuple[pd.DataFrame, np.ndarray]:
    """Every reported scalar: a table of `parameter` and `id`, and draws (scalar, chain, draw).

    `id` is empty for the population's parameters.
    """
    labels, blocks = [], []
    for name, variable in posterior.data_vars.items():
        if is_sampled_scale(name) or name == "inherited":
            continue
        natural = str(name).removeprefix("log10_").removeprefix("logit_")
        # An arm's factor on a rate is named after that rate, but has other dims.
        repeats = natural in posterior.keys() - {name} and posterior[natural].dims == variable.dims
        if name == "partial_corr" or repeats:
            continue  # the same information as pop_corr, or as the parameter on its natural scale
        values = np.moveaxis(variable.values, (0, 1), (-2, -1))
        if name == "pop_corr":
            rates, (rows, columns) = posterior["parameter"].values, np.triu_indices(len(values), 1)
            labels += [
                (f"pop_corr[{rates[i]}, {rates[j]}]", "")
                for i, j in zip(rows, columns, strict=True)
            ]
            values = values[rows, columns]
        elif variable.ndim == 2:
            labels.append((str(name), ""))
        else:
            own = variable.dims[2] == "individual"
            coordinates = variable[variable.dims[2]].values
            labels += [(str(name), c) if own else (f"{name}[{c}]", "") for c in coordinates]
        blocks.append(values.reshape(-1, *values.shape[-2:]))
    return pd.DataFrame(labels, columns=["parameter", "id"]), np.concatenate(blocks)


def diagnose(posterior: xr.Dataset, jobs: Jobs | None = None) -> pd.DataFrame:
    """Rank-normalised split R-hat, and bulk and tail effective sample sizes."""
    table, draws = scalar_draws(posterior)
    if draws.shape[2] < _FEWEST_DRAWS:
        return table.assign(r_hat=np.nan, ess_bulk=np.nan, ess_tail=np.nan)
    batches = np.array_split(draws, -(-len(draws) // _SCALARS_A_BATCH))
    measured = (jobs or Jobs()).spread([partial(measure, batch) for batch in batches])
    r_hat, bulk, tail = np.hstack(measured)
    return table.assign(r_hat=r_hat, ess_bulk=bulk, ess_tail=tail)


def of_arm(diagnostics: pd.DataFrame, arm: str) -> pd.DataFrame:
    return diagnostics[diagnostics["parameter"].str.endswith(f"[{arm}]")]


def meets_limits(diagnostics: pd.DataFrame) -> pd.Series:
    ess = diagnostics[["ess_bulk", "ess_tail"]].min(axis=1, skipna=False)
    return (diagnostics["r_hat"] <= R_HAT_LIMIT) & (ess >= ESS_LIMIT)


def extremes(diagnostics: pd.DataFrame) -> str:
    bulk, tail = diagnostics["ess_bulk"].min(), diagnostics["ess_tail"].min()
    return (
        f"largest R-hat {diagnostics['r_hat'].max():.3f}, "
        f"smallest ESS {bulk:,.0f} (bulk) and {tail:,.0f} (tail)"
    )


def judge(diagnostics: pd.DataFrame, chains: int, draws: int, divergences: int = 0) -> Verdict:
    passed, population = meets_limits(diagnostics), diagnostics["id"] == ""
    limits = f"R-hat ≤ {R_HAT_LIMIT} and ESS ≥ {ESS_LIMIT}"
    if diagnostics["r_hat"].isna().all():
        return Verdict(
            False,
            "Not converged, as far as can be told: that takes at least 2 chains and "
            f"{_FEWEST_DRAWS} draws. Run again with the default --chains and --draws.",
        )
    if passed.all() and not divergences:
        return Verdict(
            True,
            f"Converged: all {len(passed):,} parameters have {limits}; {extremes(diagnostics)}.",
        )
    if passed.all():
        return Verdict(
            False,
            f"Not converged: NUTS diverged {divergences:,} times, so it may have missed part of "
            "the posterior. Use the default sampler.",
        )
    failing = diagnostics[~passed]
    worst = failing.loc[failing["ess_bulk"].fillna(0).idxmin()]
    name = worst["parameter"] + (f" of id {worst['id']}" if worst["id"] else "")
    people = failing["id"].nunique()
    concerned = "that person" if people == 1 else f"the {people:,} people concerned"
    trust = (
        f"The population parameters did converge ({extremes(diagnostics[population])}); do not "
        f"rely on the estimates of {concerned}."
        if passed[population].all()
        else "Do not rely on these estimates."
    )
    return Verdict(
        False,
        f"Not converged: {len(failing):,} of {len(passed):,} parameters miss {limits}; "
        f"{extremes(diagnostics)}; worst is {name}. {trust} Run again with more than "
        f"{draws:,} --draws for each of the {chains} chains.",
    )
