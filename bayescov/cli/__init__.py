"""The command line. Heavy imports wait inside the commands, so that --help is instant."""

import sys
from typing import Annotated

import typer

from bayescov import __version__
from bayescov.cli import data, fitting, predictions, validation
from bayescov.support.collector import collect_rarely
from bayescov.support.errors import InputError, SolverError, WorkerError

_BAD_INPUT = 2

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"bayescov {__version__}")
        raise typer.Exit


@app.callback()
def _introduce(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Infection, immunity and reinfection from repeated PCR swabs.

    Exit status: 0 done; 2 bad input; 3 finished and saved, but not converged.
    """


for command in (
    data.data,
    data.check,
    fitting.fit_mle,
    fitting.fit_hierarchical,
    fitting.report,
    predictions.predict,
    predictions.reinfect,
    predictions.treat,
    predictions.forecast,
    validation.compare,
    predictions.reproduce,
):
    app.command()(command)
app.add_typer(validation.validate, name="validate")


def main() -> None:
    collect_rarely()
    try:
        app()
    except (InputError, SolverError) as error:
        typer.echo(f"Error: {error}", err=True)
        sys.exit(_BAD_INPUT)
    except WorkerError as error:
        sys.exit(f"Error: {error}")
    except OSError as error:
        if error.filename is None:
            raise
        typer.echo(f"Error: {error.filename}: {error.strerror}.", err=True)
        sys.exit(_BAD_INPUT)
