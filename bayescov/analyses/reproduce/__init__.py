"""Do our fits give the paper's figures and numbers?"""

from pathlib import Path
from typing import Annotated

import bayescov
from bayescov.options.command import Command
from bayescov.options.common import Cores, Out, Pdf, RunOrFolder, Seed
from bayescov.options.flags import Flag


@Command(
    "reproduce",
    "reproduce.html",
    lambda _: Path("reports/reproduction"),
    lambda result: [result.findings[key] for key in ("numbers", "differences")],
)
def reproduce(
    run: Annotated[
        RunOrFolder | None,
        Flag("A saved fit-mle run of ke2022, to use instead of fitting again.", kind=Path),
    ] = None,
    *,
    cores: Cores = None,
    seed: Seed = 1,
    out: Out = None,
    pdf: Pdf = False,
) -> "bayescov.Reproduction":
    """Rebuild the figures and numbers of Schuh et al. 2024 from our own fits. Needs ke2022."""
    from bayescov.analyses.reproduce.comparison import read_ke_parameters
    from bayescov.analyses.reproduce.numbers import paper_fit, reproduce_paper
    from bayescov.prediction.checks import require_seed
    from bayescov.run.folder import require_writable

    require_seed(seed)
    if out is not None:
        require_writable(Path(out))
    ke = read_ke_parameters()
    result = reproduce_paper(paper_fit(run, seed, cores), ke, seed)
    if out is not None:
        from bayescov.analyses.reproduce.page import write_reproduction

        write_reproduction(result, Path(out), pdf)
    return result
