"""Each arm's effect, and how well the model reproduces the trial."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayescov.analyses.trial.endpoints import REBOUND, Visits
from bayescov.model.drawing import repeat_cohort
from bayescov.model.infections import Infections
from bayescov.model.outputs.rna import SWABS
from bayescov.model.parts.treatment import trial_starts
from bayescov.prediction.checks import require_sampling
from bayescov.prediction.people import fitted_infections, infections_of, population_draws
from bayescov.prediction.summary import readable
from bayescov.prediction.trials import (
    CLEARANCE_DAYS,
    clearance_rates,
    efficacy_of,
    trial_run,
    under_arm,
)
from bayescov.report.findings import INTERVAL, LOWER, UPPER, Finding, Status
from bayescov.report.intervals import interval, quantiles
from bayescov.run import HierarchicalRun, Run
from bayescov.run.run import model_of
from bayescov.solver import Floats
from bayescov.support.thinning import evenly

_ENDS = {"median": 0.5, "lower": 0.025, "upper": 0.975}  # as trials report them
_MOST_PEOPLE, _CURVE_DRAWS, _CLOSE = 250, 40, 0.2
_HALF_LIFE = 24 * np.log10(2)  # in hours, at a fall of one log10 a day


@dataclass(frozen=True, eq=False, repr=False)
class Trial:
    """`table` is trial.csv. `curves` has quantiles of each arm's fitted curves, in log10."""

    run: HierarchicalRun
    table: pd.DataFrame
    curves: pd.DataFrame
    findings: dict[str, Finding]


def _simulated(run: HierarchicalRun, people: Infections, rng: np.random.Generator) -> Visits:
    model = model_of(run).with_outputs(SWABS)
    swabs = model.simulate(people, model.observed(run.cohort), rng)[SWABS]
    solved = swabs["solved"].all(axis=1)
    return Visits.of(run.cohort, swabs["value"][solved], swabs["censored"][solved])


def _clearance_under(run: HierarchicalRun, draws: xr.Dataset, arm: str) -> Floats:
    """The median rate had everyone been in this arm, so that chance imbalances cancel."""
    cohort = run.cohort
    ids = evenly(cohort.ids, _MOST_PEOPLE)
    people = infections_of(model_of(run), under_arm(cohort, arm), draws, ids)
    days = np.arange(CLEARANCE_DAYS + 1.0)
    starts = pd.Series(trial_starts(cohort), cohort.ids)[ids].to_numpy()
    loads = people.log10_curves(starts[:, None] + days)
    limit = cohort.assay.log10_load(cohort.assay.limit)
    return np.nanmedian(clearance_rates(days, np.maximum(loads, limit), loads <= limit), axis=1)


def _half_life(rate: Any) -> Any:
    return np.where(rate > 0, _HALF_LIFE / np.maximum(rate, 1e-12), np.inf)


def _curves(run: HierarchicalRun, arm: str, ids: list[str]) -> pd.DataFrame:
    times = np.linspace(
        run.cohort.swabs["time"].min(), run.cohort.swabs["time"].quantile(0.99), 120
    )
    loads = fitted_infections(run, _CURVE_DRAWS, evenly(ids, _MOST_PEOPLE)).log10_curves(times)
    return pd.DataFrame({"arm": arm, "time": times, **interval(loads.reshape(-1, len(times)))})


