"""Rules for ending isolation, and what they do to people whose daily results are known."""

import re
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from bayescov.cohort import NASAL, Assay
from bayescov.support.errors import InputError

FOLLOW_UP = 30
OUTCOMES = {
    "released_infectious": "Share released while still infectious",
    "days_missed": "Infectious days missed",
    "days_needless": "Days isolated needlessly",
    "tests": "Tests used",
    "days_isolated": "Days isolated",
}
_RANGES = {"days": (0, FOLLOW_UP), "antigen": (1, 3), "ct": (10, 50)}


class Results(NamedTuple):
    """Each with the shape (person, day), from day 0 of isolation."""

    culture: Any
    antigen: Any  # None if the run has none
    value: Any  # of the PCR swab
    detected: Any


@dataclass(frozen=True)
class Rule:
    """Release on the first day from `least` that the tests allow, and on day `most` regardless.

    Someone released on day 5 was isolated on days 0 to 4. Tests are daily, before each day's
    decision, and start as late as still allows release on day `least`.
    """

    kind: str
    number: float
    least: int
    most: int

    @classmethod
    def parse(cls, text: str) -> Self:
        parts = re.split(r"[\s,;]+", re.sub(r"\s*=\s*", "=", str(text).strip().lower()))
        pairs = [re.fullmatch(r"(days|antigen|ct|least|most)=(\d+(?:\.\d+)?)", p) for p in parts]
        given = {pair[1]: float(pair[2]) for pair in pairs if pair}
        kinds = [kind for kind in _RANGES if kind in given]
        if len(given) < len(parts) or len(kinds) != 1 or (kinds == ["days"] and len(given) > 1):
            raise InputError(
                f"--rule {text!r} is not understood. Write days=N; or antigen=N (negative tests in "
                "a row) or ct=N, with least=DAYS and most=DAYS."
            )
        kind, (low, high) = kinds[0], _RANGES[kinds[0]]
        least, most = (given.get(n, given.get("days", d)) for n, d in (("least", 5), ("most", 10)))
        whole = not any(value % 1 for name, value in given.items() if name != "ct")
        if not (whole and low <= given[kind] <= high and least <= most <= FOLLOW_UP):
            raise InputError(
                f"--rule {text!r}: {kind} is from {low} to {high}, and days are whole numbers with "
                f"least (default 5) ≤ most (default 10) ≤ {FOLLOW_UP}."
            )
        return cls(kind, given[kind], int(least), int(most))

    def __str__(self) -> str:
        limits = f" least={self.least} most={self.most}" * (self.kind != "days")
        return f"{self.kind}={self.number:g}{limits}"

    def _clear(self, results: Results, assay: Assay) -> Any:
        if self.kind == "antigen":
            return ~results.antigen
        threshold = (NASAL if assay.scale == "log10" else assay).log10_load(self.number)
        return ~results.detected | (assay.log10_load(results.value) <= threshold)

    def outcomes(self, results: Results, assay: Assay) -> dict[str, Any]:
        people, days = len(results.culture), np.arange(results.culture.shape[1])
        release, tests = np.full(people, self.most), np.zeros(people)
        if self.kind != "days" and self.least < self.most:
            clear, run = self._clear(results, assay), np.zeros(people)
            needed = int(self.number) if self.kind == "antigen" else 1
            for day in range(max(self.least - needed + 1, 0), self.most):
                waiting, run = release == self.most, (run + 1) * clear[:, day]
                tests += waiting
                release[waiting & (run >= needed)] = day
        missed = (results.culture & (days >= release[:, None])).sum(axis=1)
        safe_from = (results.culture * (days + 1)).max(axis=1)
        values = missed > 0, missed, (release - safe_from).clip(0), tests, release
        return dict(zip(OUTCOMES, values, strict=True))


def usual_rules(antigen: bool) -> list[Rule]:
    spans = [(3, 10), (5, 10), (7, 10), (5, 14)]
    tests = [("antigen", 1), ("antigen", 2)] * antigen + [("ct", 25), ("ct", 30)]
    fixed = [Rule("days", days, days, days) for days in (3, 5, 7, 10, 14)]
    return fixed + [Rule(*test, *span) for test in tests for span in spans]
