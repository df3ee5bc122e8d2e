"""New people's coming days, from their first swabs."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayescov.cohort import NEGATIVE, Cohort
from bayescov.cohort.origins import days_since_infection
from bayescov.model.choosing import usable_swabs
from bayescov.model.covariates import covariate_terms, unknown_levels
from bayescov.model.noise import SwabNoise
from bayescov.model.outputs import new_levels
from bayescov.model.predictive import expected_curves
from bayescov.prediction.checks import require_between, require_seed
from bayescov.prediction.importance import DRAWS, FEWEST_EFFECTIVE
from bayescov.prediction.infectiousness import Culture, culture_columns, culture_source
from bayescov.prediction.measures import peak
from bayescov.prediction.newcomers import VAGUE_SD, Population, given_swabs
from bayescov.prediction.people import population_draws
from bayescov.prediction.summary import interval_text
from bayescov.report.findings import Finding
from bayescov.report.intervals import interval
from bayescov.run import HierarchicalRun, Run
from bayescov.support.errors import InputError

_POINTS_A_DAY = 4


@dataclass(frozen=True)
class Forecast:
    """`people` has a row a person and quantity, and `days` a row a person and time.

    Times are on the axis of `cohort`, the new people's data.
    """

    run: HierarchicalRun
    cohort: Cohort
    people: pd.DataFrame
    days: pd.DataFrame
    finding: Finding


def _quantiles(name: str, values: Any) -> dict[str, Any]:
    return dict(
        zip([name, f"{name}_lower", f"{name}_upper"], interval(values).values(), strict=True)
    )


def _one_person(
    run: HierarchicalRun, person: Cohort, draws: xr.Dataset, days: int, rng: np.random.Generator
) -> tuple[dict[str, Any], pd.DataFrame]:
    assay, infected = person.assay, draws["infection_day"].values[:, 0]
    last = person.swabs["time"].max()
    before = max(np.ceil(last - min(np.quantile(infected, 0.001), person.swabs["time"].min())), 1)
    times = last + np.arange(-before * _POINTS_A_DAY, days * _POINTS_A_DAY + 1) / _POINTS_A_DAY
    expected = expected_curves(person, run.settings, draws, times)[:, 0]
    solved = np.isfinite(expected).all(axis=1)
    expected, sigma = expected[solved], draws["sigma"].values[solved]
    limit = person.swabs["limit"].median()  # coming swabs go to the same lab
    swabs, censored = SwabNoise(assay, run.settings.noise).draw(expected, sigma, limit, rng)

    log_load = assay.log10_load(expected)
    about = {name: x.values.ravel()[solved] for name, x in culture_columns(draws).items()}
    infectious = Culture(assay, about).chance(times, 10**log_load, infected[solved, None])
    peak_day, height = peak(times, log_load)
    daily = (times > last) & (np.arange(len(times)) % _POINTS_A_DAY == 0)
    negative = (censored == NEGATIVE) & daily & (times > peak_day[:, None])
    quantities = {
        "infection_day": infected,
        "peak_day": peak_day,
        "peak_value": assay.value(height),
        "first_negative_day": np.where(
            negative.any(axis=1), times[negative.argmax(axis=1)], np.inf
        ),
    }
    curves = {
        "id": person.ids[0],
        "time": times,
        **_quantiles("swab", swabs),
        "probability_negative": (censored == NEGATIVE).mean(axis=0),
        "probability_infectious": infectious.mean(axis=0),
        "coming": times > last,
    }
    return quantities | {"failed": int((~solved).sum())}, pd.DataFrame(curves)


def _caveats(population: Population, new: Cohort, run: HierarchicalRun) -> list[str]:
    caveats = list(new.warnings)
    if not run.converged:
        caveats.append("The fit had not converged, so this forecast is unreliable.")
    if not population.knows_infection_day(new):
        caveats.append(
            f"The fit says nothing about infection days counted from {new.origin}, so their prior "
            f"is normal with mean {0 - days_since_infection(new.origin):g} and SD {VAGUE_SD:g} "
            "days."
        )
    fitted = run.cohort.assay
    if new.assay.load_unit != fitted.load_unit:
        caveats.append(
            f"The fit is in {fitted.load_unit} and these swabs are in {new.assay.load_unit}; "
            "their numbers are taken as comparable."
        )
    elif (new.assay.intercept, new.assay.slope) != (fitted.intercept, fitted.slope):
        caveats.append("The assay differs from the fitted one; its loads are taken as comparable.")
    if len(new.outputs):
        caveats.append("These people's own cultures and antigen tests do not enter the forecast.")
    if run.settings.treatment and new.arms.empty:
        caveats.append("No --arm was given, so these people are taken to be untreated.")
    if unseen := unknown_levels(covariate_terms(run.settings, run.cohort), new.covariates):
        caveats.append(f"The fit has not seen {', '.join(unseen)}; the reference level stands in.")
    return caveats


def forecast_people(run: Run, new: Cohort, days: int, seed: int) -> Forecast:
    if not isinstance(run, HierarchicalRun):
        raise InputError("A forecast needs a population: give a run of fit-hierarchical.")
    require_between("--days", days, 1, 365, "the days to forecast after the last swab")
    require_seed(seed)
    population = Population(run.cohort, run.settings, population_draws(run, DRAWS))
    if population.knows_infection_day(new) and (
        new.origin != run.cohort.origin or not run.settings.infection_day
    ):
        new = usable_swabs(new, run.settings.model_copy(update={"infection_day": None}))
    rng = np.random.default_rng(seed)
    newcomers = given_swabs(population, new, rng)

    labels = {
        "infection_day": "Infection day",
        "peak_day": "Peak day",
        "peak_value": f"Peak ({new.assay.unit})",
        "first_negative_day": "First negative test, day",
    }
    rows, shown, curves, failed = [], [], [], 0
    for id, effective in zip(new.ids, newcomers.effective_draws, strict=True):
        draws = newcomers.draws.sel(individual=[id])
        if "culture" in run.settings.outputs:
            source = population.draws.isel(draw=draws["source"].values[:, 0]).drop_vars("draw")
            draws["culture_effect"] = source["culture_effect"]
            draws["culture_level"] = "draw", new_levels(source, "culture", rng)
        quantities, curve = _one_person(run, new.select([id]), draws, days, rng)
        rows += [
            {"id": id, "quantity": name, **interval(quantities[name]), "effective_draws": effective}
            for name in labels
        ]
        shown.append(
            {"id": id} | {text: interval_text(quantities[n]) for n, text in labels.items()}
        )
        curves.append(curve)
        failed += quantities["failed"]

    caveats = _caveats(population, new, run)
    if doubtful := [
        id for id, n in zip(new.ids, newcomers.effective_draws, strict=True) if n < FEWEST_EFFECTIVE
    ]:
        caveats.append(
            f"Fewer than {FEWEST_EFFECTIVE} effective draws back the forecast of id "
            f"{', '.join(doubtful[:8])}{', …' * (len(doubtful) > 8)}: their swabs are unlike the "
            "fitted population's, or very many. Add them to the cohort and fit again."
        )
    if failed:
        caveats.append(f"{failed:,} draws could not be solved and are left out.")
    sentence = (
        f"From {new.describe()} and the population fitted to {run.cohort.name}. Days are "
        f"{new.time_label.lower()}. The first negative test is the first of daily swabs after both "
        f"the last swab and the peak, within {days} days. Being infectious means growing virus in "
        f"culture, whose chance is given for each day. {culture_source(run.settings, new.assay)}"
    )
    people, by_day = pd.DataFrame(rows), pd.concat(curves, ignore_index=True)
    finding = Finding(
        "forecast",
        "Forecast",
        "warn" if caveats else "info",
        "\n".join([sentence.strip(), *caveats]),
        pd.DataFrame(shown),
        {"people": people, "days": by_day},
    )
    return Forecast(run, new, people, by_day, finding)