def analyse_trial(given: Run, count: int, seed: int) -> Trial:
    run = trial_run(given, "trial")
    require_sampling(count, seed)
    cohort, draws, rng = run.cohort, run.draws(count), np.random.default_rng(seed)
    control = cohort.arms.loc[cohort.arms["control"], "arm"].iloc[0]
    new = repeat_cohort(model_of(run), population_draws(run, count), rng)
    real = Visits.of(cohort, *(cohort.swabs[n].to_numpy()[None] for n in ("value", "censored")))
    studies = real, _simulated(run, fitted_infections(run, count), rng), _simulated(run, new, rng)

    rows, means, rebounds, curves = [], [], [], []
    rates: dict[str, tuple[Any, Any]] = {}
    for arm in (control, *cohort.treated_arms):
        members = (cohort.arms["arm"] == arm).to_numpy()
        seen, refitted, repeated = (study.of_people(members) for study in studies)
        rates[arm] = _clearance_under(run, draws, arm), np.nanmedian(seen.clearance())
        efficacy = efficacy_of(run, arm)
        quantities = {
            "efficacy": (efficacy, np.nan),
            "clearance_ratio": [a / b for a, b in zip(rates[arm], rates[control], strict=True)],
            "half_life_hours": map(_half_life, rates[arm]),
            "days_to_negative": (repeated.days_to_negative(), seen.days_to_negative()[0]),
            "rebound_share": (
                repeated.rebounds() / members.sum(),
                seen.rebounds()[0] / members.sum(),
            ),
        }
        for name, (values, observed) in quantities.items():
            ends = dict(zip(_ENDS, quantiles(values, _ENDS.values()), strict=True))
            rows.append({"arm": arm, "quantity": name, **ends, "observed": float(observed)})
        counts = {"arm": arm, "people": members.sum(), "observed": seen.rebounds()[0]}
        rebounds.append(counts | interval(repeated.rebounds()))
        fitted, predicted = refitted.daily_means(), repeated.daily_means()
        means += [
            {"arm": arm, "day": day, "observed": mean[0], "fitted": fitted[day].mean()}
            | interval(predicted[day])
            for day, mean in seen.daily_means().items()
        ]
        curves.append(_curves(run, arm, list(cohort.arms.loc[members, "id"])))
    table = pd.DataFrame(rows)
    findings = {
        "effects": _effects(table, control),
        "means": _means(pd.DataFrame(means)),
        "rebound": _rebound(pd.DataFrame(rebounds)),
    }
    return Trial(run, table.drop(columns="observed"), pd.concat(curves), findings)


def _effects(table: pd.DataFrame, control: str) -> Finding:
    answers = []
    for arm, own in table[table["arm"] != control].groupby("arm", sort=False):
        ends = own.set_index("quantity")[list(_ENDS)]
        blocked, faster = ends.loc["efficacy"], ends.loc["clearance_ratio"] - 1
        answers.append(
            "{} blocks {:.0%} of virus production (95%: {:.0%} to {:.0%}), and changes the rate of "
            "clearance by {:+.0%} ({:+.0%} to {:+.0%}).".format(arm, *blocked, *faster)
            + " That is compatible with no effect."
            * bool(blocked["lower"] <= 0 <= blocked["upper"])
        )
    method = (
        "Days count from each first dose. "
        f"Arms are compared with {control}, and intervals in this table hold 95%. The rate of "
        f"clearance is the median slope of a censored straight line over days 0 to "
        f"{CLEARANCE_DAYS}. The model's is taken from everyone's fitted curve under each arm in "
        "turn, and the observed one from that arm's swabs. Days to a negative swab and rebound "
        "are predicted for new people with the same visits."
    )
    sentence = f"{' '.join(answers)}\n{method}"
    return Finding("trial/effects", "Each arm's effect", "info", sentence, readable(table))


def _means(table: pd.DataFrame) -> Finding:
    errors = table[["fitted", "median"]].sub(table["observed"], axis=0) ** 2
    by_arm = errors.groupby(table["arm"], sort=False).mean() ** 0.5
    sentence = "The RMS error of the daily mean load, in log10, is " + "; ".join(
        f"{fitted:.2f} for {arm} ({new:.2f} from new people)"
        for arm, fitted, new in by_arm.itertuples()
    )
    sentence += ". Negatives count at their limit. The intervals are for repeats with new people."
    status: Status = "pass" if by_arm["fitted"].max() <= _CLOSE else "warn"
    return Finding("trial/daily_means", "Daily means", status, sentence, table)


def _rebound(table: pd.DataFrame) -> Finding:
    missed = table[~table["observed"].between(table[LOWER], table[UPPER])]
    sentence = f"Rebound is {REBOUND}. "
    if missed.empty:
        sentence += f"Each arm's count is within its {INTERVAL:.0%} predictive interval."
    else:
        sentence += (
            f"The model disagrees with the data for {', '.join(missed['arm'])}: the count is "
            f"outside its {INTERVAL:.0%} predictive interval."
        )
    return Finding("trial/rebound", "Rebound", "warn" if len(missed) else "pass", sentence, table)
