"""The command line, built from the analyses' own functions."""

import sys
from importlib import import_module
from typing import Annotated

import typer

from bayescov import __version__
from bayescov.analyses import COMMANDS
from bayescov.cli.building import command_line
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


validate = typer.Typer(no_args_is_help=True, help="Check priors, sampler and forecasts.")
for name, folder in COMMANDS.items():
    function = getattr(import_module(f"bayescov.analyses.{folder}"), name)
    *group, word = function.command.name.split()
    (validate if group else app).command(word)(command_line(function))
app.add_typer(validate, name="validate")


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
