"""What a course does to each further measurement, such as a titre."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayescov.model.infections import Infections
from bayescov.model.model import Model
from bayescov.prediction import summary
from bayescov.prediction.measurements import (
    FOLLOW_UP_DAY,
    band_of,
    curves_since_infection,
    measurements_of,
)
from bayescov.prediction.people import Outcomes, People
from bayescov.report.findings import Finding
from bayescov.solver import Floats

type Arms = Mapping[str, Infections]  # the same people, "untreated" and "treated"


def with_measurements(model: Model, arms: Arms, start: float, found: Outcomes) -> Outcomes:
    day = np.array([start + FOLLOW_UP_DAY])
    found = dict(found)
    for output in measurements_of(model):
        treated = curves_since_infection(output, arms["treated"], day)[:, 0]
        untreated = curves_since_infection(output, arms["untreated"], day)[:, 0]
        found[f"{output.name}_treated"] = treated
        found[f"{output.name}_untreated"] = untreated
        found[f"{output.name}_difference"] = treated - untreated
        found["failed"] = np.logical_or(found["failed"], np.isnan(treated - untreated))
    return found


def measurement_finding(shown: People, arms: Arms, table: pd.DataFrame, days: Floats) -> Finding:
    """Its `bands` have a column for each measurement."""
    table = summary.solved(table)
    labels = {}
    bands = {}
    lines = []
    for output in measurements_of(shown.model):
        for column in ("treated", "untreated", "difference"):
            labels[f"{output.name}_{column}"] = f"{output.label}, {column}"
        by_arm = {
            arm: band_of(curves_since_infection(output, people, days), days).to_series()
            for arm, people in arms.items()
        }
        bands[output.name] = pd.concat(by_arm, names=["arm"])
        change = table.loc[table["group"] == shown.group, f"{output.name}_difference"]
        lines.append(
            f"In {shown.group}, the course changes {output.name} by "
            f"{summary.interval_text(change, ' ' + output.unit)}."
        )
    lines.append(
        f"\nValues are those {FOLLOW_UP_DAY:g} days after the first dose, a trial's Day "
        f"{FOLLOW_UP_DAY + 1:g}. The drug acts on them only through the virus."
    )
    intervals = summary.intervals_by_group(table, labels).drop(columns=summary.NOT_REACHED)
    details = {"bands": pd.DataFrame(bands).reset_index()}
    title = "Further measurements"
    return Finding("treatment_measurements", title, "info", " ".join(lines), intervals, details)
