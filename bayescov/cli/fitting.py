"""The commands that fit a model, and the one that writes a fit's report again."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from bayescov.cli.options import Cores, DataArgument, Model, Out, Pdf, RunArgument, Scheduler, Seed
from bayescov.cli.printing import print_findings
from bayescov.cli.table_options import with_table_options

if TYPE_CHECKING:
    from bayescov.run import Run

NOT_CONVERGED = 3


def _summarise(run: "Run", out: Path) -> None:
    from bayescov.analyses.fit.page import headline

    print_findings(headline(run), out / "report.html")
    if not run.converged:
        raise typer.Exit(NOT_CONVERGED)


@with_table_options
def fit_mle(
    data: DataArgument = None,
    model: Model = None,
    out: Out = None,
    seed: Seed = 1,
    starts: Annotated[int, typer.Option(min=1, help="Latin-hypercube starts a person.")] = 10,
    cores: Cores = None,
    scheduler: Scheduler = None,
    pdf: Pdf = False,
    *,
    table: dict[str, Any],
) -> None:
    """Fit each person alone by multi-start maximum likelihood, as the paper does."""
    from bayescov.api import fitting
    from bayescov.cohort import read_cohort

    cohort = read_cohort(data, **table)
    out = out or fitting.default_folder(cohort, model or "mle")
    run = fitting.fit_mle(
        cohort, model, out=out, seed=seed, starts=starts, cores=cores, scheduler=scheduler, pdf=pdf
    )
    _summarise(run, out)


@with_table_options
def fit_hierarchical(
    data: DataArgument = None,
    model: Model = None,
    out: Out = None,
    seed: Seed = 1,
    draws: Annotated[
        int | None,
        typer.Option(
            min=1, help="Draws a chain. Default: 1,000, thinned from as many as convergence takes."
        ),
    ] = None,
    chains: Annotated[int, typer.Option(min=1, help="Independent chains.")] = 4,
    sampler: Annotated[
        Literal["population", "nuts"],
        typer.Option(help="nuts is a slower, independent cross-check."),
    ] = "population",
    cores: Cores = None,
    scheduler: Scheduler = None,
    pdf: Pdf = False,
    *,
    table: dict[str, Any],
) -> None:
    """Fit everyone together, with a posterior for each person and for the population."""
    from bayescov.api import fitting
    from bayescov.cohort import read_cohort

    cohort = read_cohort(data, **table)
    out = out or fitting.default_folder(cohort, model or "hierarchical")
    run = fitting.fit_hierarchical(
        cohort,
        model,
        out=out,
        seed=seed,
        draws=draws,
        chains=chains,
        sampler=sampler,
        cores=cores,
        scheduler=scheduler,
        pdf=pdf,
    )
    _summarise(run, out)


def report(run: RunArgument = None, out: Out = None, pdf: Pdf = False) -> None:
    """Write a run's report.html, figures and tables again."""
    from bayescov.analyses.fit.page import write_report
    from bayescov.run import latest_run

    print_findings([], write_report(run or latest_run(), out=out, pdf=pdf))
