"""The published numbers, and whether ours agree with them.

Schuh, Markov, Veliov and Stilianakis 2024, doi:10.1016/j.mbs.2024.109178. Each is kept as it was
printed, because its last digit sets how closely ours must match.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import pandas as pd

from bayescov.analyses.reproduce.simulation import (
    FEATURE_LEVEL,
    KEY_FEATURES,
    NORMALITY_LEVEL,
    REPEATS,
)
from bayescov.prediction.features import FEATURES

type Test = Literal["digits", "count", "below", "random median", "random p"]

# The person with a better optimum than the authors', and its gain in log-likelihood.
TWO_OPTIMA, GAP = "451479", 0.037
RULE = (
    "Counts agree if they are equal, and other numbers if they are within one unit of the last "
    "published digit. What rests on the paper's random numbers is compared in distribution."
)


@dataclass(frozen=True)
class Published:
    where: str
    quantity: str
    printed: str
    test: Test = "digits"

    @property
    def last_digit(self) -> float:
        return 10.0 ** -len(self.printed.partition(".")[2])

    def matches(self, ours: float) -> bool:
        if self.test == "below":
            return ours < float(self.printed.removeprefix("< "))
        if self.test == "count":
            return ours == int(self.printed)
        return abs(ours - float(self.printed)) < self.last_digit


def _by_feature(
    prefix: str, where: str, label: str, printed: str, test: Test = "digits"
) -> dict[str, Published]:
    return {
        f"{prefix}_{name}": Published(where, f"{FEATURES[name]}: {label}", number, test)
        for name, number in zip(KEY_FEATURES, printed.split(), strict=True)
    }


PUBLISHED: dict[str, Published] = {
    "people": Published("Figure 2", "People fitted", "56", "count"),
    "virions_median": Published("Text", "Virions per infected cell: median", "75"),
    "virions_lower": Published("Text", "Virions per infected cell: lower quartile", "66"),
    "virions_upper": Published("Text", "Virions per infected cell: upper quartile", "98"),
    "lower_mse": Published("Figure 2B", "People with an MSE below Ke's", "33", "count"),
    "bias": Published("Figure 2C", "Bias in log10 MSE", "-0.035"),
    "lower_limit": Published("Figure 2C", "Bias − 2 SD", "-0.34"),
    "upper_limit": Published("Figure 2C", "Bias + 2 SD", "0.27"),
    "lower_ratio": Published("Text", "Bias − 2 SD as a ratio of MSEs", "0.46"),
    "upper_ratio": Published("Text", "Bias + 2 SD as a ratio of MSEs", "1.85"),
    "kept": Published("Figure 3", "People within ± 2 SD", "42", "count"),
    "normality_p_V": Published("Methods", "KS p of log10 p_V", "0.48"),
    "normality_p_B": Published("Methods", "KS p of log10 p_B", "0.99"),
    "normality_d_B": Published("Methods", "KS p of log10 d_B", "0.19"),
    "normality_level": Published("Methods", "Bonferroni level for three tests", "0.0167"),
    **_by_feature("fits", "Table 1", "fits", "7.2 0.66 5.2 12 5.2"),
    **_by_feature(
        "simulations", "Table 1", "simulations", "7.5 0.68 4.9 12 5.0", test="random median"
    ),
    **_by_feature("p", "Figure 3B", "KS p", "0.37 0.51 0.42 0.52 0.45", test="random p"),
    "feature_level": Published("Methods", "Bonferroni level for five tests", "0.01"),
    "recovered": Published("Figure 4", "People with S back at S_0 on day 90", "55", "count"),
    "cleared": Published("Figure 4", "People who have cleared it on day 90", "56", "count"),
    "ratio_infectivity": Published("Figure 5A", "Second peak ÷ first, 2 β_0", "< 1", "below"),
    "ratio_escape": Published("Figure 5B", "Second peak ÷ first, B halved", "< 1", "below"),
    "R_at_threshold": Published("Figure 6", "R at B = B_thres", "1.000"),
}


def _judge(
    key: str, ours: Mapping[str, float], second: Mapping[str, float], ranges: pd.DataFrame
) -> tuple[bool, str]:
    published, value = PUBLISHED[key], ours[key]
    if published.test == "random p":
        agrees = value > FEATURE_LEVEL
        verdict = "neither rejects" if agrees else "ours rejects"
        return agrees, f"Other random numbers; {verdict} at {FEATURE_LEVEL:g}."
    if published.test == "random median":
        lower, upper = ranges.loc[key.removeprefix("simulations_")]
        # The published median is rounded, so any value that rounds to it will do.
        printed, rounding = float(published.printed), published.last_digit / 2
        reason = f"{1 - FEATURE_LEVEL:.0%} of {REPEATS} repeats give {lower:.3g} to {upper:.3g}"
        return lower - rounding <= printed <= upper + rounding, f"Other random numbers; {reason}."
    if published.matches(value):
        return True, ""
    if key == "cleared":
        return False, (
            f"The others have V ≥ 1, the highest {ours['highest_load']:.2g}. Figure 4 scales V by "
            "its peak, which hides this."
        )
    if key.startswith("normality_") and value > NORMALITY_LEVEL:
        return False, (
            f"Neither rejects. Ours is of {ours['kept']} people, and p also moves with where an "
            "optimiser stops on a flat likelihood."
        )
    if key in second and published.matches(second[key]):
        return False, (
            f"We found a better optimum for {TWO_OPTIMA}. With the authors', we get "
            f"{second[key]:.3g}."
        )
    return False, "Our estimates differ from the authors'; more starts or another seed may help."


def compare(
    ours: Mapping[str, float], second: Mapping[str, float], ranges: pd.DataFrame
) -> pd.DataFrame:
    """`second` holds our numbers with the authors' optimum for TWO_OPTIMA, if a start found it."""
    rows = []
    for key, published in PUBLISHED.items():
        agrees, reason = _judge(key, ours, second, ranges)
        rows.append(
            {
                "where": published.where,
                "quantity": published.quantity,
                "published": published.printed,
                "ours": float(ours[key]),
                "verdict": "agree" if agrees else "differ",
                "reason": reason,
            }
        )
    return pd.DataFrame(rows, index=list(PUBLISHED))
