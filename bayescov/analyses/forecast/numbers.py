"""New people's coming days, from their first swabs."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayescov.cohort import NEGATIVE, Cohort
from bayescov.evaluation.conventions import named
from bayescov.model.arrays import Random
from bayescov.model.choosing import usable_swabs
from bayescov.model.curves import INFECTION_DAY
from bayescov.model.infections import Infections
from bayescov.model.model import Model
from bayescov.model.parts.infection_day import InfectionDay
from bayescov.prediction.checks import require_between, require_seed
from bayescov.prediction.coming import coming_results, measurements_to_expect
from bayescov.prediction.importance import DRAWS, FEWEST_EFFECTIVE
from bayescov.prediction.infectiousness import culture_chance, culture_source
from bayescov.prediction.measurements import measurements_of
from bayescov.prediction.measures import peak
from bayescov.prediction.newcomers import Population, given_swabs
from bayescov.prediction.people import population_draws
from bayescov.prediction.summary import interval_text
from bayescov.report.findings import Finding
from bayescov.report.intervals import interval
from bayescov.run import HierarchicalRun, Run
from bayescov.run.run import model_of
from bayescov.solver import Floats
from bayescov.support.displayed import Displayed
from bayescov.support.errors import InputError

_POINTS_A_DAY = 4


@dataclass(frozen=True, repr=False)
class Forecast(Displayed):
    """`people` has a row a person and quantity, and `days` a row a person and time.

    Times are on the axis of `cohort`, the new people's data. With further measurements, the
    finding's details hold `measurements`, with a row a person, output and time.
    """

    run: HierarchicalRun
    cohort: Cohort
    people: pd.DataFrame
    days: pd.DataFrame
    finding: Finding


def _quantiles(name: str, values: Floats) -> dict[str, Floats]:
    names = name, f"{name}_lower", f"{name}_upper"
    return dict(zip(names, interval(values).values(), strict=True))


def _one_person(
    model: Model, person: Cohort, infections: Infections, days: int, rng: np.random.Generator
) -> tuple[dict[str, Floats], pd.DataFrame]:
    """From the draws that could be solved."""
    seen = person.swabs["time"]
    last = seen.max()
    earliest = min(np.quantile(infections[INFECTION_DAY], 0.001), seen.min())
    before = max(np.ceil(last - earliest), 1)
    times = last + np.arange(-before * _POINTS_A_DAY, days * _POINTS_A_DAY + 1) / _POINTS_A_DAY
    load = infections.log10_curves(times)[:, 0]
    solved = np.flatnonzero(np.isfinite(load).all(axis=1))
    infections = infections.of_draws(solved)
    load = load[solved]

    planned = model.rna.planned(infections.grid(times))
    planned["limit"][:] = person.swabs["limit"].median()  # coming swabs go to the same lab
    law = coming_results(model, model.rna, infections, person, planned, rng)
    swabs = law.results(law.draw(Random(rng)))
    negative = swabs["censored"] == NEGATIVE

    infected = infections[INFECTION_DAY]
    infectious = culture_chance(model, infections.flattened(), times - infected, load)
    peak_day, height = peak(times, load)
    daily = (times > last) & (np.arange(len(times)) % _POINTS_A_DAY == 0)
    cleared = negative & daily & (times > peak_day[:, None])
    quantities = {
        "infection_day": infected[:, 0],
        "peak_day": peak_day,
        "peak_value": person.assay.value(height),
        "first_negative_day": np.where(cleared.any(axis=1), times[cleared.argmax(axis=1)], np.inf),
    }
    curves = {
        "id": person.ids[0],
        "time": times,
        **_quantiles("swab", swabs["value"]),
        "probability_negative": negative.mean(axis=0),
        "probability_infectious": infectious.mean(axis=0),
        "coming": times > last,
    }
    return quantities, pd.DataFrame(curves)


def _measurements(
    model: Model, person: Cohort, infections: Infections, times: Floats, rng: np.random.Generator
) -> Iterator[pd.DataFrame]:
    for output in measurements_of(model):
        table = measurements_to_expect(model, output, infections, person, times, rng)
        table.insert(1, "output", output.name)
        yield table


def _caveats(model: Model, new: Cohort, run: HierarchicalRun) -> list[str]:
    caveats = [*new.warnings, *model.caveats(new)]
    if not run.converged:
        caveats.append("The fit had not converged, so this forecast is unreliable.")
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
    if new.owners.duplicated().any():
        caveats.append("Each infection is forecast alone, without the same person's other swabs.")
    return caveats


def forecast_people(run: Run, new: Cohort, days: int, seed: int) -> Forecast:
    if not isinstance(run, HierarchicalRun):
        raise InputError("A forecast needs a population: give a run of fit-hierarchical.")
    require_between("days", days, 1, 365, "the days to forecast after the last swab")
    require_seed(seed)
    model = model_of(run)
    population = Population(model, population_draws(run, DRAWS))
    run.settings.require_whole_infection("forecast")
    timing = model.part(InfectionDay)
    assert timing is not None
    new = usable_swabs(new, run.settings, day_known=timing.basis(new) == "known")
    model = model.for_newcomers(new)
    rng = np.random.default_rng(seed)
    newcomers = given_swabs(population, new, rng)

    labels = {
        "infection_day": "Infection day",
        "peak_day": "Peak day",
        "peak_value": f"Peak ({new.assay.unit})",
        "first_negative_day": "First negative test, day",
    }
    rows = []
    shown = []
    curves = []
    measured: list[pd.DataFrame] = []
    failed = 0
    for i, (id, effective) in enumerate(zip(new.ids, newcomers.effective_draws, strict=True)):
        own = newcomers.infections.of_people(np.array([i]))
        person = new.select([id])
        quantities, curve = _one_person(model, person, own, days, rng)
        measured += _measurements(model, person, own, curve["time"].to_numpy(), rng)
        rows += [
            {"id": id, "quantity": name, **interval(quantities[name]), "effective_draws": effective}
            for name in labels
        ]
        shown.append(
            {"id": id} | {text: interval_text(quantities[n]) for n, text in labels.items()}
        )
        curves.append(curve)
        failed += DRAWS - len(quantities["peak_day"])

    caveats = _caveats(model, new, run)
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
        f"culture, whose chance is given for each day. {culture_source(model, new.assay)}"
    )
    people, by_day = pd.DataFrame(rows), pd.concat(curves, ignore_index=True)
    details = {"people": people, "days": by_day}
    if measured:
        details["measurements"] = pd.concat(measured, ignore_index=True)
        names = named(output.name for output in measurements_of(model))
        sentence += f" Any measurements of {names} inform the forecast, and are forecast too."
    finding = Finding(
        "forecast",
        "Forecast",
        "warn" if caveats else "info",
        "\n".join([sentence.strip(), *caveats]),
        pd.DataFrame(shown),
        details,
    )
    return Forecast(run, new, people, by_day, finding)
