"""What would an antiviral course do?"""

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


class _Assumed(float):
    """A default that can be told from the same number given on purpose."""


_ASSUMED = _Assumed(0.9)


@Command("treat", "treat.html", runs_folder, brief_findings)
def treat(
    run: AnyRun,
    *,
    efficacy: Annotated[
        float, Flag("The fraction of virus production blocked. A trial's run uses an arm's.")
    ] = _ASSUMED,
    arm: Annotated[str | None, Flag("On a trial's run, whose efficacy. Default: the best.")] = None,
    start: Annotated[float, Flag("The course's first day, counted from infection.")] = 5.0,
    days: Annotated[float, Flag("The length of the course.")] = 5.0,
    individual: Individual = None,
    draws: Draws = 4000,
    seed: Seed = 1,
    out: Out = None,
    pdf: Pdf = False,
) -> "bayescov.Treatment":
    """Simulate an antiviral course, against the same draws untreated.

    The other arguments are those of `predict`.
    """
    from bayescov.analyses.treat.numbers import Regimen, predict_treatment
    from bayescov.prediction.trials import has_fitted_efficacy
    from bayescov.run.storage import open_for
    from bayescov.support.errors import InputError

    opened = open_for(run, out)
    regimen = Regimen(efficacy, start, days)
    if arm is not None and efficacy is not _ASSUMED:
        raise InputError("--arm takes its fitted efficacy, so leave out --efficacy or --arm.")
    if arm is not None or (efficacy is _ASSUMED and has_fitted_efficacy(opened)):
        regimen = Regimen.of_arm(opened, arm, start, days)
    result = predict_treatment(opened, regimen, individual, draws, seed)
    if out is not None:
        from bayescov.analyses.treat.page import write_treatment

        write_treatment(result, Path(out), pdf)
    return result
