"""Each arm's effect on further measurements, such as a titre, on the trial's Day 14."""

import numpy as np
import pandas as pd
import xarray as xr

from bayescov.cohort import Cohort
from bayescov.model.outputs.measurement import Measurement
from bayescov.model.parts.treatment import trial_starts
from bayescov.prediction.measurements import FOLLOW_UP_DAY, measured_curves
from bayescov.prediction.people import infections_of
from bayescov.prediction.regression import beside_first, can_regress, regression_draws
from bayescov.prediction.trials import control_arm, trial_interval, under_arm
from bayescov.report.findings import Finding, Status
from bayescov.run import HierarchicalRun
from bayescov.run.run import model_of
from bayescov.solver import Floats

_WINDOW = 4.0  # days on either side, within which a visit counts as that day's
_REGRESSION_DRAWS = 4000
_CLEAR = 2.0  # standard errors


def modelled_differences(
    run: HierarchicalRun, output: Measurement, draws: xr.Dataset
) -> dict[str, Floats]:
    """For each treated arm and draw: everyone's mean under that arm, less that under control."""
    cohort = run.cohort
    times = trial_starts(cohort)[:, None] + FOLLOW_UP_DAY

    def under(arm: str) -> Floats:
        people = infections_of(model_of(run), under_arm(cohort, arm), draws)
        return measured_curves(output, people, times)[..., 0]

    control = under(control_arm(cohort))
    return {arm: np.nanmean(under(arm) - control, axis=1) for arm in cohort.treated_arms}


def observed_differences(
    cohort: Cohort, output: Measurement, rng: np.random.Generator
) -> dict[str, Floats]:
    """Draws of the same by regression on each person's first value; none from too few people.

    A first value that came after the first day of treatment may hold some of the effect.
    """
    rows = beside_first(output.rows(cohort))
    days = rows["time"] - rows["id"].map(pd.Series(trial_starts(cohort), cohort.ids))
    rows = rows.assign(off=(days - FOLLOW_UP_DAY).abs())[days - rows["gap"] < 1]
    rows = rows[rows["off"] <= _WINDOW].sort_values("off", kind="stable").drop_duplicates("id")
    arm_of = rows["id"].map(cohort.arms.set_index("id")["arm"])
    arms = [arm for arm in cohort.treated_arms if (arm_of == arm).any()]
    design = np.column_stack([np.ones(len(rows)), rows["first"], *(arm_of == arm for arm in arms)])
    if arm_of.isin(arms).all() or not can_regress(design, rows):
        return {}
    coefficients, _ = regression_draws(design, rows, output.assay.sign, _REGRESSION_DRAWS, rng)
    return dict(zip(arms, coefficients[:, 2:].T, strict=True))


def _in_words(draws: Floats) -> str:
    return "{median:+.3f} (95%: {lower:+.3f} to {upper:+.3f})".format(**trial_interval(draws))


def difference_finding(
    run: HierarchicalRun, output: Measurement, draws: xr.Dataset, rng: np.random.Generator
) -> Finding:
    """Its table has a row for each treated arm."""
    observed = observed_differences(run.cohort, output, rng)
    rows = []
    lines = []
    status: Status = "pass" if observed else "info"
    for arm, modelled in modelled_differences(run, output, draws).items():
        row = {"arm": arm, **trial_interval(modelled), "observed": np.nan, "observed SE": np.nan}
        lines.append(f"In the model, {arm} changes {output.label} by {_in_words(modelled)}.")
        if (seen := observed.get(arm)) is None:
            lines.append("Too few people were measured at the start and on that day to check it.")
        else:
            row |= {"observed": seen.mean(), "observed SE": seen.std()}
            lines.append(f"The data alone give {_in_words(seen)}.")
            if abs(modelled.mean() - seen.mean()) > _CLEAR * np.hypot(modelled.std(), seen.std()):
                lines.append("The model disagrees with the data.")
                status = "warn"
        rows.append(row)
    lines.append(
        f"\nBoth are against {control_arm(run.cohort)}, {FOLLOW_UP_DAY:g} days after the first "
        f"dose: Day {FOLLOW_UP_DAY + 1:g}, if that dose is on Day 1. The model's is the mean over "
        "everyone's fitted curve under each arm in turn. The observed one is by regression on the "
        f"first measurement, from each person's nearest within {_WINDOW:g} days."
    )
    title = f"The difference in {output.name}"
    name = f"trial/{output.name}_difference"
    return Finding(name, title, status, " ".join(lines), pd.DataFrame(rows))
