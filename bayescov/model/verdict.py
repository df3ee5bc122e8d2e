"""Whether a fit of either kind can be trusted."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Verdict:
    converged: bool
    sentence: str
