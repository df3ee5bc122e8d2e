"""Arguments and options that several commands share."""

import re
from pathlib import Path
from typing import Annotated, Any, Union

import bayescov
from bayescov.options.command import Arguments
from bayescov.options.flags import Flag


def _given_or_latest(run: Path | None) -> Path:
    from bayescov.run import latest_run

    return run or latest_run()


# Types from the slow libraries are quoted as `bayescov.NAME`, which imports them only on demand.
RunOrFolder = Union[str, Path, "bayescov.Run"]

# A command with a parameter `data` also gets the table options.
_DATA = "A study's name, a study description (.toml) or a table."
_PYTHON_DATA = "A study's name, a study description (.toml), a table, a DataFrame or a `Cohort`."
_DEFAULT_DATA = "Default: ke2022 if it has been downloaded, else the synthetic example."
AnyData = Annotated[
    "bayescov.Data",
    Flag(
        f"{_DATA} {_DEFAULT_DATA}",
        "[DATA]",
        str,
        positional=True,
        python_help=f"{_PYTHON_DATA} {_DEFAULT_DATA}",
    ),
]
NamedData = Annotated[
    "bayescov.Data", Flag(_DATA, "DATA", str, positional=True, python_help=_PYTHON_DATA)
]
AnyRun = Annotated[
    RunOrFolder,
    Flag(
        "A run folder. Default: the newest one in reports/.",
        "[RUN]",
        Path,
        positional=True,
        resolve=_given_or_latest,
        python_help="A run, or its folder.",
    ),
]
Model = Annotated[
    "bayescov.ModelChoice",
    Flag(
        "A bundled model's name, or a settings file (.toml).",
        kind=str,
        python_help="A bundled model's name, a settings file (.toml), a dict with such a file's "
        "keys, or what `read_model` returns.",
    ),
]
Out = Annotated[str | Path | None, Flag("The folder to write to.", kind=Path)]
Seed = Annotated[int, Flag("The same seed gives the same result on any number of cores.", least=0)]
Pdf = Annotated[bool, Flag("Also save each figure as a PDF.")]
Cores = Annotated[int | None, Flag("Local processes to use. Default: one a core.", least=1)]
Scheduler = Annotated[str | None, Flag("Run the jobs on this Dask cluster instead.", "ADDRESS")]
Individual = Annotated[
    str | None, Flag("One fitted person, in place of new and fitted people.", "ID")
]
Draws = Annotated[
    int, Flag("Posterior draws for new people or --individual; fewer for each fitted person.")
]
Folds = Annotated[int, Flag("Groups of people, each held out in turn.")]
FoldDraws = Annotated[
    int | None, Flag("Draws for each of a fold's two chains. Default: until they agree.", least=4)
]


def runs_folder(arguments: Arguments) -> Path:
    return Path(arguments["run"])


def folder_for(arguments: Arguments, *labels: str) -> Path:
    """reports/COHORT-MODEL-LABEL…, where the model may be the path of a settings file."""
    parts = [arguments["data"].name, Path(arguments["model"] or "").stem, *labels]
    return Path("reports") / re.sub(r"[^\w-]+", "_", "-".join(filter(None, parts)))


def itself(finding: Any) -> list[Any]:
    return [finding]


def brief_findings(result: Any) -> list[Any]:
    return [finding for key, finding in result.findings.items() if key not in ("people", "sweeps")]
