"""What the scores are called, and when a difference between two is clear."""

from bayescov.report.findings import INTERVAL

SCORES = {"log_score": "log score", "crps": "CRPS", "covered": f"{INTERVAL:.0%} coverage"}
_CLEAR = 2.0  # standard errors


def outcome_of(gain: float, error: float) -> str:
    if not abs(gain) > _CLEAR * error:
        return "ties with"
    return "beats" if gain > 0 else "loses to"
