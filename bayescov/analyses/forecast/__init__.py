"""What will a new person's coming swabs show?"""

from pathlib import Path
from typing import Annotated, Any

import bayescov
from bayescov.options.command import Command
from bayescov.options.common import NamedData, Out, Pdf, RunOrFolder, Seed, runs_folder
from bayescov.options.flags import Flag


@Command("forecast", "forecast.html", runs_folder, lambda result: [result.finding])
def forecast(
    run: Annotated[RunOrFolder, Flag("A run of fit-hierarchical.", "RUN", Path, positional=True)],
    data: NamedData,
    *,
    days: Annotated[int, Flag("Days to forecast after each last swab.")] = 21,
    seed: Seed = 1,
    out: Out = None,
    pdf: Pdf = False,
    **options: Any,
) -> "bayescov.Forecast":
    """Forecast new people's coming days from their first swabs in DATA, without refitting."""
    from bayescov.analyses.forecast.numbers import forecast_people
    from bayescov.cohort import read_cohort
    from bayescov.run.storage import open_for

    result = forecast_people(open_for(run, out), read_cohort(data, **options), days, seed)
    if out is not None:
        from bayescov.analyses.forecast.page import write_forecast

        write_forecast(result, Path(out), pdf)
    return result
