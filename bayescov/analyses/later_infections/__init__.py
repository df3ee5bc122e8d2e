"""How well are the later infections of unseen people predicted?"""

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


@Command("validate reinfection", "later.html", lambda given: folder_for(given, "later"), itself)
def validate_reinfection(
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
    """Score held-out people's later infections, beside simpler accounts of them.

    The default model is reinfection. The other arguments are those of `validate_forecasts`.
    """
    from bayescov.analyses.later_infections.figures import plot_later_scores
    from bayescov.analyses.later_infections.numbers import held_out_later
    from bayescov.cohort import read_cohort
    from bayescov.evaluation.folds import from_first_positive
    from bayescov.evaluation.running import Check
    from bayescov.model.choosing import read_problem
    from bayescov.model.settings import HierarchicalSettings
    from bayescov.support.jobs import Jobs

    cohort = from_first_positive(read_cohort(data, **options))
    problem = read_problem(HierarchicalSettings, cohort, model or "reinfection", None)
    caption = "Right of the line, the fitted model predicts better; ± two paired standard errors."
    check = Check(
        "later.html", plot_later_scores, caption, out, pdf, Jobs(cores, scheduler, progress)
    )
    return check.of_model(held_out_later, *problem, folds, draws, seed)
