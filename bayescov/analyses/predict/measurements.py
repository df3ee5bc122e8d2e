"""The course of each further measurement, such as a titre."""

import numpy as np
import pandas as pd

from bayescov.model.infections import Infections
from bayescov.model.model import Model
from bayescov.prediction import summary
from bayescov.prediction.course import drawing_grid, even_grid
from bayescov.prediction.measurements import band_of, curves_since_infection, measurements_of
from bayescov.prediction.people import Outcomes, People
from bayescov.report.findings import Finding


def with_measurements(model: Model, people: Infections, days: float, found: Outcomes) -> Outcomes:
    """`found`, then each measurement's features and the rates that only it uses."""
    grid = even_grid(0, days)
    found = dict(found)
    for output in measurements_of(model):
        curves = curves_since_infection(output, people, grid)
        top = (output.assay.sign * curves).argmax(axis=1)
        found[f"{output.name}_peak"] = curves[np.arange(len(top)), top]
        found[f"{output.name}_days_to_peak"] = np.where(top == len(grid) - 1, np.inf, grid[top])
        found[f"{output.name}_at_end"] = curves[:, -1]
        found["failed"] = np.logical_or(found["failed"], np.isnan(curves).any(axis=1))
        used = model.curve.system.sources(output.table.expression) - {*model.settings.varying}
        found |= {name: people.own[name] for name in sorted(used & people.own.keys())}
    return found


def measurement_finding(shown: People, table: pd.DataFrame, days: float) -> Finding:
    """Its `bands` have a column for each measurement."""
    grid = drawing_grid(0, days)
    people = shown.thinned(summary.BAND_DRAWS).infections
    labels = {}
    bands = {}
    lines = []
    for output in measurements_of(shown.model):
        labels[f"{output.name}_peak"] = f"Peak of {output.label}"
        labels[f"{output.name}_days_to_peak"] = f"Days from infection to the peak of {output.name}"
        labels[f"{output.name}_at_end"] = f"On day {days:g}, {output.label}"
        bands[output.name] = band_of(curves_since_infection(output, people, grid), grid).to_series()
        peaks = summary.solved(table).query("group == @shown.group")[f"{output.name}_peak"]
        lines.append(
            f"For {shown.group}, {output.name} peaks at "
            f"{summary.interval_text(peaks, ' ' + output.unit)}."
        )
    lines.append(
        "\nCurves are without noise, and stop at the assay's limits. Beyond the last measurement "
        "they rest on the equations alone."
    )
    intervals = summary.readable(summary.intervals_by_group(summary.solved(table), labels))
    details = {"bands": pd.DataFrame(bands).reset_index()}
    title = "Further measurements"
    return Finding("prediction_measurements", title, "info", " ".join(lines), intervals, details)
