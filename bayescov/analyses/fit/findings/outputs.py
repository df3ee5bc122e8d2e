"""Cultures and antigen tests against what the model predicts for them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import expit

from bayescov.evaluation.conventions import FALSE_ALARM, generator
from bayescov.model.noise import SwabNoise
from bayescov.model.outputs import PREDICTORS, log_odds, new_levels
from bayescov.model.population import repeat_cohort
from bayescov.model.predictive import expected_values
from bayescov.prediction.outputs import swab_predictors
from bayescov.prediction.people import population_draws
from bayescov.prediction.summary import interval_text
from bayescov.report.findings import INTERVAL, LOWER, UPPER, Finding, Status
from bayescov.report.intervals import interval
from bayescov.run import HierarchicalRun
from bayescov.solver import Floats

_DRAWS, _LATE_DAYS = 400, (5, 7)
RISING, FALLING = "rising", "falling"


def _replicates(run: HierarchicalRun, output: str, columns: Floats) -> Floats:
    """Results (draw, test) at these predictors, with everyone's own level drawn anew."""
    draws, rng = population_draws(run, _DRAWS), generator(run, output)
    swab = run.cohort.results_of(output)["swab"].to_numpy()
    levels = new_levels(draws, output, rng, len(run.cohort.ids))[:, run.cohort.person[swab]]
    odds = log_odds(levels, draws[f"{output}_effect"].values.T[..., None], [*columns[..., swab]])
    return rng.random(odds.shape) < expit(odds)


def _still_positive(run: HierarchicalRun, output: str) -> pd.DataFrame:
    """How many have a positive on or after some days, here and in repeats with new people."""
    cohort, settings, rng = run.cohort, run.settings, generator(run, "late")
    people = repeat_cohort(cohort, settings, population_draws(run, _DRAWS), rng)
    values, _ = SwabNoise.of(cohort, settings).draw(
        expected_values(cohort, settings, people),
        people["sigma"].values[:, cohort.person],
        cohort.swabs["limit"],
        rng,
    )
    repeats = _replicates(run, output, swab_predictors(cohort, settings, people, values))
    results, rows = cohort.results_of(output), []
    for day in _LATE_DAYS:
        late = np.vstack([results["positive"], repeats]) & (results["day"] >= day).to_numpy()
        counts = pd.DataFrame(late.T).groupby(results["id"]).any().sum().to_numpy()
        rows.append({"on or after day": day, "observed": counts[0], **interval(counts[1:])})
    return pd.DataFrame(rows)


def _finding(run: HierarchicalRun, output: str, columns: Floats) -> Finding:
    results, repeats = run.cohort.results_of(output), _replicates(run, output, columns)
    rise = np.nanmedian(columns[list(PREDICTORS).index("rise")], axis=0)[results["swab"]]
    keys = [np.where(rise > 0, RISING, FALLING), run.cohort.assay.log10_load(results["value"]) // 1]
    rows = []
    for (phase, load), own in results.groupby(keys):
        shares, seen = repeats[:, own.index].mean(axis=1), own["positive"].mean()
        tail = 2 * min((shares <= seen).mean(), (shares >= seen).mean())
        about = {"phase": phase, "log10 load from": load, "tests": len(own), "observed": seen}
        rows.append(about | interval(shares) | {"p": min(tail, 1.0)})
    table, late = pd.DataFrame(rows), _still_positive(run, output)
    outside = int((~table["observed"].between(table[LOWER], table[UPPER])).sum())
    effects = population_draws(run, _DRAWS)[f"{output}_effect"]
    folds = {n: interval_text(np.exp(effects.sel(predictor=n).values)) for n in PREDICTORS}
    counts = "; ".join(
        f"on or after day {day:g}, {seen:g} people ({INTERVAL:.0%}: {low:.0f} to {high:.0f})"
        for day, seen, _, low, high in late.itertuples(index=False)
    )
    sentence = (
        f"{results['positive'].sum():,} of {len(results):,} results are positive. The odds are "
        f"multiplied by {'; '.join(f'{folds[n]} for {text}' for n, text in PREDICTORS.items())}.\n"
        f"In {outside} of {len(table)} groups by load and phase, the observed share lies outside "
        f"its {INTERVAL:.0%} predictive interval. Positive late in the table's own days, with the "
        f"interval for repeats of the study: {counts}."
    )
    misfits = (table["p"] < FALSE_ALARM / len(table)).any()
    title = {"culture": "Cultures", "antigen": "Antigen tests"}[output]
    status: Status = "warn" if misfits else "pass"
    return Finding(f"outputs/{output}", title, status, sentence, table, {"late": late})


def output_checks(run: HierarchicalRun) -> Iterator[Finding]:
    if run.settings.outputs:
        columns = swab_predictors(run.cohort, run.settings, run.draws(_DRAWS))
        yield from (_finding(run, output, columns) for output in run.settings.outputs)
