"""A command-line command from a function's own signature."""

import inspect
from collections.abc import Callable, Iterator
from typing import Annotated, Any, get_args

import typer

from bayescov.cli.printing import print_findings
from bayescov.options.command import Command
from bayescov.options.flags import flag_in
from bayescov.options.table import TableOptions

NOT_CONVERGED = 3


def _parameter(name: str, annotation: Any, default: Any, panel: str | None) -> inspect.Parameter:
    flag = flag_in(annotation)
    assert flag is not None
    kind, default = flag.kind or get_args(annotation)[0], None if flag.resolve else default
    about: dict[str, Any] = {
        "help": flag.help,
        "metavar": flag.metavar,
        "min": flag.least,
        "rich_help_panel": panel,
    }
    spelling = [] if flag.positional else ["--" + name.replace("_", "-")]
    declared = (typer.Argument if flag.positional else typer.Option)(*spelling, **about)
    return inspect.Parameter(
        name,
        inspect.Parameter.KEYWORD_ONLY,
        default=default,
        annotation=Annotated[kind | None if default is None else kind, declared],
    )


def _parameters(function: Callable[..., Any]) -> Iterator[inspect.Parameter]:
    own = inspect.signature(function).parameters
    yield inspect.Parameter("context", inspect.Parameter.KEYWORD_ONLY, annotation=typer.Context)
    for name, parameter in own.items():
        if flag_in(parameter.annotation):
            yield _parameter(name, parameter.annotation, parameter.default, None)
    for name, annotation in TableOptions.__annotations__.items() if "data" in own else ():
        yield _parameter(name, annotation, None, "Table")


def command_line(function: Callable[..., Any]) -> Callable[..., None]:
    function = inspect.unwrap(function)
    command: Command = vars(function)["command"]
    own = inspect.signature(function).parameters
    parameters = list(_parameters(function))

    def run(context: typer.Context, **typed: Any) -> None:
        arguments = {name: value for name, value in typed.items() if name in own}
        table = {n: value for n, value in typed.items() if n not in own and value not in (None, [])}
        for name in arguments:
            if (flag := flag_in(own[name].annotation)) and flag.resolve:
                arguments[name] = flag.resolve(arguments[name])
            elif getattr(context.get_parameter_source(name), "name", "") == "DEFAULT":
                arguments[name] = own[name].default
        if command.folder is None:
            arguments |= table
        elif "data" in own:  # the default folder is named after the cohort
            from bayescov.cohort import read_cohort

            arguments["data"] = read_cohort(arguments["data"], **table)
        if command.folder is not None:
            arguments["out"] = arguments["out"] or command.folder(arguments)
        result = function(**arguments)
        if command.page is not None:
            print_findings(command.shown(result), arguments["out"] / command.page)
        if not getattr(result, "converged", True):
            raise typer.Exit(NOT_CONVERGED)

    # The docstring's last paragraph, if it has several, is for Python. Typer reads all of these.
    run.__doc__ = (inspect.getdoc(function) or "").rsplit("\n\n", 1)[0]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    vars(run)["__signature__"] = inspect.Signature(parameters)
    return run
