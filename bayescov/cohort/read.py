"""From whatever names the data to a cohort."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from bayescov.cohort.assemble import Reading, assemble
from bayescov.cohort.cohort import Cohort
from bayescov.cohort.description import (
    Description,
    bundled_studies,
    find_description,
    load_description,
)
from bayescov.cohort.downloads import study_file, verified
from bayescov.cohort.options import Options
from bayescov.cohort.outputs import with_culture_grid
from bayescov.cohort.sources import read_file
from bayescov.cohort.table import from_frame
from bayescov.options.checking import flags_as_keywords, require_known_keywords
from bayescov.options.documenting import listing_table_options
from bayescov.support.errors import InputError
from bayescov.support.locations import download_dir
from bayescov.support.settings_file import validate

type Data = str | os.PathLike[str] | pd.DataFrame | Cohort | None


def _default_study(options: dict[str, Any]) -> Reading:
    if os.path.exists(download_dir() / load_description("ke2022").file):
        return explain_cohort("ke2022", **options)
    reading = explain_cohort("example", **options)
    why = (
        "No data were named and ke2022 has not been downloaded, so the synthetic example cohort "
        "is used. Run `bayescov data` to get the real study."
    )
    return replace(reading, cohort=reading.cohort.warn(why))


def explain_cohort(data: Data = None, **options: Any) -> Reading:
    """`read_cohort`, with an account of how the table was understood."""
    options = {key: value for key, value in options.items() if value is not None}
    checked = validate(Options, options, "Table options")
    given = {key: getattr(checked, key) for key in options}
    if data is None:
        return _default_study(options)
    if isinstance(data, Cohort):
        if given:
            raise InputError(f"{data.name} has been read already. Leave out {', '.join(given)}.")
        return Reading(data, data.name)
    if isinstance(data, pd.DataFrame):
        return assemble(from_frame(data), Description(file="", **given), "table")
    if not isinstance(data, str | os.PathLike):
        raise InputError(
            f"Cannot read a cohort from a {type(data).__name__}. "
            "Give a study's name, a path or a pandas DataFrame."
        )

    named = data if isinstance(data, str) else Path(data)
    if description := find_description(named):
        study = load_description(description).model_copy(update=given)
        wanted = next((found for found in study.download if found.file == study.file), None)
        path = verified(wanted, str(named)) if wanted else description.parent / study.file
        table = read_file(path, study)
        if grid := study.culture_grid:
            table = with_culture_grid(table, study_file(str(named), grid.file), grid, study)
        return replace(assemble(table, study, description.stem), file=None if wanted else path)
    path = Path(os.path.expanduser(named))
    if not os.path.exists(path):
        raise InputError(
            f"{named}: there is no such file or study. Give the path of a table or a description "
            f"(.toml), or one of {', '.join(bundled_studies())}."
        )
    study = Description(file=str(path), **given)
    return replace(assemble(read_file(path, study), study, path.stem), file=path)


@listing_table_options
def read_cohort(
    data: Data = None,
    *,
    id: str | None = None,
    time: str | None = None,
    value: str | None = None,
    scale: str | None = None,
    limit: float | None = None,
    origin: str | None = None,
    **options: Any,
) -> Cohort:
    """Read a study by name, a description (.toml), a table, a YAML file or a DataFrame.

    Without `data`, ke2022 is read if it has been downloaded, and else the synthetic example.
    A table with the columns id, time and cn needs no option. Options override those of a
    description, and every function that takes `data` takes them too.
    """
    require_known_keywords("read_cohort", options, ("data", "options"))
    with flags_as_keywords(()):
        return explain_cohort(
            data, id=id, time=time, value=value, scale=scale, limit=limit, origin=origin, **options
        ).cohort
