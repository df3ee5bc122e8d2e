"""What did each drug do?"""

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


@Command("trial", "trial.html", runs_folder, lambda result: list(result.findings.values()))
def trial(
    run: AnyRun,
    *,
    draws: Annotated[int, Flag("Posterior draws to simulate the trial with.")] = 500,
    margin: Annotated[
        float, Flag("Give the probability that clearance is faster by more than this fraction.")
    ] = 0.2,
    seed: Seed = 1,
    out: Out = None,
    pdf: Pdf = False,
) -> "bayescov.Trial":
    """Estimate each arm's effect on clearance and load, beside what was observed."""
    from bayescov.analyses.trial.numbers import analyse_trial
    from bayescov.run.storage import open_for

    result = analyse_trial(open_for(run, out), draws, seed, margin)
    if out is not None:
        from bayescov.analyses.trial.page import write_trial

        write_trial(result, Path(out), pdf)
    return result
