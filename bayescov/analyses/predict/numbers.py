"""Each infection, followed past the end of the data."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from bayescov.analyses.predict.measurements import measurement_finding, with_measurements
from bayescov.model.infections import Infections
from bayescov.model.model import Model
from bayescov.prediction import summary
from bayescov.prediction.checks import LAST_DAY, require_between, require_sampling
from bayescov.prediction.course import Course, drawing_grid, follow
from bayescov.prediction.features import (
    FEATURES,
    feature_labels,
    immunity_curves,
    is_cleared,
    key_features,
    lingering_advice,
    log10_limit,
    meaning_of_cleared,
)
from bayescov.prediction.infectiousness import culture_chance, infectiousness_note
from bayescov.prediction.measurements import measurements_of
from bayescov.prediction.measures import log10_load
from bayescov.prediction.people import FITTED, Outcomes, People, choose_people
from bayescov.prediction.summary import interval_text, percent, solved
from bayescov.report.findings import Finding
from bayescov.run import Run
from bayescov.support.displayed import Displayed


@dataclass(frozen=True, eq=False, repr=False)
class Prediction(Displayed):
    """`draws` has one row for each draw of each person; infinity marks a feature not reached.

    `bands` (quantile, time) and `probabilities` (time) describe the first group in `draws`, which
    is `shown`.
    """

    run: Run
    shown: People
    draws: pd.DataFrame
    bands: xr.Dataset
    probabilities: xr.Dataset
    findings: dict[str, Finding]


def predict_infection(
    run: Run, days: float, individual: str | None, draws: int, seed: int
) -> Prediction:
    require_between("days", days, 1, LAST_DAY, "the last day to follow the infection to")
    require_sampling(draws, seed)
    system = run.settings.ode("predict")
    groups = choose_people(run, individual, draws, seed)
    model = groups[0].model

    def features(some: Infections) -> list[Outcomes]:
        return [with_measurements(model, some, days, key_features(model, some, days))]

    tables = [one.measure(days, features) for one in groups]
    table = pd.concat(tables, ignore_index=True)

    derived = ({"R": "R"} if "R" in system.definitions else {}) | immunity_curves(model)
    shown = groups[0].thinned(summary.BAND_DRAWS)
    course = follow(shown.infections, drawing_grid(0, days), derived)
    names = tuple(name for name in course.curves if name not in system.clocks)
    bands = summary.bands(course, names, measured=False)
    chances = _probabilities(model, course)
    findings = {
        "basis": summary.basis("prediction_basis", run, groups, table),
        "features": _features(run, groups[0], table, days, bands),
        "clearance": _clearance(run, table, days, chances),
    }
    if measurements_of(model):
        findings["measurements"] = measurement_finding(groups[0], table, days)
    if groups[-1].group == FITTED:
        findings["people"] = _people(tables[-1])
    return Prediction(run, groups[0], table, bands, chances, findings)


def _probabilities(model: Model, course: Course) -> xr.Dataset:
    load = log10_load(course.load)
    kept = ~course.failed
    # Virus that has yet to appear has not been cleared.
    past_peak = np.arange(load.shape[1]) >= load.argmax(axis=1)[:, None]
    events = {
        "detectable": load > log10_limit(model.cohort.assay),
        "culture_positive": culture_chance(model, course.infections, course.times, load),
        "cleared": is_cleared(course.system, course.curves) & past_peak,
    }
    means = {name: ("time", event[kept].mean(axis=0)) for name, event in events.items()}
    return xr.Dataset(means, {"time": course.times})


def _features(
    run: Run, shown: People, table: pd.DataFrame, days: float, bands: xr.Dataset
) -> Finding:
    table = solved(table)
    intervals = summary.intervals_by_group(table, feature_labels(run.cohort.assay))
    first = table[table["group"] == shown.group]
    sentence = (
        f"For {shown.group}, the median peak is {interval_text(first['log10_peak'], ' log10')}, "
        f"the time to peak is {interval_text(first['days_to_peak'], ' days')}, and the time from "
        "the peak to an undetectable load is "
        f"{interval_text(first['days_peak_to_undetectable'], ' days')}.\n"
        f"'{summary.NOT_REACHED.capitalize()}' is the fraction of draws that have not reached a "
        f"feature by day {days:g}. "
        f"{infectiousness_note(shown.model)}"
    )
    if "R_0" in first and (abortive := (first["R_0"] < 1).mean()):
        sentence += (
            f" In {percent(abortive)} of the draws R_0 < 1: the infection does not take off, and "
            "its peak is only the first cell's own virus."
        )
    shown_table, details = summary.readable(intervals), summary.long_table(bands)
    return Finding(
        "prediction_features", "Key features", "info", sentence, shown_table, {"bands": details}
    )


def _clearance(run: Run, table: pd.DataFrame, days: float, chances: xr.Dataset) -> Finding:
    cleared = solved(table).groupby("group", sort=False)["cleared"]
    counts = {
        "draws": cleared.size(),
        "not cleared": cleared.size() - cleared.sum(),
        "probability cleared": cleared.mean(),
    }
    shares = " and ".join(f"{percent(p)} for {group}" for group, p in cleared.mean().items())
    sentence = (
        f"The probability of having cleared the virus on day {days:g} is {shares}. "
        f"{meaning_of_cleared(run.cohort.assay)} The "
        "equations are deterministic, so virus below that level can grow again; what they say "
        "beyond the last swab is an extrapolation."
    )
    sentence += lingering_advice(run.settings, 1 - cleared.mean().iloc[0], days)
    shown, details = pd.DataFrame(counts).reset_index(), {"by_day": summary.long_table(chances)}
    return Finding("prediction_clearance", "Clearance", "info", sentence, shown, details)


def _people(table: pd.DataFrame) -> Finding:
    present = [name for name in FEATURES if name in table]
    medians, intervals = summary.by_person(table, ["id"], present, ["cleared"])
    sentence = "Each person's probability of clearance, and the median of each feature."
    details = {"intervals": intervals}
    return Finding("prediction_people", "Each fitted person", "info", sentence, medians, details)
