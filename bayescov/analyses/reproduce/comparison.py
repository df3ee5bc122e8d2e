"""Figure 2: the fits against those of Ke et al.'s refractory-cell model."""

import numpy as np
import pandas as pd
import xarray as xr

from bayescov.cohort import NASAL, Cohort, study_file
from bayescov.ode import REFRACTORY, SCHUH, System
from bayescov.solver import Floats, solve

RATES = ["p_V", "p_B", "d_B"]
FIRST_INDEXED = "first_indexed_time"
_DAYS_TO_PEAK = 6.0


def read_ke_parameters() -> pd.DataFrame:
    """Ke et al.'s nasal estimates by id. `t0` is days from infection to the first indexed swab."""
    path = study_file("ke2022", "ke2022_parameters.txt")
    table = pd.read_csv(path, sep=r"\s+", dtype={"ID": "str"}, index_col="ID")
    columns = {
        "beta": table["beta_r"] * 1e-8,
        "delta": table["delta_r"],
        "pi": table["pi_r"],
        "Phi": table["Phi_r"] * 1e-6,
        "rho": table["roh_r"],
        "t0": table["t0_r"],
    }
    return pd.DataFrame(columns).rename_axis("id")


def trajectories(system: System, rates: pd.DataFrame, times: Floats) -> dict[str, Floats]:
    known = {name: rates[name].to_numpy() for name in system.parameters if name in rates}
    solution = solve(system, times, known)
    solution.raise_on_failure()
    return solution.states


def cycle_number(load: Floats) -> Floats:
    """As the paper predicts it: V is floored at 1, and CN is not cut off at the detection limit."""
    return NASAL.value(np.log10(np.maximum(load, 1)))


def _ke_infection_day(cohort: Cohort, ke: pd.DataFrame) -> Floats:
    return (cohort.covariates[FIRST_INDEXED] + _DAYS_TO_PEAK - ke["t0"]).loc[cohort.ids].to_numpy()


def mean_squared_errors(cohort: Cohort, estimates: pd.DataFrame, ke: pd.DataFrame) -> pd.DataFrame:
    """Both models' MSE in CN², over each person's swabs after Ke et al.'s day of infection."""
    ke_time = cohort.swabs["time"].to_numpy() - _ke_infection_day(cohort, ke)[cohort.person]
    used = ke_time > 1e-9
    swabs, errors = cohort.swabs[used], {}
    for name, system, rates, time in (
        ("mse", SCHUH, estimates, swabs["time"].to_numpy()),
        ("mse_ke", REFRACTORY, ke, ke_time[used]),
    ):
        load = trajectories(system, rates.loc[swabs["id"]], time[:, None])["V"][:, 0]
        errors[name] = (swabs["value"] - cycle_number(load)) ** 2
    people = pd.DataFrame(errors).groupby(swabs["id"], sort=False)
    table = people.mean().assign(swabs=people.size())
    logs = np.log10(table[["mse", "mse_ke"]])
    return table.assign(log10_mean=logs.mean(axis=1), log10_difference=logs["mse"] - logs["mse_ke"])


def bland_altman(errors: pd.DataFrame) -> dict[str, float]:
    bias, spread = errors["log10_difference"].agg(["mean", "std"])
    return {"bias": bias, "lower_limit": bias - 2 * spread, "upper_limit": bias + 2 * spread}


def fitted_curves(cohort: Cohort, estimates: pd.DataFrame, ke: pd.DataFrame) -> xr.Dataset:
    times, ids = np.linspace(0, 20, 101), cohort.ids
    ke_times = times - _ke_infection_day(cohort, ke)[:, None]
    loads = {
        "cn": trajectories(SCHUH, estimates.loc[ids], times)["V"],
        "cn_ke": trajectories(REFRACTORY, ke.loc[ids], ke_times)["V"],
    }
    curves = {name: (("id", "time"), cycle_number(load)) for name, load in loads.items()}
    return xr.Dataset(curves, {"id": ids, "time": times})
