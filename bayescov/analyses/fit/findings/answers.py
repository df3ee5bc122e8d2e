"""What a report opens with: how high the infections peaked, and how long they took."""

import numpy as np
import pandas as pd

from bayescov.model.parts.treatment import trial_starts
from bayescov.prediction.features import HORIZON, curve_features, feature_labels
from bayescov.prediction.people import fitted_infections
from bayescov.prediction.summary import interval_text, readable
from bayescov.prediction.trials import clearance_under, control_arm, half_life_hours
from bayescov.report.findings import INTERVAL, LOWER, UPPER, Finding, cell_text
from bayescov.report.intervals import interval
from bayescov.run import MleRun, Run
from bayescov.run.run import model_of
from bayescov.support.thinning import evenly

_CURVES, _MOST_PEOPLE, _FEWEST_DRAWS, _STEP = 8000, 200, 40, 0.25
_TRIAL_DRAWS, _SOLVED_DRAWS = 1000, 500
_BEYOND = "more than the follow-up's"
_UNITS = {"log10_peak": "", "days_to_peak": " days", "days_peak_to_undetectable": " days"}


def _of_a_trial(run: Run) -> Finding:
    """For swabs that begin at the first dose, and show neither the rise nor the peak."""
    cohort = run.cohort
    model = model_of(run)
    draws = run.draws(None if run.settings.starts_at_first_dose else _SOLVED_DRAWS)
    infections = model.infections(cohort, run.draws(_TRIAL_DRAWS))
    starts = infections.log10_curves(trial_starts(cohort)[:, None])
    baseline = np.median(starts[..., 0], axis=1)
    control = control_arm(cohort)
    untreated = clearance_under(model, draws, control)
    quantities = {
        f"Load at the first dose (log10 {cohort.assay.load_unit})": baseline,
        f"Fall a day with {control} (log10)": untreated,
        f"Half-life with {control} (hours)": half_life_hours(untreated),
    }
    sentence = (
        f"The median load at the first dose is "
        f"{interval_text(baseline, f' log10 {cohort.assay.load_unit}')}. With {control} it falls "
        f"by {interval_text(untreated, ' log10 a day')}."
    )
    for arm in cohort.treated_arms:
        ratio = clearance_under(model, draws, arm) / untreated
        quantities[f"Clearance ratio of {arm}"] = ratio
        sentence += f" {arm} multiplies that rate by {interval_text(ratio)}."
    sentence += (
        "\nThe command trial gives 95% intervals, compares any two arms, and checks the result "
        "without a model."
    )
    table = pd.DataFrame({"quantity": name, **interval(x)} for name, x in quantities.items())
    return Finding("overview/answers", "What was found", "info", sentence, readable(table))


def answers(run: Run) -> Finding:
    treatment = getattr(run.settings, "treatment", None)
    if run.settings.starts_at_first_dose or (
        treatment and treatment.read_off_the_fall(run.settings)
    ):
        return _of_a_trial(run)
    ids, assay = evenly(run.cohort.ids, _MOST_PEOPLE), run.cohort.assay
    infections = fitted_infections(run, max(_CURVES // len(ids), _FEWEST_DRAWS), ids)
    features = curve_features(model_of(run), infections.flattened(), _STEP)
    features["draw"] = np.arange(len(features)) % (len(features) // len(ids))
    features = features[~features["failed"]]
    # The median person of each draw, without interpolation, which infinity would not survive.
    middle = features.groupby("draw")[list(_UNITS)].quantile(0.5, interpolation="lower")

    units = _UNITS | {"log10_peak": f" log10 {assay.load_unit}"}
    peak, rise, fall = (interval_text(middle[name], unit) for name, unit in units.items())
    ends = {name: interval(features[name]) for name in units}
    spans = [
        " to ".join(_BEYOND if np.isinf(e[end]) else cell_text(e[end]) for end in (LOWER, UPPER))
        for e in ends.values()
    ]
    sentence = (
        f"The median peak viral load is {peak}. It is reached {rise} after infection, and the "
        f"virus becomes undetectable {fall} after the peak. Across {INTERVAL:.0%} of infections, "
        f"the peak ranges from {spans[0]}{units['log10_peak']}, the time to peak from {spans[1]} "
        f"days, and the time from peak to clearance from {spans[2]} days.\n"
        f"These are read off each infection's own fitted curve, followed to day {HORIZON:g}."
    )
    if isinstance(run, MleRun):
        sentence += " Maximum likelihood gives the medians no interval."
    if run.cohort.origin != "infection":
        sentence += " The day of infection was not observed, so days to the peak rest on the model."
    table = pd.DataFrame(
        {"quantity": feature_labels(assay)[name], **interval(middle[name])}
        | {f"people, {end}": ends[name][end] for end in (LOWER, UPPER)}
        for name in units
    )
    return Finding("overview/answers", "What was found", "info", sentence, readable(table))
