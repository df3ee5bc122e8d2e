"""Each arm against the control, and against every other arm."""

from itertools import permutations

import pandas as pd

from bayescov.prediction.summary import percent, readable
from bayescov.prediction.trials import (
    TRIAL_ENDS,
    clearance_days,
    control_arm,
    treatment_of,
    trial_interval,
)
from bayescov.report.findings import Finding, cell_text
from bayescov.run import HierarchicalRun
from bayescov.run.run import model_of
from bayescov.solver import Floats

_CHANGE = "{:+.0%} (95%: {:+.0%} to {:+.0%})"


def contrasts(rates: dict[str, Floats], control: str, margin: float) -> pd.DataFrame:
    """The ratio of each treated arm's rate of clearance to each other arm's."""
    rows = []
    for arm, against in permutations(rates, 2):
        if arm != control:
            ratio = rates[arm] / rates[against]
            chances = {
                "probability_faster": (ratio > 1).mean(),
                "margin": margin,
                "probability_above_margin": (ratio > 1 + margin).mean(),
            }
            rows.append({"arm": arm, "against": against, **trial_interval(ratio), **chances})
    return pd.DataFrame(rows)


def contrasts_finding(table: pd.DataFrame, control: str) -> Finding:
    between_drugs = table[(table["against"] != control) & (table["median"] >= 1)]
    lines = [
        f"Against {row['against']}, {row['arm']} changes the rate of clearance by "
        f"{_CHANGE.format(*row[list(TRIAL_ENDS)] - 1)}."
        for _, row in between_drugs.iterrows()
    ]
    lines.append(
        "The table has each ratio of rates, and the probabilities that it exceeds 1 and "
        f"{1 + table['margin'].iloc[0]:g}."
    )
    return Finding("trial/contrasts", "Arm against arm", "info", " ".join(lines), table)


def _hours(half_life: float) -> str:
    return "no fall" if half_life == float("inf") else f"{cell_text(half_life)} hours"


def effects_finding(run: HierarchicalRun, table: pd.DataFrame, pairs: pd.DataFrame) -> Finding:
    """`table` is trial.csv with the observed values, and `pairs` the `contrasts`."""
    control = control_arm(run.cohort)
    ends = table.set_index(["arm", "quantity"])[list(TRIAL_ENDS)]
    half_lives = ends.xs("half_life_hours", level="quantity")["median"]
    answers = []
    for arm, pair in pairs[pairs["against"] == control].set_index("arm").iterrows():
        own = ends.loc[arm]
        change = own.loc["clearance_ratio"] - 1
        answer = f"{arm} changes the rate of clearance by {_CHANGE.format(*change)}"
        if "efficacy" in own.index:
            blocked = "{:.0%} of virus production ({:.0%} to {:.0%})".format(*own.loc["efficacy"])
            answer += f", and blocks {blocked}"
        answers.append(f"{answer}.")
        if change["lower"] <= 0 <= change["upper"]:
            answers.append("That is compatible with no effect.")
        answers.append(
            f"The probability of a gain above {100 * pair['margin']:g}% is "
            f"{percent(pair['probability_above_margin'])}, and the half-life is "
            f"{_hours(half_lives[arm])} against {_hours(half_lives[control])}."
        )
    if treatment_of(model_of(run)).settings.clearance_rate:
        rate = "The rate of clearance is the median of the fitted people's own slopes"
    else:
        rate = (
            "The rate of clearance is the median slope of a censored straight line through the "
            f"fitted curves on days 0 to {clearance_days(run.cohort)}"
        )
    method = (
        f"Days count from each first dose. Arms are compared with {control}, and intervals in this "
        f"table hold 95%. {rate}, with everyone under each arm in turn. The observed one is from "
        "that arm's swabs in the first week. Days to a negative swab and rebound are predicted for "
        "new people with the same visits. The difference in load is from the swabs alone."
    )
    sentence = f"{' '.join(answers)}\n{method}"
    return Finding("trial/effects", "Each arm's effect", "info", sentence, readable(table))
