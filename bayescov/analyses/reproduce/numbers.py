"""All of the paper's analyses of one set of estimates."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from bayescov.analyses.reproduce import comparison, published, simulation
from bayescov.analyses.reproduce.comparison import RATES, trajectories
from bayescov.analyses.reproduce.published import GAP, TWO_OPTIMA
from bayescov.analyses.reproduce.simulation import KEY_FEATURES, SimulationStudy
from bayescov.cohort import Cohort, read_cohort
from bayescov.model.choosing import read_problem
from bayescov.model.files import read_settings
from bayescov.model.settings import MleSettings
from bayescov.ode import SCHUH
from bayescov.prediction.course import drawing_grid, even_grid
from bayescov.prediction.features import FEATURES, HORIZON
from bayescov.prediction.reinfection import Reinfection, predict_reinfection
from bayescov.prediction.summary import long_table
from bayescov.report.findings import Finding, Status
from bayescov.run import MleRun, Run, load_run
from bayescov.run.fitting import announce, run_mle
from bayescov.support.displayed import Displayed
from bayescov.support.errors import InputError
from bayescov.support.jobs import Jobs

REINFECTED = "432192"
_FIGURE_6_RATES = {"p_V": 200.0, "p_B": 1e-8, "d_B": 1e-2}
_RECOVERED = 0.99  # of S_0


@dataclass(frozen=True, eq=False, repr=False)
class Reproduction(Displayed):
    """`numbers` is ours beside the published ones. The rest is what Figures 2 to 6 show."""

    run: MleRun
    numbers: pd.DataFrame
    fits: xr.Dataset
    errors: pd.DataFrame
    study: SimulationStudy
    long_term: xr.Dataset
    reinfection: Reinfection
    reproduction_number: xr.Dataset
    findings: dict[str, Finding]


def paper_fit(run: str | Path | Run | None, seed: int, cores: int | None) -> MleRun:
    if run is not None:
        return _require_paper_fit(load_run(run))
    problem = read_problem(MleSettings, "ke2022", None, None)
    with Jobs(cores, progress=True) as jobs:
        announce(jobs, *problem)
        return run_mle(*problem, seed, 10, jobs)


def _require_paper_fit(run: Run) -> MleRun:
    labels = {"name", "description"}
    if not (
        isinstance(run, MleRun)
        and run.settings.model_dump(exclude=labels)
        == read_settings("paper").model_dump(exclude=labels)
        and comparison.FIRST_INDEXED in run.cohort.covariates
        and run.data_fingerprint == read_cohort("ke2022").fingerprint()
    ):
        raise InputError(
            f"That run fitted {run.settings.name} to {run.cohort.name}, not the paper's model to "
            "its data. Give the run of `bayescov fit-mle ke2022`, or leave out --run."
        )
    return run


def _long_term(estimates: pd.DataFrame) -> xr.Dataset:
    times = drawing_grid(0, HORIZON)
    states = {n: (("id", "time"), s) for n, s in trajectories(SCHUH, estimates, times).items()}
    curves = xr.Dataset(states, {"id": list(estimates.index), "time": times})
    scales: dict[str, float | xr.DataArray] = {
        "S": SCHUH.constants["S_0"],
        "I": curves["I"].max("time"),
        "V": curves["V"].max("time"),
    }
    relative = {f"{name}_relative": curves[name] / scale for name, scale in scales.items()}
    last = curves.isel(time=-1, drop=True)
    return curves.assign(relative).assign(cleared=(last["I"] < 1) & (last["V"] < 1))


def _reproduction_number() -> xr.Dataset:
    times, levels = even_grid(0, HORIZON), np.linspace(0, 1, 101)
    immunity = trajectories(SCHUH, pd.DataFrame([_FIGURE_6_RATES]), times)["B"][0]
    threshold = SCHUH.value_of("B_thres", _FIGURE_6_RATES)
    by_level, by_time, at_threshold = (
        SCHUH.value_of("R", _FIGURE_6_RATES | {"B": b}) for b in (levels, immunity, threshold)
    )
    values = {"R_by_B": ("B", by_level), "R_by_time": ("time", by_time)}
    return xr.Dataset(
        values | {"B_thres": threshold, "R_at_threshold": at_threshold},
        {"B": levels, "time": times},
    )


def _fit_numbers(
    estimates: pd.DataFrame, errors: pd.DataFrame, study: SimulationStudy
) -> dict[str, float]:
    virions = SCHUH.value_of("virions_per_cell", dict(estimates[RATES]))
    lower, median, upper = np.quantile(virions, [0.25, 0.5, 0.75], method="hazen")
    limits = comparison.bland_altman(errors)
    medians = study.features.groupby("source")[list(KEY_FEATURES)].median().stack()
    return {
        "people": len(estimates),
        "virions_median": median,
        "virions_lower": lower,
        "virions_upper": upper,
        "lower_mse": (errors["mse"] < errors["mse_ke"]).sum(),
        **limits,
        "lower_ratio": 10 ** limits["lower_limit"],
        "upper_ratio": 10 ** limits["upper_limit"],
        "kept": study.scores["kept"].sum(),
        **study.normality.add_prefix("normality_"),
        "normality_level": simulation.NORMALITY_LEVEL,
        **{f"{source}_{name}": value for (source, name), value in medians.items()},
        **study.comparison.add_prefix("p_"),
        "feature_level": simulation.FEATURE_LEVEL,
    }


def _with_authors_optimum(run: MleRun, ke: pd.DataFrame, seed: int) -> dict[str, float]:
    """Our numbers had we kept the second-best optimum of TWO_OPTIMA; none if no start found it."""
    estimates = run.estimates.set_index("id")
    starts = run.starts[run.starts["id"] == TWO_OPTIMA]
    found = starts[(starts["nll"] - estimates.loc[TWO_OPTIMA, "nll"] - GAP).abs() < 0.003]
    if found.empty:
        return {}
    estimates.loc[TWO_OPTIMA, RATES] = found[RATES].iloc[0]
    errors = comparison.mean_squared_errors(run.cohort, estimates, ke)
    return _fit_numbers(estimates, errors, simulation.simulation_study(estimates, seed))


def reproduce_paper(run: MleRun, ke: pd.DataFrame, seed: int) -> Reproduction:
    cohort, estimates = run.cohort, run.estimates.set_index("id")
    fits = comparison.fitted_curves(cohort, estimates, ke)
    errors = comparison.mean_squared_errors(cohort, estimates, ke)
    study = simulation.simulation_study(estimates, seed)
    long_term, number = _long_term(estimates), _reproduction_number()
    reinfection = predict_reinfection(run, HORIZON, None, None, REINFECTED, 1, seed, brief=True)

    last = long_term.isel(time=-1, drop=True).to_dataframe()
    ours = _fit_numbers(estimates, errors, study) | {
        "recovered": (last["S_relative"] > _RECOVERED).sum(),
        "cleared": last["cleared"].sum(),
        "highest_load": last["V"].max(),
        **reinfection.draws.set_index("scenario")["peak_ratio"].add_prefix("ratio_"),
        "R_at_threshold": float(number["R_at_threshold"]),
    }
    ranges = simulation.median_ranges(study, seed)
    numbers = published.compare(ours, _with_authors_optimum(run, ke, seed), ranges)
    findings = {
        "numbers": _numbers(run, numbers),
        "differences": _differences(run, numbers, last),
        "fits": _fits(cohort, ours, errors, fits),
        "study": _study(study, ours),
        "long_term": _day_90(last),
        "reinfection": _reinfection(reinfection),
        "reproduction_number": _threshold(number),
    }
    return Reproduction(run, numbers, fits, errors, study, long_term, reinfection, number, findings)


def _numbers(run: MleRun, numbers: pd.DataFrame) -> Finding:
    agreeing, estimates = int((numbers["verdict"] == "agree").sum()), run.estimates
    sentence = (
        f"{agreeing} of {len(numbers)} published numbers agree with ours. {published.RULE}\n"
        f"{run.verdict} The negative log-likelihoods sum to {estimates['nll'].sum():.2f}."
    )
    status: Status = "info" if run.converged else "warn"
    title, details = "The published numbers and ours", {"estimates": estimates}
    return Finding("paper_numbers", title, status, sentence, numbers, details)


def _differences(run: MleRun, numbers: pd.DataFrame, last: pd.DataFrame) -> Finding:
    on_bound = np.isclose(run.estimates["d_B"], run.settings.individual["d_B"].bounds[0], rtol=0.01)
    lines = [
        f"An optimum better than the authors', by {GAP} in log-likelihood, exists for "
        f"{TWO_OPTIMA}, and ten starts sometimes miss the best one for 471890. Either can move the "
        "summaries.",
        f"For {on_bound.sum()} people d_B is on its lower bound. Two weeks of swabs barely inform "
        "waning, so immunity on day 90 is an extrapolation.",
        f"The paper says that everyone has cleared the virus by day 90; {_lingering(last)}",
    ]
    table = numbers[numbers["verdict"] == "differ"].drop(columns=["where", "verdict"])
    return Finding("paper_differences", "Where we differ", "info", "\n".join(lines), table)


def _lingering(last: pd.DataFrame) -> str:
    return (
        f"{(~last['cleared']).sum()} of {len(last)} people have V ≥ 1 on that day, and "
        f"{last['V'].idxmax()} has V = {last['V'].max():.2g}."
    )


def _fits(
    cohort: Cohort, ours: dict[str, float], errors: pd.DataFrame, fits: xr.Dataset
) -> Finding:
    sentence = (
        f"The mean squared error is below that of Ke et al.'s refractory-cell model for "
        f"{ours['lower_mse']} of {len(errors)} people. The bias in log10 MSE is "
        f"{ours['bias']:.3f}, with limits {ours['lower_limit']:.2f} and {ours['upper_limit']:.2f}. "
        f"Both models leave out {len(cohort.swabs) - errors['swabs'].sum()} swabs that do not "
        "follow Ke et al.'s day of infection."
    )
    table, details = errors.reset_index(), {"curves": long_table(fits)}
    return Finding("figure2", "Figure 2: the fits", "info", sentence, table, details)


def _study(study: SimulationStudy, ours: dict[str, float]) -> Finding:
    rows = [
        {
            "feature": FEATURES[name],
            "median of fits": ours[f"fits_{name}"],
            "median of simulations": ours[f"simulations_{name}"],
            "KS p": ours[f"p_{name}"],
        }
        for name in KEY_FEATURES
    ]
    tests = ", ".join(f"{p:.2f} for {rate}" for rate, p in study.normality.items())
    sentence = (
        f"{ours['kept']} people are within ± 2 SD on all three log10 rates. The one-sample KS p of "
        f"their rates is {tests}, against Bonferroni's level of {simulation.NORMALITY_LEVEL:.4f}. "
        f"{simulation.SIMULATED_PEOPLE} people are drawn from the normal distribution fitted to "
        f"them; {(study.comparison <= simulation.FEATURE_LEVEL).sum()} of their five features "
        f"differ from the fits' at the level {simulation.FEATURE_LEVEL:g}. As in the paper, a time "
        "not reached by day 20 counts as 20 days."
    )
    details = {
        "scores": study.scores.reset_index(),
        "features": study.features,
        "bands": long_table(study.bands),
    }
    title = "Figure 3 and Table 1: the simulation study"
    return Finding("figure3", title, "info", sentence, pd.DataFrame(rows), details)


def _day_90(last: pd.DataFrame) -> Finding:
    sentence = (
        f"Susceptible cells are back above {_RECOVERED:.0%} of S_0 in "
        f"{(last['S_relative'] > _RECOVERED).sum()} people, but {_lingering(last)}"
    )
    table = last[["S_relative", "I", "V", "B", "cleared"]].sort_values("V", ascending=False)
    return Finding("figure4", "Figure 4: day 90", "info", sentence, table.reset_index())


def _reinfection(result: Reinfection) -> Finding:
    scenarios = result.findings["scenarios"]
    columns = ["scenario", "peak_ratio", "days_to_peak", "B_before", "B_thres_before", "B_thres"]
    title, table = f"Figure 5: reinfection of {REINFECTED}", result.draws[columns]
    return Finding("figure5", title, "info", scenarios.sentence, table, scenarios.details)


def _threshold(number: xr.Dataset) -> Finding:
    rates = ", ".join(f"{name} = {value:g}" for name, value in _FIGURE_6_RATES.items())
    sentence = (
        f"With the paper's {rates}, R starts at {float(number['R_by_B'][0]):.2f} and is 1 at "
        f"B_thres = {float(number['B_thres']):.3f}."
    )
    details = {name: long_table(number[f"R_{name}"]) for name in ("by_B", "by_time")}
    return Finding(
        "figure6", "Figure 6: the reproduction number", "info", sentence, details=details
    )
