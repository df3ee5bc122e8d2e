"""Cultures and antigen tests against what the model predicts for them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import expit

from bayescov.evaluation.conventions import FALSE_ALARM, generator
from bayescov.model.drawing import repeat_cohort
from bayescov.model.infections import Infections
from bayescov.model.model import Model
from bayescov.model.outputs.binary import ANTIGEN, CULTURE, PREDICTORS, BinaryTest
from bayescov.model.outputs.rna import SWABS
from bayescov.prediction.people import fitted_infections, population_draws
from bayescov.prediction.summary import interval_text
from bayescov.report.findings import INTERVAL, LOWER, UPPER, Finding, Status
from bayescov.report.intervals import interval
from bayescov.run import HierarchicalRun
from bayescov.run.run import model_of
from bayescov.solver import Floats

_DRAWS, _LATE_DAYS = 400, (5, 7)
RISING, FALLING = "rising", "falling"


def _at_own_swabs(
    run: HierarchicalRun, model: Model, test: BinaryTest, strangers: Infections
) -> tuple[Floats, Floats]:
    """Results (draw, test) for the fitted curves but new levels, and the curves' median rises."""
    level = f"{test.name}_level"
    people = fitted_infections(run, _DRAWS).with_values({level: strangers[level]})
    study = model.observed(run.cohort)
    own = study[test.name]
    swab = study[SWABS]["value"][own["swab"]]
    loads = model.loads(people, study)[test.name]
    chance = expit(test.log_odds(people, own, swab, *loads))
    rise = np.nanmedian(test.predictors(people, own, swab, *loads)["rise"], axis=0)
    return generator(run, test.name).random(chance.shape) < chance, rise


def _still_positive(results: pd.DataFrame, repeats: Floats) -> pd.DataFrame:
    """How many have a positive on or after some days, here and in repeats with new people."""
    rows = []
    for day in _LATE_DAYS:
        late = np.vstack([results["positive"], repeats == 1]) & (results["day"] >= day).to_numpy()
        counts = pd.DataFrame(late.T).groupby(results["id"]).any().sum().to_numpy()
        rows.append({"on or after day": day, "observed": counts[0], **interval(counts[1:])})
    return pd.DataFrame(rows)


def _finding(run: HierarchicalRun, model: Model, test: BinaryTest) -> Finding:
    output = test.name
    results = run.cohort.results_of(output)
    rng = generator(run, "late")
    strangers = repeat_cohort(model, population_draws(run, _DRAWS), rng)
    studies = model.simulate(strangers, model.observed(run.cohort), rng)
    late = _still_positive(results, studies[output]["value"])
    repeats, rise = _at_own_swabs(run, model, test, strangers)
    keys = [np.where(rise > 0, RISING, FALLING), run.cohort.assay.log10_load(results["value"]) // 1]
    rows = []
    for (phase, load), own in results.groupby(keys):
        shares, seen = repeats[:, own.index].mean(axis=1), own["positive"].mean()
        tail = 2 * min((shares <= seen).mean(), (shares >= seen).mean())
        about = {"phase": phase, "log10 load from": load, "tests": len(own), "observed": seen}
        rows.append(about | interval(shares) | {"p": min(tail, 1.0)})
    table = pd.DataFrame(rows)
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
    title = {CULTURE: "Cultures", ANTIGEN: "Antigen tests"}[output]
    status: Status = "warn" if misfits else "pass"
    return Finding(f"outputs/{output}", title, status, sentence, table, {"late": late})


def output_checks(run: HierarchicalRun) -> Iterator[Finding]:
    model = model_of(run)
    for test in model.outputs:
        if isinstance(test, BinaryTest):
            yield _finding(run, model.with_outputs(SWABS, test.name), test)
