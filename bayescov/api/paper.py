"""The paper's figures and numbers, from our own fits."""

from pathlib import Path

from bayescov.analyses.reproduce.comparison import read_ke_parameters
from bayescov.analyses.reproduce.numbers import (
    Reproduction,
    reproduce_paper,
    require_paper_fit,
)
from bayescov.api.fitting import fit_mle
from bayescov.prediction.checks import require_seed
from bayescov.run import Run, load_run
from bayescov.run.folder import require_writable


def reproduce(
    run: str | Path | Run | None = None,
    *,
    seed: int = 1,
    cores: int | None = None,
    out: str | Path | None = None,
    pdf: bool = False,
) -> Reproduction:
    """Figures 2 to 6 and Table 1 of Schuh et al. 2024. Nothing is written without `out`.

    Fits ke2022 by maximum likelihood, unless `run` is such a fit.
    """
    require_seed(seed)
    if out is not None:
        require_writable(Path(out))
    ke = read_ke_parameters()
    fit = (
        fit_mle("ke2022", seed=seed, cores=cores)
        if run is None
        else require_paper_fit(load_run(run))
    )
    result = reproduce_paper(fit, ke, seed)
    if out is not None:
        from bayescov.analyses.reproduce.page import write_reproduction

        write_reproduction(result, Path(out), pdf)
    return result
