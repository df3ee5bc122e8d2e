"""Does the sampler return the right posterior?"""

from pathlib import Path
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


def _folder(arguments: dict[str, Any]) -> Path:
    return folder_for(arguments, "calibration", "wrong" * arguments["wrong_likelihood"])


@Command("validate calibration", "calibration.html", _folder, itself)
def validate_calibration(
    data: AnyData = None,
    model: Model = None,
    *,
    cohorts: Annotated[int, Flag("Cohorts to simulate and fit.")] = 200,
    people: Annotated[int, Flag("People a cohort; DATA gives their swab times.")] = 8,
    draws: Annotated[
        int | None, Flag("Fit by one chain this long. Default: two, until they agree.")
    ] = None,
    wrong_likelihood: Annotated[bool, Flag("Ignore censoring, to see the check fail.")] = False,
    system: "bayescov.System | None" = None,
    seed: Seed = 1,
    out: Out = None,
    pdf: Pdf = False,
    cores: Cores = None,
    scheduler: Scheduler = None,
    progress: bool = True,
    **options: Any,
) -> "bayescov.Finding":
    """Test the default sampler by simulation-based calibration."""
    from bayescov.analyses.calibration.figures import plot_calibration
    from bayescov.analyses.calibration.numbers import calibration
    from bayescov.evaluation.running import Check
    from bayescov.model.choosing import read_problem
    from bayescov.model.settings import HierarchicalSettings
    from bayescov.support.jobs import Jobs

    problem = read_problem(HierarchicalSettings, data, model, system, **options)
    caption = "A hump means bias; a wave means intervals that are too narrow or too wide."
    jobs = Jobs(cores, scheduler, progress)
    check = Check("calibration.html", plot_calibration, caption, out, pdf, jobs)
    return check.of_model(calibration, *problem, cohorts, people, draws, seed, wrong_likelihood)
