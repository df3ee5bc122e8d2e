"""How is this table read?"""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import bayescov
from bayescov.options.command import Command
from bayescov.options.common import NamedData
from bayescov.options.flags import Flag


@Command("check")
def check(
    data: NamedData,
    *,
    csv: Annotated[bool, Flag("Print id,time,value,censored and plot nothing.")] = False,
    out: Annotated[
        str | Path | None,
        Flag("The plot's file or folder (default: reports/NAME-check.png).", kind=Path),
    ] = None,
    save: Annotated[
        str | Path | None,
        Flag("Write every choice made as a study description (.toml) to edit.", "FILE", Path),
    ] = None,
    **options: Any,
) -> "bayescov.Cohort":
    """Show how a table is read, what is set aside and why, and plot the swabs.

    `options` are those of `read_cohort`.
    """
    import shutil

    import typer

    from bayescov.analyses.check.account import account, cohort_csv, csv_remarks
    from bayescov.analyses.check.saving import save_description
    from bayescov.cohort import explain_cohort

    reading = explain_cohort(data, **options)
    if save is not None:
        save_description(reading, Path(save).expanduser(), partial(explain_cohort, data, **options))
    if csv:
        # Bytes, so that a redirected file is UTF-8 whatever the terminal's encoding.
        typer.echo(cohort_csv(reading.cohort).encode(), nl=False)
        typer.echo(csv_remarks(reading.cohort), err=True)
        return reading.cohort
    typer.echo(account(reading, width=min(shutil.get_terminal_size((100, 24)).columns, 100)))

    from bayescov.analyses.check.figures import save_cohort_plot

    typer.echo(f"\nPlot: {save_cohort_plot(reading.cohort, Path(out or 'reports'))}")
    if save is not None:
        typer.echo(f"Description: {save}")
    return reading.cohort
