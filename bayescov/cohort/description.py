"""Study descriptions: a table's options, with its source and citation, in a TOML file."""

from pathlib import Path
from typing import Self

from pydantic import Field, model_validator

from bayescov.cohort.options import Options, Text
from bayescov.support.errors import InputError
from bayescov.support.locations import bundled
from bayescov.support.settings_file import Section, read_toml, validate


class Download(Section):
    # A bare name, so that a description cannot write outside the download folder.
    file: str = Field(pattern=r"^\w[\w. -]*$")
    url: str = Field(pattern=r"^https?://")
    sha256: str = Field(pattern=r"^[0-9a-f]{64}$")


class Comparators(Section):
    """Which first infections to keep beside the later ones."""

    covariate: str
    most: int = Field(ge=1)  # at each of its levels


class CultureGrid(Section):
    """Cultures in a downloaded workbook: a `row` of days, and under it a row for each of `ids`."""

    file: str
    sheet: str
    row: int
    ids: tuple[str, ...]


class Inclusion(Section):
    """A person is analysed only if they have rows that match `where`, and these meet the rest."""

    reason: str = "the person is outside the analysis population"
    where: dict[str, Text] = Field(default_factory=dict)
    column: Text | None = None
    reaches: float | None = None  # on some row
    mean_above: float | None = None

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        has_bound = self.reaches is not None or self.mean_above is not None
        if has_bound != (self.column is not None) or not (has_bound or self.where):
            raise ValueError("give where, or column with reaches or mean_above, or both")
        return self


class Description(Options):
    file: str
    citation: str = ""
    synthetic: bool = False
    notes: tuple[str, ...] = ()
    download: tuple[Download, ...] = ()
    id_marks: str = ""
    earliest_day: float | None = None
    last_day_margin: float = Field(0.5, ge=0, le=1)
    inclusion: tuple[Inclusion, ...] = ()
    comparators: Comparators | None = None
    culture_grid: CultureGrid | None = None


def bundled_studies() -> dict[str, Path]:
    """Descriptions by name. Other TOML files in the folder, such as true values, name no table."""
    paths = sorted(bundled("data").glob("*.toml"), key=lambda path: path.stem)
    return {path.stem: path for path in paths if {"file", "based_on"} & {*read_toml(path)}}


def find_description(study: str | Path) -> Path | None:
    if Path(study).suffix.lower() == ".toml":
        return Path(study).expanduser()
    return bundled_studies().get(study.lower()) if isinstance(study, str) else None


def load_description(study: str | Path) -> Description:
    if (path := find_description(study)) is None:
        raise InputError(
            f"There is no study {str(study)!r}. "
            f"Choose from {', '.join(bundled_studies())}, or give a description (.toml)."
        )
    content = read_toml(path)
    if (base := content.pop("based_on", None)) is not None:
        inherited = read_toml(bundled_studies()[base]) if base in [*bundled_studies()] else {}
        if "download" not in inherited:
            raise InputError(f"{path}: based_on must name a public study such as ke2022.")
        for key in ("notes", "download"):  # these add to the base's; others replace them
            if isinstance(own := content.get(key, []), list):
                content[key] = inherited.get(key, []) + own
        content = inherited | content
    return validate(Description, content, path)
