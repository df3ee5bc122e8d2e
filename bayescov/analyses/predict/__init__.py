"""How does the first infection go on after the swabs end?"""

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


@Command("predict", "predict.html", runs_folder, brief_findings)
def predict(
    run: AnyRun,
    *,
    days: Annotated[float, Flag("The last day to follow the infection to.")] = 90.0,
    individual: Individual = None,
    draws: Draws = 4000,
    seed: Seed = 1,
    out: Out = None,
    pdf: Pdf = False,
) -> "bayescov.Prediction":
    """Predict the course of infection, its key features and clearance by day 90.

    From a posterior this covers `draws` new people and, with fewer draws each, every fitted person;
    from a maximum-likelihood run, each person's estimates. Nothing is refitted.
    """
    from bayescov.analyses.predict.numbers import predict_infection
    from bayescov.run.storage import open_for

    result = predict_infection(open_for(run, out), days, individual, draws, seed)
    if out is not None:
        from bayescov.analyses.predict.page import write_prediction

        write_prediction(result, Path(out), pdf)
    return result
