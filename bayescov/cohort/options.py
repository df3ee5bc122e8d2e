"""Table options, checked and in one form."""

import re
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator

from bayescov.cohort.cells import text
from bayescov.cohort.origins import Origin
from bayescov.options.table import TableOptions
from bayescov.support.settings_file import Section

DAYS_TO_PEAK = 6.0


def _as_text(given: Any) -> Any:
    return text(given) if isinstance(given, int | float) else given


def _as_list(given: Any) -> Any:
    return [given] if isinstance(given, str | int | float) else given


Text = Annotated[str, BeforeValidator(_as_text)]


class Covariate(Section):
    """How to make one value a person out of a column."""

    column: Text
    levels: dict[str, Text] = Field(default_factory=dict)
    other: Text | None = None
    missing: Text | None = None
    first_where: dict[str, Text] = Field(default_factory=dict)


OutputScale = Literal["linear", "titre", "log10", "ln", "log2", "ct", "cn"]


class Output(Section):
    """A further measurement: its column, and `where` its rows are if it shares that column."""

    column: Text
    where: dict[str, Text] = Field(default_factory=dict)
    scale: OutputScale | None = None
    unit: Text | None = None
    limit: float | None = None
    upper_limit: float | None = None
    negative: Annotated[tuple[Text, ...], BeforeValidator(_as_list)] = ()
    censored: dict[str, Text] = Field(default_factory=dict)


def _texts(given: Any) -> Any:
    if isinstance(given, dict):
        return {key: _texts(value) for key, value in given.items()}
    return [_texts(x) for x in given] if isinstance(given, list | tuple) else _as_text(given)


class Options(Section, TableOptions):
    covariates: dict[str, Covariate] | None = None
    output: dict[str, Output] = Field(default_factory=dict)
    origin: Origin | None = None
    days_to_peak: float | None = Field(None, ge=0, le=60)

    @field_validator(*TableOptions.__annotations__, mode="before")
    @classmethod
    def _numbers_as_text(cls, given: Any, info: ValidationInfo) -> Any:
        """Columns, ids and codes may be written as numbers, and a list of one without brackets."""
        kind = str(cls.model_fields[str(info.field_name)].annotation)
        if "float" in kind or info.field_name in ("covariates", "output"):
            return given
        return _texts(_as_list(given) if kind.startswith("tuple") else given)

    @field_validator("scale", "origin", "time_unit", "date_order", "decimal", mode="before")
    @classmethod
    def _in_any_case(cls, given: Any) -> Any:
        return given.strip().lower() if isinstance(given, str) else given

    @field_validator("covariates", mode="before")
    @classmethod
    def _from_column_names(cls, given: Any) -> Any:
        names = _as_list(given)
        if isinstance(names, list | tuple):
            return {str(name): {"column": name} for name in names}
        return given

    @field_validator("output", mode="before")
    @classmethod
    def _from_names_and_columns(cls, given: Any) -> Any:
        if isinstance(listed := _as_list(given), list | tuple):
            pairs = [str(pair).split("=", 1) for pair in listed]
            if any(len(pair) < 2 for pair in pairs) or len(dict(pairs)) < len(pairs):
                raise ValueError("write NAME=COLUMN, such as antibody=IgG, once for each name")
            given = {name.strip(): column for name, column in pairs}
        if not isinstance(given, dict):
            return given
        for name in given:
            if name in ("culture", "antigen"):
                raise ValueError(f"use --{name} for that, or choose another name")
            if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", str(name)):
                raise ValueError(f"{name!r} is no name; use letters, digits and underscores")
        return {k: {"column": v} if isinstance(v, str | int) else v for k, v in given.items()}

    @field_validator("where", "course", mode="before")
    @classmethod
    def _from_conditions(cls, given: Any, info: ValidationInfo) -> Any:
        conditions = _as_list(given)
        if not isinstance(conditions, list | tuple):
            return given
        pairs = [str(condition).split("=", 1) for condition in conditions]
        if info.field_name == "course":  # a number alone is for every arm
            return dict(str(c).rpartition("=")[::2] for c in conditions)
        if any(len(pair) < 2 for pair in pairs) or len(dict(pairs)) < len(pairs):
            raise ValueError("write COLUMN=VALUE, such as site=nose, once for each column")
        return dict(pairs)

    @field_validator("censored", mode="before")
    @classmethod
    def _from_marks(cls, given: Any) -> Any:
        if isinstance(given, dict):
            return [(name, mark) for name, marks in given.items() for mark in _as_list(marks)]
        marks = _as_list(given)
        if not isinstance(marks, list | tuple):
            return given
        if any(isinstance(mark, str) and "=" not in mark for mark in marks):
            raise ValueError("write COLUMN=VALUE, such as censor=left")
        return [mark.split("=", 1) if isinstance(mark, str) else mark for mark in marks]

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "utf-8")
        except (LookupError, UnicodeError):
            raise ValueError(f"{name!r} is not an encoding; try utf-8 or cp1252") from None
        return name
