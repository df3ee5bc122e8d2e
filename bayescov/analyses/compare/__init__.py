"""Which model predicts best?"""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import bayescov
from bayescov.options.command import Command
from bayescov.options.common import Cores, FoldDraws, Out, Pdf, RunOrFolder, Scheduler, Seed
from bayescov.options.flags import Flag


@Command("compare", "compare.html", lambda _: Path("reports/comparison"), list)
def compare(
    runs: Annotated[
        Sequence[RunOrFolder],
        Flag("Runs on the same data.", "RUN...", list[Path], positional=True),
    ],
    *,
    folds: Annotated[int, Flag("Groups of people to hold out; 0 skips the refits.")] = 5,
    draws: FoldDraws = None,
    seed: Seed = 1,
    out: Out = None,
    pdf: Pdf = False,
    cores: Cores = None,
    scheduler: Scheduler = None,
    progress: bool = True,
) -> list["bayescov.Finding"]:
    """Rank hierarchical runs by how well they predict a left-out swab and a new person."""
    from bayescov.analyses.compare.figures import plot_comparison
    from bayescov.analyses.compare.matching import comparable
    from bayescov.analyses.compare.numbers import by_person, by_swab
    from bayescov.evaluation.running import Check
    from bayescov.run import load_run
    from bayescov.run.fitting import work_identity
    from bayescov.support.jobs import Jobs

    labelled = comparable([load_run(run) for run in runs])
    first = next(iter(labelled.values()))
    models = [work_identity(run.cohort, run.settings) for run in labelled.values()]
    identity = work_identity(first.cohort, first.settings, models, folds, draws, seed)

    def work(jobs: Jobs) -> list["bayescov.Finding"]:
        return [
            by_swab(labelled),
            *([by_person(labelled, folds, draws, seed, jobs)] if folds else []),
        ]

    caption = "Higher is better. Bars are one standard error, over people and not swabs."
    jobs = Jobs(cores, scheduler, progress)
    check = Check("compare.html", plot_comparison, caption, out, pdf, jobs)
    return check.run(work, first.cohort, identity, "Model comparison")
