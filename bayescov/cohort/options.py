"""What a user can say about a table: as keywords, as flags or in a study description."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator

from bayescov.cohort.cells import text
from bayescov.cohort.origins import Origin
from bayescov.support.settings_file import Section

Scale = Literal["cn", "ct", "copies", "log10"]
DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal["point", "comma"]

DAYS_TO_PEAK = 6.0


def _as_text(given: Any) -> Any:
    return text(given) if isinstance(given, int | float) else given


def _as_list(given: Any) -> Any:
    return [given] if isinstance(given, str | int | float) else given


Text = Annotated[str, BeforeValidator(_as_text)]
Texts = Annotated[tuple[Text, ...], BeforeValidator(_as_list)]


class Covariate(Section):
    """How to make one value a person out of a column."""

    column: Text
    levels: dict[str, Text] = Field(default_factory=dict)
    other: Text | None = None
    missing: Text | None = None
    first_where: dict[str, Text] = Field(default_factory=dict)


class Options(Section):
    id: Text | None = None
    time: Text | None = None
    value: Text | None = None
    sheet: Text | None = None
    analyte: Text | None = None
    where: dict[str, Text] = Field(default_factory=dict)
    exclude: Texts = ()
    covariates: dict[str, Covariate] | None = None

    scale: Scale | None = None
    intercept: float | None = None
    slope: float | None = None
    limit: float | None = None
    limit_column: Text | None = None
    quantification_limit: float | None = None
    upper_limit: float | None = None
    unit: Text | None = None
    censored: tuple[tuple[Text, Text], ...] = ()
    negative: Texts = ()
    unquantified: Texts = ()
    missing: Texts = ()

    time_unit: Literal["days", "hours"] | None = None
    origin: Origin | None = None
    origin_column: Text | None = None
    days_to_peak: float | None = Field(None, ge=0, le=60)

    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None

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

    @field_validator("where", mode="before")
    @classmethod
    def _from_conditions(cls, given: Any) -> Any:
        conditions = _as_list(given)
        if not isinstance(conditions, list | tuple):
            return given
        pairs = [str(condition).split("=", 1) for condition in conditions]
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
