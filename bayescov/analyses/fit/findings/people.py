"""Each person's fitted curve, for either kind of run."""

import numpy as np
import pandas as pd
import xarray as xr

from bayescov.analyses.fit.findings.population import individual_estimates
from bayescov.cohort import Cohort
from bayescov.evaluation.conventions import generator, named, once_a_run
from bayescov.model.outputs.rna import SWABS
from bayescov.prediction.people import infections_of
from bayescov.report.findings import INTERVAL, LOWER, UPPER, Finding
from bayescov.report.intervals import interval
from bayescov.run import MleRun, Run
from bayescov.run.run import model_of
from bayescov.solver import Floats
from bayescov.support.thinning import evenly

MOST_SHOWN = 60
_WORST_SHOWN, _SAMPLED = 16, 40
CURVE_DRAWS = 401  # so many that the evenly spread noise includes its 5% and 95% points
_TIMES = 101
_DAYS_BEFORE_FIRST_POSITIVE = 3


def point_estimates(run: Run) -> pd.DataFrame:
    """One row a person, indexed by id: the MLE, or the posterior median."""
    if isinstance(run, MleRun):
        return run.estimates.set_index("id")[list(run.draws())]
    medians = individual_estimates(run).groupby("parameter", sort=False)["median"]
    return pd.DataFrame({name: x.to_numpy() for name, x in medians}, run.cohort.covariates.index)


def _shares_sigma(run: Run) -> bool:
    return not isinstance(run, MleRun) and run.settings.noise.pop_sd is None


def worst_fits(run: Run) -> list[str]:
    """Everyone, worst first. A person's own sigma takes up whatever the curve misses."""
    if not isinstance(run, MleRun) and _shares_sigma(run):
        by_swab = run.tree["log_likelihood"].to_dataset()[SWABS].values.mean(axis=(0, 1))
        by_person = pd.Series(by_swab).groupby(run.cohort.swabs["id"]).mean()
        return list(by_person.sort_values(kind="stable").index)
    return list(point_estimates(run)["sigma"].sort_values(ascending=False, kind="stable").index)


def shown_people(run: Run) -> list[str]:
    if len(run.cohort.ids) <= MOST_SHOWN:
        return run.cohort.ids
    worst = worst_fits(run)[:_WORST_SHOWN]
    return [*evenly([id for id in run.cohort.ids if id not in worst], _SAMPLED), *worst]


def who_is_shown(run: Run) -> str:
    if (people := len(run.cohort.ids)) <= MOST_SHOWN:
        return ""
    return (
        f" Of the {people:,} people, the figure shows {_SAMPLED} taken evenly through the cohort, "
        f"and then the {_WORST_SHOWN} worst fits."
    )


def curve_times(cohort: Cohort, with_rise: bool = True) -> Floats:
    time = cohort.swabs["time"]
    rise = cohort.first_positive_time.min() - _DAYS_BEFORE_FIRST_POSITIVE
    start = min(time.min(), 0 if cohort.infection_day_assumed else rise)
    start = start if with_rise else time.min()
    return np.linspace(start, time.max() + 0.04 * (time.max() - start), _TIMES)


def curve_bands(run: Run, draws: xr.Dataset, ids: list[str], times: Floats) -> pd.DataFrame:
    """For these people: the curve, its credible band, and the band of a new swab.

    None of them is cut off at the detection limit.
    """
    model = model_of(run)
    people = infections_of(model, run.cohort, draws, ids)
    visits = people.grid(times)
    law = model.rna.law(people, {SWABS: model.rna.planned(visits)}, people.log10_loads(visits))
    repeated = law.only(np.arange(CURVE_DRAWS) % len(law.expected))
    # Evenly spread noise gives steadier bands than random noise would.
    levels = generator(run, "bands").permutation(np.linspace(0, 1, CURVE_DRAWS).clip(1e-3, 0.999))
    swabs = interval(repeated.expected + repeated.sigma * repeated.noise.quantiles(levels[:, None]))
    bands = interval(law.expected) | {f"swab {end}": swabs[end] for end in (LOWER, UPPER)}
    return pd.DataFrame(
        {"id": np.repeat(ids, len(times)), "time": np.tile(times, len(ids))}
        | {name: values.ravel() for name, values in bands.items()}
    )


def fitted_curves(run: Run, ids: list[str]) -> pd.DataFrame:
    times = curve_times(run.cohort.select(ids), not run.settings.starts_at_first_dose)
    return curve_bands(run, run.draws(CURVE_DRAWS), ids, times)


@once_a_run
def individual_fits(run: Run) -> Finding:
    estimates, worst, unit = point_estimates(run), worst_fits(run), run.cohort.assay.unit
    sigma = estimates["sigma"]
    sentence = (
        f"Swabs scatter around the curves with a median sigma of {sigma.median():.2g} {unit}."
    )
    if len(worst) > 3 and _shares_sigma(run):
        sentence += f" The worst fits, by log-likelihood a swab, are {named(worst[:3])}."
    elif len(worst) > 3:
        largest = named(f"{id} ({sigma[id]:.2g})" for id in worst[:3])
        sentence += f" The worst fits, those with the largest sigma, are {largest}."
    details = {"curves": fitted_curves(run, shown_people(run))}
    if isinstance(run, MleRun):
        sentence += " The table holds each person's estimates, worst fit first."
    else:
        sentence += (
            " The table holds each person's posterior medians, worst fit first; their "
            f"{INTERVAL:.0%} intervals are in fits_intervals.csv."
        )
        details["intervals"] = individual_estimates(run)
    table = estimates.loc[worst].reset_index()
    return Finding(
        "fits", "Each person's fit", "info", sentence + who_is_shown(run), table, details
    )
