"""How well the model reproduces each arm's daily means and rebounds."""

import pandas as pd

from bayescov.prediction.endpoints import REBOUND
from bayescov.report.findings import INTERVAL, LOWER, UPPER, Finding, Status

_CLOSE = 0.2  # log10


def means_finding(table: pd.DataFrame) -> Finding:
    errors = table[["fitted", "median"]].sub(table["observed"], axis=0) ** 2
    by_arm = errors.groupby(table["arm"], sort=False).mean() ** 0.5
    sentence = "The RMS error of the daily mean load, in log10, is " + "; ".join(
        f"{fitted:.2f} for {arm} ({new:.2f} from new people)"
        for arm, fitted, new in by_arm.itertuples()
    )
    sentence += ". Negatives count at their limit. The intervals are for repeats with new people."
    status: Status = "pass" if by_arm["fitted"].max() <= _CLOSE else "warn"
    return Finding("trial/daily_means", "Daily means", status, sentence, table)


def rebound_finding(table: pd.DataFrame) -> Finding:
    missed = table[~table["observed"].between(table[LOWER], table[UPPER])]
    sentence = f"Rebound is {REBOUND}. "
    if missed.empty:
        sentence += f"Each arm's count is within its {INTERVAL:.0%} predictive interval."
    else:
        sentence += (
            f"The model disagrees with the data for {', '.join(missed['arm'])}: the count is "
            f"outside its {INTERVAL:.0%} predictive interval."
        )
    return Finding("trial/rebound", "Rebound", "warn" if len(missed) else "pass", sentence, table)
