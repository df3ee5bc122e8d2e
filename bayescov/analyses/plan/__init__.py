"""How large must the next trial be?"""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import bayescov
from bayescov.options.command import Command
from bayescov.options.common import (
    AnyRun,
    Out,
    Pdf,
    Seed,
    runs_folder,
)
from bayescov.options.flags import Flag


def _several(text: str, kind: type) -> Flag:
    return Flag(f"{text} Repeatable.", kind=list[kind])  # type: ignore[valid-type]


@Command(
    "plan", "plan.html", runs_folder, lambda result: [result.finding, *result.further_findings]
)
def plan(
    run: AnyRun,
    *,
    people: Annotated[Sequence[int] | None, _several("People in each arm.", int)] = None,
    schedule: Annotated[Sequence[str] | None, _several("Days of swabs, as 0,2,4,6.", str)] = None,
    start: Annotated[
        Sequence[float] | None, _several("Days later than the fitted trial began.", float)
    ] = None,
    efficacy: Annotated[Sequence[float] | None, _several("The true efficacy.", float)] = None,
    clearance_ratio: Annotated[
        Sequence[float] | None, _several("The true factor on the model clearance's rate.", float)
    ] = None,
    arm: Annotated[Sequence[str] | None, _several("Take a fitted arm's effect.", str)] = None,
    days: Annotated[float, Flag("The length of the course.")] = 5.0,
    trials: Annotated[int, Flag("Simulated trials for each design.")] = 500,
    seed: Seed = 1,
    out: Out = None,
    pdf: Pdf = False,
    progress: bool = True,
) -> "bayescov.Plan":
    """Give the people that new trials need, and the power of every combination of the options."""
    from bayescov.analyses.plan.designs import Designs, chosen_effects
    from bayescov.analyses.plan.numbers import plan_trials
    from bayescov.prediction.trials import trial_run
    from bayescov.run.run import model_of
    from bayescov.run.storage import open_for

    fitted = trial_run(open_for(run, out), "plan")
    model = model_of(fitted)
    effects = chosen_effects(model, efficacy, clearance_ratio, arm)
    designs = Designs.of(model, people, schedule, start, effects, days)
    result = plan_trials(fitted, designs, trials, seed, progress)
    if out is not None:
        from bayescov.analyses.plan.page import write_plan

        write_plan(result, Path(out), pdf)
    return result
