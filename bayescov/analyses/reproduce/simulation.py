"""Figure 3 and Table 1: people simulated from the estimates, against the fitted ones."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from bayescov.analyses.reproduce.comparison import RATES, cycle_number, trajectories
from bayescov.cohort import NASAL
from bayescov.ode import SCHUH
from bayescov.prediction.course import even_grid
from bayescov.solver import Floats

SIMULATED_PEOPLE = 50
KEY_FEATURES = (
    "log10_peak",
    "B_thres",
    "days_to_peak",
    "days_peak_to_undetectable",
    "days_to_threshold",
)
# Bonferroni's levels: three tests of normality, and five comparisons of features.
NORMALITY_LEVEL, FEATURE_LEVEL = 0.05 / len(RATES), 0.05 / len(KEY_FEATURES)
REPEATS = 400
_LAST_DAY = 20.0
_TIMES = even_grid(0, _LAST_DAY)


@dataclass(frozen=True, eq=False)
class SimulationStudy:
    scores: pd.DataFrame  # by id: each log10 rate standardised over everyone, and `kept`
    normality: pd.Series  # by rate: the one-sample KS p of those kept
    features: pd.DataFrame  # one row a kept fit or a simulation, told apart by `source`
    comparison: pd.Series  # by feature: the two-sample KS p
    bands: xr.DataArray  # CN (source, quantile, time)


def _standardise(logs: pd.DataFrame) -> pd.DataFrame:
    return (logs - logs.mean()) / logs.std()


def _first_day(reached: np.ndarray) -> Floats:
    return np.where(reached.any(axis=1), _TIMES[reached.argmax(axis=1)], np.inf)


def _simulate(rates: pd.DataFrame) -> tuple[pd.DataFrame, Floats]:
    """The paper's features, and CN. Unlike `predict`, it reads them off the grid, up to 20 days."""
    states = trajectories(SCHUH, rates, _TIMES)
    threshold, cn = SCHUH.value_of("B_thres", dict(rates[RATES])), cycle_number(states["V"])
    peak_day = _TIMES[states["V"].argmax(axis=1)]
    undetectable = _first_day((cn >= NASAL.limit) & (peak_day[:, None] < _TIMES))
    columns = (
        np.log10(states["V"].max(axis=1)),
        threshold,
        peak_day,
        np.minimum(undetectable - peak_day, _LAST_DAY),
        np.minimum(_first_day(states["B"] > threshold[:, None]), _LAST_DAY),
    )
    return rates[RATES].assign(**dict(zip(KEY_FEATURES, columns, strict=True))), cn


def _draw_rates(logs: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    drawn = rng.multivariate_normal(logs.mean(), logs.cov(), SIMULATED_PEOPLE, method="cholesky")
    return pd.DataFrame(10**drawn, columns=RATES)


def simulation_study(estimates: pd.DataFrame, seed: int) -> SimulationStudy:
    logs = np.log10(estimates[RATES])
    scores = _standardise(logs)
    kept = (scores.abs() <= 2).all(axis=1)
    normality = _standardise(logs[kept]).apply(lambda z: stats.kstest(z, "norm").pvalue)

    fitted, fitted_cn = _simulate(estimates[kept])
    simulated, simulated_cn = _simulate(_draw_rates(logs[kept], np.random.default_rng(seed)))
    comparison = {
        name: stats.ks_2samp(fitted[name].round(9), simulated[name].round(9)).pvalue
        for name in KEY_FEATURES
    }
    sources, levels = {"fits": fitted, "simulations": simulated}, [0.1, 0.5, 0.9]
    bands = xr.DataArray(
        [np.quantile(cn, levels, axis=0, method="hazen") for cn in (fitted_cn, simulated_cn)],
        {"source": list(sources), "quantile": levels, "time": _TIMES},
        name="cn",
    )
    features = pd.concat(sources, names=["source", "id"]).reset_index().astype({"id": "str"})
    return SimulationStudy(
        scores.assign(kept=kept), normality, features, pd.Series(comparison), bands
    )


def median_ranges(study: SimulationStudy, seed: int) -> pd.DataFrame:
    """By feature, where the simulated median falls in all but FEATURE_LEVEL of repeated studies."""
    logs = np.log10(study.features.loc[study.features["source"] == "fits", RATES])
    rng, medians = np.random.default_rng(seed), []
    for _ in range(REPEATS // 20):
        rates = pd.concat([_draw_rates(logs, rng) for _ in range(20)], keys=range(20))
        medians.append(_simulate(rates)[0].groupby(level=0)[list(KEY_FEATURES)].median())
    tails = pd.concat(medians).quantile([FEATURE_LEVEL / 2, 1 - FEATURE_LEVEL / 2])
    return tails.set_axis(["lower", "upper"]).T
