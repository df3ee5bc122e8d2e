"""The commands that predict from a saved run, and the one that reproduces the paper."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from bayescov.cli.options import Cores, Pdf, RunArgument, Seed
from bayescov.cli.printing import print_findings
from bayescov.cli.table_options import with_table_options

if TYPE_CHECKING:
    from bayescov.report.findings import Finding

Out = Annotated[Path | None, Option(help="The folder to write to. Default: the run's own.")]
Individual = Annotated[
    str | None, Option(metavar="ID", help="One fitted person, in place of new and fitted people.")
]
Draws = Annotated[
    int,
    Option(help="Posterior draws for new people or --individual; fewer for each fitted person."),
]


def _run_or_latest(run: Path | None) -> Path:
    from bayescov.run import latest_run

    return run or latest_run()


def _summarise(findings: dict[str, "Finding"], page: Path) -> None:
    on_page_only = ("people", "sweeps")
    print_findings([finding for key, finding in findings.items() if key not in on_page_only], page)


def predict(
    run: RunArgument = None,
    days: Annotated[float, Option(help="The last day to follow the infection to.")] = 90,
    individual: Individual = None,
    draws: Draws = 4000,
    seed: Seed = 1,
    out: Out = None,
    pdf: Pdf = False,
) -> None:
    """Predict the course of infection, its key features and clearance by day 90."""
    from bayescov.api import predictions

    run = _run_or_latest(run)
    result = predictions.predict(
        run, days=days, individual=individual, draws=draws, seed=seed, out=out or run, pdf=pdf
    )
    _summarise(result.findings, (out or run) / "predict.html")


def reinfect(
    run: RunArgument = None,
    day: Annotated[float, Option(help="The day of exposure, counted from infection.")] = 90,
    infectivity: Annotated[
        float | None, Option(help="The variant's factor on beta_0; 2 doubles it.")
    ] = None,
    escape: Annotated[
        float | None, Option(help="The fraction of immunity B lost; 0.5 halves it.")
    ] = None,
    individual: Individual = None,
    draws: Draws = 4000,
    seed: Seed = 1,
    out: Out = None,
    pdf: Pdf = False,
) -> None:
    """Simulate reinfection by a new variant, followed for 60 days.

    By default, the paper's two scenarios: --infectivity 2, and --escape 0.5. If you give both
    options, each is run alone and then together.
    """
    from bayescov.api import predictions

    run = _run_or_latest(run)
    result = predictions.reinfect(
        run,
        day=day,
        infectivity=infectivity,
        escape=escape,
        individual=individual,
        draws=draws,
        seed=seed,
        out=out or run,
        pdf=pdf,
    )
    _summarise(result.findings, (out or run) / "reinfect.html")


def treat(
    run: RunArgument = None,
    efficacy: Annotated[float, Option(help="The fraction of virus production blocked.")] = 0.9,
    start: Annotated[float, Option(help="The course's first day, counted from infection.")] = 5,
    days: Annotated[float, Option(help="The length of the course.")] = 5,
    individual: Individual = None,
    draws: Draws = 4000,
    seed: Seed = 1,
    out: Out = None,
    pdf: Pdf = False,
) -> None:
    """Simulate an antiviral course, against the same draws untreated."""
    from bayescov.api import predictions

    run = _run_or_latest(run)
    result = predictions.treat(
        run,
        efficacy=efficacy,
        start=start,
        days=days,
        individual=individual,
        draws=draws,
        seed=seed,
        out=out or run,
        pdf=pdf,
    )
    _summarise(result.findings, (out or run) / "treat.html")


def reproduce(
    run: Annotated[
        Path | None, Option(help="A saved fit-mle run of ke2022, to use instead of fitting again.")
    ] = None,
    seed: Seed = 1,
    cores: Cores = None,
    out: Annotated[Path, Option(help="The folder to write to.")] = Path("reports/reproduction"),
    pdf: Pdf = False,
) -> None:
    """Rebuild the figures and numbers of Schuh et al. 2024 from our own fits. Needs ke2022."""
    from bayescov.api import paper

    result = paper.reproduce(run, seed=seed, cores=cores, out=out, pdf=pdf)
    print_findings(
        [result.findings[key] for key in ("numbers", "differences")], out / "reproduce.html"
    )


@with_table_options
def forecast(
    run: Annotated[Path, Argument(metavar="RUN", help="A run of fit-hierarchical.")],
    data: Annotated[str, Argument(metavar="DATA", help="The new people's first swabs.")],
    days: Annotated[int, Option(help="Days to forecast after each last swab.")] = 21,
    out: Out = None,
    seed: Seed = 1,
    pdf: Pdf = False,
    *,
    table: dict[str, Any],
) -> None:
    """Forecast new people's coming days from their first swabs, without refitting."""
    from bayescov.api import predictions
    from bayescov.cohort import read_cohort

    out = out or run
    result = predictions.forecast(
        run, read_cohort(data, **table), days=days, seed=seed, out=out, pdf=pdf
    )
    print_findings([result.finding], out / "forecast.html")
