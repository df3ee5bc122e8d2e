"""The commands that fetch data and show how they are read."""

import shutil
from pathlib import Path
from typing import Annotated, Any

import typer

from bayescov.cli.table_options import with_table_options


def data(
    names: Annotated[
        list[str] | None,
        typer.Argument(metavar="[NAME]...", help="Studies or descriptions (.toml); default: all."),
    ] = None,
) -> None:
    """Download public studies. This is the only command that uses the network."""
    from bayescov.cohort import download

    download(names, report=typer.echo)


@with_table_options
def check(
    data: Annotated[
        str,
        typer.Argument(metavar="DATA", help="A study's name, a description (.toml) or a table."),
    ],
    csv: Annotated[
        bool, typer.Option("--csv", help="Print id,time,value,censored and write nothing.")
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option(help="The plot's file or folder (default: reports/NAME-check.png)."),
    ] = None,
    *,
    table: dict[str, Any],
) -> None:
    """Show how a table is read, what is set aside and why, and plot the swabs."""
    from bayescov.analyses.check.account import account, cohort_csv, csv_remarks
    from bayescov.cohort import explain_cohort

    reading = explain_cohort(data, **table)
    if csv:
        # Bytes, so that a redirected file is UTF-8 whatever the terminal's encoding.
        typer.echo(cohort_csv(reading.cohort).encode(), nl=False)
        typer.echo(csv_remarks(reading.cohort), err=True)
        return
    typer.echo(account(reading, width=min(shutil.get_terminal_size((100, 24)).columns, 100)))

    from bayescov.analyses.check.figures import save_cohort_plot

    typer.echo(f"\nPlot: {save_cohort_plot(reading.cohort, out)}")
