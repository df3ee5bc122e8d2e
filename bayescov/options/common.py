"""Arguments and options that several commands share."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from bayescov.options.flags import Arguments, Flag

if TYPE_CHECKING:
    from bayescov.cohort import Data
    from bayescov.model.files import ModelChoice
    from bayescov.run import Run


def _given_or_latest(run: Path | None) -> Path:
    from bayescov.run import latest_run

    return run or latest_run()


# A command with a parameter `data` also gets the table options.
_DATA = "A study's name, a study description (.toml) or a table."
_DEFAULT_DATA = "Default: ke2022 if it has been downloaded, else the synthetic example."
AnyData = Annotated["Data", Flag(f"{_DATA} {_DEFAULT_DATA}", "[DATA]", str, positional=True)]
NamedData = Annotated["Data", Flag(_DATA, "DATA", str, positional=True)]
_RUN = "A run folder. Default: the newest one in reports/."
AnyRun = Annotated[
    "str | Path | Run", Flag(_RUN, "[RUN]", Path, positional=True, resolve=_given_or_latest)
]
Model = Annotated[
    "ModelChoice", Flag("A bundled model's name, or a settings file (.toml).", kind=str)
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
