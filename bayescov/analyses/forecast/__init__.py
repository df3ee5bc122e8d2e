"""What will a new person's coming swabs show?"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from bayescov.options.common import NamedData, Out, Pdf, Seed, runs_folder
from bayescov.options.flags import Command, Flag

if TYPE_CHECKING:
    from bayescov.analyses.forecast.numbers import Forecast
    from bayescov.run import Run


@Command("forecast", "forecast.html", runs_folder, lambda result: [result.finding])
def forecast(
    run: Annotated[
        "str | Path | Run", Flag("A run of fit-hierarchical.", "RUN", Path, positional=True)
    ],
    data: NamedData,
    *,
    days: Annotated[int, Flag("Days to forecast after each last swab.")] = 21,
    seed: Seed = 1,
    out: Out = None,
    pdf: Pdf = False,
) -> "Forecast":
    """Forecast new people's coming days from their first swabs in DATA, without refitting."""
    from bayescov.analyses.forecast.numbers import forecast_people
    from bayescov.cohort import read_cohort
    from bayescov.run.storage import open_for

    result = forecast_people(open_for(run, out), read_cohort(data), days, seed)
    if out is not None:
        from bayescov.analyses.forecast.page import write_forecast

        write_forecast(result, Path(out), pdf)
    return result
