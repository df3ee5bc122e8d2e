"""Each arm's effect, and how well the model reproduces the trial."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayescov.analyses.trial.checks import means_finding, rebound_finding
from bayescov.analyses.trial.effects import contrasts, contrasts_finding, effects_finding
from bayescov.analyses.trial.load_difference import load_differences, load_finding
from bayescov.analyses.trial.measurements import difference_finding
from bayescov.model.drawing import repeat_cohort
from bayescov.model.infections import Infections
from bayescov.model.outputs.rna import SWABS
from bayescov.prediction.checks import require_between, require_sampling
from bayescov.prediction.endpoints import TrialVisits
from bayescov.prediction.measurements import measurements_of
from bayescov.prediction.people import fitted_infections, population_draws
from bayescov.prediction.trials import (
    MOST_PEOPLE,
    clearance_under,
    control_arm,
    efficacy_of,
    half_life_hours,
    has_fitted_efficacy,
    trial_interval,
    trial_run,
)
from bayescov.report.findings import Finding
from bayescov.report.intervals import interval
from bayescov.run import HierarchicalRun, Run
from bayescov.run.run import model_of
from bayescov.solver import Floats
from bayescov.support.displayed import Displayed
from bayescov.support.thinning import evenly

_CURVE_DRAWS = 40


@dataclass(frozen=True, eq=False, repr=False)
class Trial(Displayed):
    """`table` is trial.csv. `curves` has quantiles of each arm's fitted curves, in log10."""

    run: HierarchicalRun
    table: pd.DataFrame
    curves: pd.DataFrame
    findings: dict[str, Finding]


def _simulated(run: HierarchicalRun, people: Infections, rng: np.random.Generator) -> TrialVisits:
    model = model_of(run).with_outputs(SWABS)
    swabs = model.simulate(people, model.observed(run.cohort), rng)[SWABS]
    solved = swabs["solved"].all(axis=1)
    return TrialVisits.of(run.cohort, swabs["value"][solved], swabs["censored"][solved])


def _curves(run: HierarchicalRun, arm: str, ids: list[str]) -> pd.DataFrame:
    times = np.linspace(
        run.cohort.swabs["time"].min(), run.cohort.swabs["time"].quantile(0.99), 120
    )
    loads = fitted_infections(run, _CURVE_DRAWS, evenly(ids, MOST_PEOPLE)).log10_curves(times)
    return pd.DataFrame({"arm": arm, "time": times, **interval(loads.reshape(-1, len(times)))})


def _row(
    arm: str, quantity: str, draws: Floats, observed: Floats | float = np.nan
) -> dict[str, object]:
    return {"arm": arm, "quantity": quantity, **trial_interval(draws), "observed": float(observed)}


def analyse_trial(given: Run, count: int, seed: int, margin: float) -> Trial:
    run = trial_run(given, "trial")
    require_sampling(count, seed)
    require_between("margin", margin, -0.9, 5, "a change in clearance, as 0.2 for 20% faster")
    cohort = run.cohort
    model = model_of(run)
    rng = np.random.default_rng(seed)
    control = control_arm(cohort)
    arms = control, *cohort.treated_arms

    new = repeat_cohort(model, population_draws(run, count), rng)
    real = TrialVisits.observed(cohort)
    refitted = _simulated(run, fitted_infections(run, count), rng)
    repeated = _simulated(run, new, rng)
    # Without solves every draw is cheap, and steadies the limits.
    draws = run.draws(count if has_fitted_efficacy(run) else None)
    rates = {arm: clearance_under(model, draws, arm) for arm in arms}
    slopes = pd.Series(real.clearance()[0]).groupby(cohort.arms["arm"]).median()

    rows = []
    means = []
    rebounds = []
    curves = []
    for arm in arms:
        members = (cohort.arms["arm"] == arm).to_numpy()
        people = members.sum()
        seen, fitted, again = (study.of_people(members) for study in (real, refitted, repeated))
        if has_fitted_efficacy(run):
            rows.append(_row(arm, "efficacy", efficacy_of(run, arm)))
        rows += [
            _row(
                arm, "clearance_ratio", rates[arm] / rates[control], slopes[arm] / slopes[control]
            ),
            _row(arm, "half_life_hours", half_life_hours(rates[arm]), half_life_hours(slopes[arm])),
            _row(arm, "days_to_negative", again.days_to_negative(), seen.days_to_negative()[0]),
            _row(arm, "rebound_share", again.rebounds() / people, seen.rebounds()[0] / people),
        ]
        counts = {"arm": arm, "people": people, "observed": seen.rebounds()[0]}
        rebounds.append(counts | interval(again.rebounds()))
        fitted_means = fitted.daily_means()
        predicted_means = again.daily_means()
        means += [
            {"arm": arm, "day": day, "observed": mean[0], "fitted": fitted_means[day].mean()}
            | interval(predicted_means[day])
            for day, mean in seen.daily_means().items()
        ]
        curves.append(_curves(run, arm, list(cohort.arms.loc[members, "id"])))

    loads = load_differences(cohort, real, repeated, rng)
    estimated = loads.dropna(subset=["lower"])
    if len(estimated):
        rows.append(_row(control, "load_difference", np.zeros(1), 0.0))
    rows += [
        {"arm": one["arm"], "quantity": "load_difference", **one[["lower", "upper"]]}
        | dict.fromkeys(("median", "observed"), one["difference"])
        for _, one in estimated.iterrows()
    ]
    further = {
        f"{output.name}_difference": difference_finding(run, output, run.draws(count), rng)
        for output in measurements_of(model)
    }
    for quantity, finding in further.items():
        rows.append(_row(control, quantity, np.zeros(1), 0.0))
        own = finding.table.drop(columns="observed SE").assign(quantity=quantity)
        rows += own.to_dict("records")
    table = pd.DataFrame(rows)
    pairs = contrasts(rates, control, margin)
    findings = {
        "effects": effects_finding(run, table, pairs),
        "load_difference": load_finding(loads, pairs[pairs["against"] == control].set_index("arm")),
        **further,
        "contrasts": contrasts_finding(pairs, control),
        "means": means_finding(pd.DataFrame(means)),
        "rebound": rebound_finding(pd.DataFrame(rebounds)),
    }
    return Trial(run, table.drop(columns="observed"), pd.concat(curves), findings)
