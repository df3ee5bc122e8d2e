"""How well do PCR swabs predict the cultures and antigen tests of unseen people?"""

from typing import Any

import bayescov
from bayescov.options.command import Command
from bayescov.options.common import (
    Cores,
    FoldDraws,
    Folds,
    Model,
    NamedData,
    Out,
    Pdf,
    Scheduler,
    Seed,
    folder_for,
    itself,
)


@Command(
    "validate infectiousness",
    "infectiousness.html",
    lambda given: folder_for(given, "infectiousness"),
    itself,
)
def validate_infectiousness(
    data: NamedData,
    model: Model = None,
    *,
    folds: Folds = 5,
    draws: FoldDraws = None,
    seed: Seed = 1,
    out: Out = None,
    pdf: Pdf = False,
    cores: Cores = None,
    scheduler: Scheduler = None,
    progress: bool = True,
    **options: Any,
) -> "bayescov.Finding":
    """Predict held-out people's cultures and antigen tests from their PCR swabs alone.

    The default model is extended. The other arguments are those of `validate_forecasts`.
    """
    from bayescov.analyses.infectiousness.figures import plot_infectiousness
    from bayescov.analyses.infectiousness.numbers import held_out_outputs, read_with_outputs
    from bayescov.cohort import read_cohort
    from bayescov.evaluation.running import Check
    from bayescov.support.jobs import Jobs

    caption = (
        "Calibration on PCR-positive swabs, grouped by predicted chance; ± one standard error."
    )
    check = Check(
        "infectiousness.html",
        plot_infectiousness,
        caption,
        out,
        pdf,
        Jobs(cores, scheduler, progress),
    )
    cohort = read_cohort(data, **options)
    return check.of_model(held_out_outputs, *read_with_outputs(cohort, model), folds, draws, seed)
