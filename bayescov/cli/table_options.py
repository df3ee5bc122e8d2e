"""The flags that say how to read a table, shared by every command that takes DATA."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

# name: (type, placeholder, help), by panel of the help page
_FLAGS: dict[str, dict[str, tuple[Any, str, str]]] = {
    "Table: columns and rows": {
        "id": (str, "COLUMN", "The column of people."),
        "time": (str, "COLUMN", "The column of days or dates."),
        "value": (str, "COLUMN", "The column of results."),
        "covariates": (list[str], "COLUMN", "Keep only this covariate. Repeatable."),
        "where": (list[str], "COLUMN=VALUE", "Use only these rows. Repeatable."),
        "exclude": (list[str], "ID", "Leave out this person. Repeatable."),
    },
    "Table: assay": {
        "scale": (str, "SCALE", "cn, ct, copies or log10 (of copies)."),
        "limit": (float, "NUMBER", "The detection limit, on that scale."),
        "limit_column": (str, "COLUMN", "The column with each row's own detection limit."),
        "upper_limit": (float, "NUMBER", "The most that the assay can quantify, on that scale."),
        "unit": (str, "UNIT", "Such as copies/swab. Default: the heading's, else copies/mL."),
        "censored": (list[str], "COLUMN=VALUE", "Rows that are negative. Repeatable."),
        "quantification_limit": (float, "NUMBER", "The quantification limit, on that scale."),
        "intercept": (float, "NUMBER", "In log10 copies/mL = intercept + slope × cycles."),
        "slope": (float, "NUMBER", "In the same line; near -0.3."),
        "negative": (list[str], "CODE", "A code for a negative swab. Repeatable."),
        "unquantified": (list[str], "CODE", "A code for detected, not quantifiable. Repeatable."),
        "missing": (list[str], "CODE", "A code for no result. Repeatable."),
    },
    "Table: time": {
        "time_unit": (str, "UNIT", "days or hours. Default: the heading's, else days."),
        "origin": (
            str,
            "EVENT",
            "Day 0: infection (default), peak, first-positive, symptoms, enrolment, diagnosis, "
            "admission or treatment.",
        ),
        "origin_column": (str, "COLUMN", "The column with the day or date of that event."),
        "days_to_peak": (float, "DAYS", "Assumed days from infection to the peak (default 6)."),
        "date_order": (str, "ORDER", "dmy, mdy or ymd, for dates such as 01/02/2021."),
    },
    "Table: file": {
        "sheet": (str, "SHEET", "A workbook's sheet, by name or by number from 1."),
        "analyte": (str, "NAME", "Which measurement of a Shedding Hub YAML file."),
        "decimal": (str, "MARK", "point or comma, for copies such as 1,234."),
        "encoding": (str, "NAME", "Such as cp1252, for text that is not Unicode."),
    },
}

_PARAMETERS = [
    inspect.Parameter(
        name,
        inspect.Parameter.KEYWORD_ONLY,
        default=None,
        annotation=Annotated[
            kind | None,
            typer.Option(
                f"--{name.replace('_', '-')}", metavar=placeholder, help=text, rich_help_panel=panel
            ),
        ],
    )
    for panel, flags in _FLAGS.items()
    for name, (kind, placeholder, text) in flags.items()
]


def with_table_options[T](command: Callable[..., T]) -> Callable[..., T]:
    """Replace a command's `table` parameter by the flags; it receives those that were given."""

    @functools.wraps(command)
    def with_flags(*args: Any, **kwargs: Any) -> T:
        flags = {flag.name: kwargs.pop(flag.name, None) for flag in _PARAMETERS}
        table = {name: value for name, value in flags.items() if value not in (None, [])}
        return command(*args, table=table, **kwargs)

    signature = inspect.signature(command, eval_str=True)
    own = [parameter for name, parameter in signature.parameters.items() if name != "table"]
    parameters = [*own, *_PARAMETERS]
    # Typer reads both the signature and the annotations.
    with_flags.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_flags
