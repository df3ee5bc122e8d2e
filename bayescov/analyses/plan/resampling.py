"""Power from the fitted trial's own people, which needs no model."""

from collections.abc import Iterator

import numpy as np

from bayescov.analyses.plan.designs import Designs, schedule_text
from bayescov.analyses.plan.power import Outcomes, verdicts
from bayescov.cohort import Cohort
from bayescov.prediction.endpoints import TrialVisits
from bayescov.prediction.trials import control_arm

RESAMPLES = 2000
FEWEST_RESAMPLED = 20  # people in an arm
_ATTENDANCE = 0.5


def resampled_counts(
    cohort: Cohort, designs: Designs, rng: np.random.Generator
) -> Iterator[dict[str, object]]:
    """For the designs that the fitted trial can stand in for. With no effect, both are controls."""
    visits = TrialVisits.observed(cohort)
    members = cohort.arms.groupby("arm").indices
    control = control_arm(cohort)
    shape = RESAMPLES, max(designs.people)
    for schedule in designs.schedules if 0 in designs.starts else ():
        on_day = abs(visits.days[..., None] - schedule) <= 0.5
        if on_day.any(axis=1).mean(axis=0).min() < _ATTENDANCE:
            continue
        outcomes = Outcomes.of(visits.only(on_day.any(axis=2)))
        for effect in designs.effects:
            arms = effect.arm or control, control
            enough = min(len(members[arm]) for arm in arms) >= FEWEST_RESAMPLED
            if enough and (effect.arm or effect.is_none):
                first, second = (outcomes.resampled(rng.choice(members[a], shape)) for a in arms)
                design = {"schedule": schedule_text(schedule), "start": 0, "effect": effect.label}
                yield from (design | row for row in verdicts(first, second, designs.sizes))
