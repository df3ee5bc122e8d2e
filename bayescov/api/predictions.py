"""Predictions from a saved run. Nothing is refitted, and nothing is written without `out`.

From a posterior they cover `draws` new people and, with fewer draws each, every fitted person; from
a maximum-likelihood run, each person's estimates. `individual` narrows them to one fitted person.
"""

from pathlib import Path

from bayescov.analyses.forecast.numbers import Forecast, forecast_people
from bayescov.analyses.predict.numbers import Prediction, predict_infection
from bayescov.analyses.treat.numbers import Regimen, Treatment, predict_treatment
from bayescov.cohort import Data, read_cohort
from bayescov.prediction.features import HORIZON
from bayescov.prediction.people import DRAWS
from bayescov.prediction.reinfection import Reinfection, predict_reinfection
from bayescov.run import Run, load_run
from bayescov.run.folder import require_writable


def _open(run: str | Path | Run, out: str | Path | None) -> Run:
    opened = load_run(run)
    if out is not None:
        require_writable(Path(out))
    return opened


def predict(
    run: str | Path | Run,
    *,
    days: float = HORIZON,
    individual: str | None = None,
    draws: int = DRAWS,
    seed: int = 1,
    out: str | Path | None = None,
    pdf: bool = False,
) -> Prediction:
    """The first infection up to day `days`: its states, key features and clearance."""
    result = predict_infection(_open(run, out), days, individual, draws, seed)
    if out is not None:
        from bayescov.report.predictions import write_prediction

        write_prediction(result, Path(out), pdf)
    return result


def reinfect(
    run: str | Path | Run,
    *,
    day: float = HORIZON,
    infectivity: float | None = None,
    escape: float | None = None,
    individual: str | None = None,
    draws: int = DRAWS,
    seed: int = 1,
    out: str | Path | None = None,
    pdf: bool = False,
) -> Reinfection:
    """One cell infected by a new variant on `day`, followed for 60 days.

    `infectivity` multiplies beta_0, and `escape` is the fraction of B lost. Each makes a scenario
    of its name, and together they add the scenario "both". With neither, they are 2 and 0.5, alone.
    """
    result = predict_reinfection(_open(run, out), day, infectivity, escape, individual, draws, seed)
    if out is not None:
        from bayescov.report.predictions import write_reinfection

        write_reinfection(result, Path(out), pdf)
    return result


def treat(
    run: str | Path | Run,
    *,
    efficacy: float = 0.9,
    start: float = 5.0,
    days: float = 5.0,
    individual: str | None = None,
    draws: int = DRAWS,
    seed: int = 1,
    out: str | Path | None = None,
    pdf: bool = False,
) -> Treatment:
    """An antiviral that blocks the fraction `efficacy` of virus production, against no treatment.

    The course begins `start` days after infection and lasts `days` days.
    """
    regimen = Regimen(efficacy, start, days)
    result = predict_treatment(_open(run, out), regimen, individual, draws, seed)
    if out is not None:
        from bayescov.report.predictions import write_treatment

        write_treatment(result, Path(out), pdf)
    return result


def forecast(
    run: str | Path | Run,
    data: Data,
    *,
    days: int = 21,
    seed: int = 1,
    out: str | Path | None = None,
    pdf: bool = False,
) -> Forecast:
    """The `days` after each new person's last swab in `data`, from the fitted population."""
    result = forecast_people(_open(run, out), read_cohort(data), days, seed)
    if out is not None:
        from bayescov.report.studies import write_forecast

        write_forecast(result, Path(out), pdf)
    return result
