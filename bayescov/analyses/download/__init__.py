"""Fetching the public studies."""

from pathlib import Path
from typing import Annotated

from bayescov.options.command import Command
from bayescov.options.flags import Flag


@Command("data")
def download(
    names: Annotated[
        list[str] | None,
        Flag("Studies or descriptions (.toml); default: all.", "[NAME]...", positional=True),
    ] = None,
) -> list[Path]:
    """Download public studies. This is the only command that uses the network."""
    from bayescov import cohort

    return cohort.download(names, report=print)
