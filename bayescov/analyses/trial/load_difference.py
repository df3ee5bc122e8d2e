"""The difference in mean load, which needs no model, and whether the model agrees with it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayescov.cohort import Cohort
from bayescov.prediction.course import Flags
from bayescov.prediction.endpoints import MEAN_FROM, MEAN_TO, TrialVisits
from bayescov.prediction.trials import control_arm
from bayescov.prediction.two_arms import LEVEL, adjusted_difference
from bayescov.report.findings import Finding, Status
from bayescov.solver import Floats

_RANDOMISATIONS = 9999
_AT_ONCE = 1111
_DAYS = f"days {MEAN_FROM} to {MEAN_TO}"


def randomisation_p(
    outcome: Floats, baseline: Floats, treated: Flags, rng: np.random.Generator
) -> float:
    """Two-sided: the share of allocations, the real one among them, with as large a t."""
    observed = abs(adjusted_difference(outcome, baseline, treated).t)
    if np.isnan(observed):
        return np.nan
    as_large = 1
    for _ in range(_RANDOMISATIONS // _AT_ONCE):
        allocations = rng.permuted(np.tile(treated, (_AT_ONCE, 1)), axis=1)
        shuffled = abs(adjusted_difference(outcome, baseline, allocations).t)
        as_large += int((~(shuffled < observed * (1 - 1e-9))).sum())
    return as_large / (_RANDOMISATIONS + 1)


def load_differences(
    cohort: Cohort, real: TrialVisits, repeated: TrialVisits, rng: np.random.Generator
) -> pd.DataFrame:
    """A row for each treated arm. `repeated` are the model's trials, with new people."""
    arms = cohort.arms["arm"].to_numpy()
    outcome = real.mean_load()[0]
    baseline = real.baseline()[0]
    rows = []
    for arm in cohort.treated_arms:
        both = np.isin(arms, [arm, control_arm(cohort)])
        counted = both & np.isfinite(outcome + baseline)
        data = outcome[counted], baseline[counted], arms[counted] == arm
        found = adjusted_difference(*data)
        again = repeated.of_people(counted)
        modelled = adjusted_difference(again.mean_load(), again.baseline(), data[-1])
        rows.append(
            {
                "arm": arm,
                "people": counted.sum(),
                "left_out": (both & ~counted).sum(),
                "difference": float(found.estimate),
                "lower": float(found.estimate - found.half_width),
                "upper": float(found.estimate + found.half_width),
                "p_value": randomisation_p(*data, rng),
                "model": pd.Series(modelled.estimate).mean(),
            }
        )
    return pd.DataFrame(rows)


def _disagreements(found: pd.Series, ratio: pd.Series) -> Iterator[str]:
    if not found["lower"] <= found["model"] <= found["upper"]:
        yield f"it expects a difference of {found['model']:+.2f}, outside that interval"
    by_model = int(ratio["lower"] > 1) - int(ratio["upper"] < 1)
    by_test = -np.sign(found["difference"]) * (found["p_value"] < LEVEL)
    if by_model != by_test:
        clearance = {1: "faster", 0: "no clear change in", -1: "slower"}[by_model]
        load = {1: "less", 0: "no clear change in the", -1: "more"}[int(by_test)]
        yield f"it finds {clearance} clearance, where this test finds {load} virus"


def load_finding(table: pd.DataFrame, ratios: pd.DataFrame) -> Finding:
    """`ratios` has the model's interval of each arm's clearance ratio, by arm."""
    lines = []
    status: Status = "pass"
    for arm, found in table.set_index("arm").iterrows():
        if found[["lower", "p_value"]].isna().any():
            status = "warn"
            lines.append(
                f"{arm} cannot be checked: too few people have both a baseline swab and one on "
                f"{_DAYS}."
            )
            continue
        line = (
            "{} changes the mean load over {} by {:+.2f} log10 (95%: {:+.2f} to {:+.2f}; "
            "p = {:.2g})."
        ).format(arm, _DAYS, *found[["difference", "lower", "upper", "p_value"]])
        if reasons := list(_disagreements(found, ratios.loc[arm])):
            status = "warn"
            line += f" The model disagrees: {', and '.join(reasons)}."
        lines.append(line)
    if status == "pass":
        lines.append("The model agrees.")
    method = (
        "Each person's mean, with negatives at their limit, is regressed on their baseline load "
        "and their arm, beside the controls. Whoever lacks either load is left out. The p-value is "
        f"two-sided, from {_RANDOMISATIONS:,} new allocations of those people, so it is at least "
        f"{1 / (_RANDOMISATIONS + 1):g}. The model's figure is the mean of the same estimate over "
        "its repeats of the trial."
    )
    sentence = f"{' '.join(lines)}\n{method}"
    return Finding("trial/load_difference", "Mean load, without a model", status, sentence, table)
