"""Which rule for ending isolation misses the least, at what cost?"""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Literal

import bayescov
from bayescov.options.command import Command
from bayescov.options.common import (
    AnyRun,
    Out,
    Pdf,
    Seed,
    runs_folder,
)
from bayescov.options.flags import Flag

_RULE = "Your own rule, such as 'days=6', 'antigen=2 least=5 most=10' or 'ct=30 least=4'."


@Command("isolate", "isolate.html", runs_folder, lambda result: [result.finding])
def isolate(
    run: AnyRun,
    *,
    rule: Annotated[Sequence[str] | None, Flag(f"{_RULE} Repeatable.", "RULE", list[str])] = None,
    since: Annotated[
        Literal["first-positive", "symptoms"] | None,
        Flag("Day 0 of isolation. Default: symptoms, if the run counts from them."),
    ] = None,
    draws: Annotated[int, Flag("Posterior draws, with 500 new people each.")] = 200,
    seed: Seed = 1,
    out: Out = None,
    pdf: Pdf = False,
) -> "bayescov.Isolation":
    """Compare rules for ending isolation, on new people from a run with cultures."""
    from bayescov.analyses.isolate.numbers import compare_rules
    from bayescov.run.storage import open_for

    rules = [rule] if isinstance(rule, str) else list(rule or ())
    result = compare_rules(open_for(run, out), rules, since, draws, seed)
    if out is not None:
        from bayescov.analyses.isolate.page import write_isolation

        write_isolation(result, Path(out), pdf)
    return result
