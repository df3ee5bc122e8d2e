"""Is a hidden day of infection recovered?"""

from typing import Annotated, Any

import bayescov
from bayescov.options.command import Command
from bayescov.options.common import (
    AnyData,
    Cores,
    Model,
    Out,
    Pdf,
    Scheduler,
    Seed,
    folder_for,
    itself,
)
from bayescov.options.flags import Flag


@Command("validate onset", "onset.html", lambda given: folder_for(given, "onset"), itself)
def validate_onset(
    data: AnyData = None,
    model: Model = None,
    *,
    draws: Annotated[int | None, Flag("Draws a chain. Default: until converged.", least=1)] = None,
    folds: Annotated[int, Flag("For a model with a delay, which the other folds then teach.")] = 5,
    system: "bayescov.System | None" = None,
    seed: Seed = 1,
    out: Out = None,
    pdf: Pdf = False,
    cores: Cores = None,
    scheduler: Scheduler = None,
    progress: bool = True,
    **options: Any,
) -> "bayescov.Finding":
    """Hide a challenge study's day of infection, and measure how well it is recovered."""
    from bayescov.analyses.onset.figures import plot_onset_recovery
    from bayescov.analyses.onset.numbers import onset_recovery, settings_for
    from bayescov.cohort import read_cohort
    from bayescov.evaluation.running import Check
    from bayescov.sampler.sampling import Sampling
    from bayescov.support.jobs import Jobs

    cohort = read_cohort(data, **options)
    jobs = Jobs(cores, scheduler, progress)
    settings = settings_for(cohort, model, system)
    caption = "The estimated day of infection beside the true one."
    check = Check("onset.html", plot_onset_recovery, caption, out, pdf, jobs)
    return check.of_model(onset_recovery, cohort, settings, Sampling(seed, draws), folds)
