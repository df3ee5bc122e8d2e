"""Does a trial's model find no effect where there is none, and predict people it has not seen?"""

from typing import Annotated, Any

import bayescov
from bayescov.options.command import Command
from bayescov.options.common import (
    Cores,
    Model,
    NamedData,
    Out,
    Pdf,
    Scheduler,
    Seed,
    folder_for,
)
from bayescov.options.flags import Flag


@Command("validate trial", "sham_trials.html", lambda given: folder_for(given, "sham"), list)
def validate_trial(
    data: NamedData,
    model: Model = None,
    *,
    splits: Annotated[int, Flag("Sham trials, each a split of the control arm.", least=0)] = 40,
    folds: Annotated[int, Flag("Groups of people, each held out in turn; 0 for none.")] = 5,
    draws: Annotated[
        int | None, Flag("Draws for each of a fit's two chains. Default: enough.", least=4)
    ] = None,
    seed: Seed = 1,
    out: Out = None,
    pdf: Pdf = False,
    cores: Cores = None,
    scheduler: Scheduler = None,
    progress: bool = True,
    **options: Any,
) -> "list[bayescov.Finding]":
    """Fit sham trials within the control arm, and score held-out people. Default model: general."""
    from bayescov.analyses.sham_trials.figures import CAPTIONS, plot_trial_check
    from bayescov.analyses.sham_trials.numbers import check_trial_model, trial_settings
    from bayescov.cohort import read_cohort
    from bayescov.evaluation.running import Check
    from bayescov.model.choosing import usable_swabs
    from bayescov.run.fitting import announce, work_identity
    from bayescov.support.jobs import Jobs

    cohort = read_cohort(data, **options)
    settings = trial_settings(cohort, model)
    usable = usable_swabs(cohort, settings)
    jobs = Jobs(cores, scheduler, progress)
    check = Check("sham_trials.html", plot_trial_check, CAPTIONS, out, pdf, jobs)
    announce(jobs, cohort, settings)
    choices = splits, folds, draws, seed
    return check.run(
        lambda jobs: check_trial_model(usable, settings, *choices, jobs),
        usable,
        work_identity(cohort, settings, *choices),
        f"Checks of the model {settings.name} for this trial",
    )
