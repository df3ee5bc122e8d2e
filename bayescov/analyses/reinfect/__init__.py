"""What happens on exposure to a new variant?"""

from pathlib import Path
from typing import Annotated

import bayescov
from bayescov.options.command import Command
from bayescov.options.common import (
    AnyRun,
    Draws,
    Individual,
    Out,
    Pdf,
    Seed,
    brief_findings,
    runs_folder,
)
from bayescov.options.flags import Flag


@Command("reinfect", "reinfect.html", runs_folder, brief_findings)
def reinfect(
    run: AnyRun,
    *,
    day: Annotated[float, Flag("The day of exposure, counted from infection.")] = 90.0,
    infectivity: Annotated[
        float | None, Flag("The variant's factor on beta_0; 2 doubles it.")
    ] = None,
    escape: Annotated[float | None, Flag("The fraction of immunity B lost; 0.5 halves it.")] = None,
    recall: Annotated[
        float | None, Flag("Adds a scenario with this factor on p_B, by default at full escape.")
    ] = None,
    individual: Individual = None,
    draws: Draws = 4000,
    seed: Seed = 1,
    out: Out = None,
    pdf: Pdf = False,
) -> "bayescov.Reinfection":
    """Simulate reinfection by a new variant, followed for 60 days.

    By default, the paper's two scenarios: --infectivity 2, and --escape 0.5. If you give both
    options, each is run alone and then together. A run of the model reinfection adds the
    scenario that it fitted.

    The other arguments are those of `predict`.
    """
    from bayescov.prediction.reinfection import predict_reinfection
    from bayescov.run.storage import open_for

    opened = open_for(run, out)
    result = predict_reinfection(
        opened, day, infectivity, escape, individual, draws, seed, recall=recall
    )
    if out is not None:
        from bayescov.analyses.reinfect.page import write_reinfection

        write_reinfection(result, Path(out), pdf)
    return result
