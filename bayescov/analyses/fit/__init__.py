"""What do these swabs say about infection and immunity?"""

from pathlib import Path
from typing import Annotated, Any, Literal

import bayescov
from bayescov.options.command import Command
from bayescov.options.common import (
    AnyData,
    AnyRun,
    Cores,
    Model,
    Out,
    Pdf,
    Scheduler,
    Seed,
    folder_for,
    runs_folder,
)
from bayescov.options.flags import Flag


def _headline(run: "bayescov.Run") -> list["bayescov.Finding"]:
    from bayescov.analyses.fit.page import headline

    return headline(run)


def _fit_command(method: str) -> Command:
    def folder(arguments: dict[str, Any]) -> Path:
        return folder_for(arguments, "" if arguments["model"] else method)

    return Command(f"fit-{method}", "report.html", folder, _headline)


@_fit_command("mle")
def fit_mle(
    data: AnyData = None,
    model: Model = None,
    *,
    starts: Annotated[int, Flag("Latin-hypercube starts a person.", least=1)] = 10,
    system: "bayescov.System | None" = None,
    seed: Seed = 1,
    out: Out = None,
    pdf: Pdf = False,
    cores: Cores = None,
    scheduler: Scheduler = None,
    progress: bool = True,
    **options: Any,
) -> "bayescov.MleRun":
    """Fit each person alone by multi-start maximum likelihood, as the paper does.

    `data` and the table `options` are those of `read_cohort`, and `model` is whatever `read_model`
    takes or returns. Here as in every command, nothing is written without `out`.
    """
    from bayescov.analyses.fit.running import fit
    from bayescov.model.choosing import read_problem
    from bayescov.model.settings import MleSettings
    from bayescov.run.fitting import run_mle
    from bayescov.support.jobs import Jobs

    problem = read_problem(MleSettings, data, model, system, **options)
    jobs = Jobs(cores, scheduler, progress)
    return fit(run_mle, *problem, (seed, starts), out, pdf, jobs)


@_fit_command("hierarchical")
def fit_hierarchical(
    data: AnyData = None,
    model: Model = None,
    *,
    draws: Annotated[
        int | None,
        Flag("Draws a chain. Default: 1,000, thinned from as many as convergence takes.", least=1),
    ] = None,
    chains: Annotated[int, Flag("Independent chains.", least=1)] = 4,
    sampler: Annotated[
        Literal["population", "nuts"], Flag("nuts is a slower, independent cross-check.")
    ] = "population",
    system: "bayescov.System | None" = None,
    seed: Seed = 1,
    out: Out = None,
    pdf: Pdf = False,
    cores: Cores = None,
    scheduler: Scheduler = None,
    progress: bool = True,
    **options: Any,
) -> "bayescov.HierarchicalRun":
    """Fit everyone together, with a posterior for each person and for the population.

    `data` and the table `options` are those of `read_cohort`, and `model` is whatever `read_model`
    takes or returns. With `out`, the run is saved with its report, and an interrupted fit resumes.
    """
    from bayescov.sampler.sampling import Sampling
    from bayescov.support.jobs import Jobs

    sampling = Sampling(seed, draws, chains, sampler)
    with Jobs(cores, scheduler, progress) as jobs:
        if sampler == "population":
            report = [
                f"{__name__}.{name}_sections"
                for name in ("hierarchical", "people", "prediction")
                if out
            ]
            jobs.prepare(chains, "bayescov.sampler.chains", *report)
        from bayescov.analyses.fit.running import fit
        from bayescov.model.choosing import read_problem
        from bayescov.model.settings import HierarchicalSettings
        from bayescov.run.fitting import run_hierarchical

        problem = read_problem(HierarchicalSettings, data, model, system, **options)
        return fit(run_hierarchical, *problem, (sampling,), out, pdf, jobs)


@Command("report", "report.html", runs_folder)
def write_report(run: AnyRun, *, out: Out = None, pdf: Pdf = False) -> Path:
    """Write a run's report.html, figures and tables again, by default into its own folder."""
    from bayescov.analyses.fit.page import report_in
    from bayescov.run import load_run
    from bayescov.support.errors import InputError

    opened = load_run(run)
    if (folder := out or opened.path) is None:
        raise InputError("This run was not saved, so its report needs a folder: give out.")
    return report_in(Path(folder), opened, pdf)
