"""How good are forecasts for people whom the fit has not seen?"""

from typing import Annotated, Any

import bayescov
from bayescov.options.command import Command
from bayescov.options.common import (
    AnyData,
    Cores,
    FoldDraws,
    Folds,
    Model,
    Out,
    Pdf,
    Scheduler,
    Seed,
    folder_for,
    itself,
)
from bayescov.options.flags import Flag


@Command(
    "validate forecasts", "forecasts.html", lambda given: folder_for(given, "forecasts"), itself
)
def validate_forecasts(
    data: AnyData = None,
    model: Model = None,
    *,
    folds: Folds = 5,
    draws: FoldDraws = None,
    people: Annotated[
        int | None, Flag("Use only so many, evenly spaced through the file.", least=2)
    ] = None,
    system: "bayescov.System | None" = None,
    seed: Seed = 1,
    out: Out = None,
    pdf: Pdf = False,
    cores: Cores = None,
    scheduler: Scheduler = None,
    progress: bool = True,
    **options: Any,
) -> "bayescov.Finding":
    """Forecast held-out people from their first 2, 4 and 6 swabs, and score the rest."""
    from bayescov.analyses.held_out.figures import plot_held_out
    from bayescov.analyses.held_out.numbers import held_out_forecasts
    from bayescov.cohort import read_cohort
    from bayescov.evaluation.folds import from_first_positive
    from bayescov.evaluation.running import Check
    from bayescov.model.choosing import read_problem
    from bayescov.model.settings import HierarchicalSettings
    from bayescov.support.jobs import Jobs
    from bayescov.support.thinning import evenly

    cohort = from_first_positive(read_cohort(data, **options))
    cohort = cohort.select(evenly(cohort.ids, people or len(cohort.ids)))
    problem = read_problem(HierarchicalSettings, cohort, model, system)
    caption, jobs = (
        "Means over held-out results, ± one standard error.",
        Jobs(cores, scheduler, progress),
    )
    check = Check(
        "forecasts.html", lambda found: plot_held_out(found, cohort), caption, out, pdf, jobs
    )
    return check.of_model(held_out_forecasts, *problem, folds, draws, seed)
