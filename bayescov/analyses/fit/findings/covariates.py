"""What covariates do to the rates, and through them to an infection's peak and duration."""

from typing import Any

import numpy as np
import pandas as pd

from bayescov.model.covariates import Term, covariate_terms
from bayescov.model.population import natural_values, trait_means, trait_shifts
from bayescov.prediction.features import HORIZON, curve_features
from bayescov.prediction.people import DRAWS, population_draws
from bayescov.prediction.summary import interval_text
from bayescov.report.findings import INTERVAL, LOWER, UPPER, Finding, Status
from bayescov.report.intervals import interval
from bayescov.run import HierarchicalRun, Run

FOLD_CHANGE, DAYS = "fold change", "difference in days"
_INFECTION_DRAWS = 1000


def covariate_findings(run: Run) -> list[Finding]:
    """The effects on the rates, then on the infection; nothing for a run without covariates."""
    if not isinstance(run, HierarchicalRun):
        return []
    terms = covariate_terms(run.settings, run.cohort)
    on_rates = any(term.rate in run.settings.individual for term in terms)
    return [_on_rates(run, terms), _on_infection(run, terms)] if on_rates else []


def _row(contrast: str, quantity: str, measure: str, values: Any) -> dict[str, Any]:
    unchanged = 1 if measure == FOLD_CHANGE else 0
    increase = float(np.mean(values > unchanged)) if len(values) else np.nan
    labels = {"contrast": contrast, "quantity": quantity, "measure": measure}
    return {**labels, **interval(values), "probability of an increase": increase}


def _on_rates(run: HierarchicalRun, terms: list[Term]) -> Finding:
    folds = 10 ** population_draws(run, DRAWS)["effect"].values.T
    pairs = [pair for pair in zip(terms, folds, strict=True) if pair[0].rate != "peak_day"]
    table = pd.DataFrame([_row(term.contrast, term.rate, FOLD_CHANGE, f) for term, f in pairs])
    clear = [
        f"{term.contrast} multiplies {term.rate} by {interval_text(fold)}"
        for (term, fold), lower, upper in zip(pairs, table[LOWER], table[UPPER], strict=True)
        if not lower <= 1 <= upper
    ]
    if clear:
        sentence = f"The {INTERVAL:.0%} interval excludes no change where {'; '.join(clear)}."
    else:
        sentence = f"Every fold change's {INTERVAL:.0%} interval includes 1, which is no change."
    sentence += " These are associations in this cohort, not necessarily causes."
    return Finding("covariate_rates", "Covariates: the rates", "info", sentence, table)


def _on_infection(run: HierarchicalRun, terms: list[Term]) -> Finding:
    settings, draws = run.settings, population_draws(run, _INFECTION_DRAWS)
    shared, average = {n: draws[n].values for n in settings.shared}, trait_means(settings, draws)

    def typical_person(contrast: str | None) -> pd.DataFrame:
        design = np.array([term.contrast == contrast for term in terms])
        rates = natural_values(
            settings, average + trait_shifts(settings, draws, terms, design), shared
        )
        features = curve_features(settings, rates | shared, run.cohort.assay)
        duration = features["days_to_peak"] + features["days_peak_to_undetectable"]
        return features.assign(duration=duration)

    reference, rows, sentences, failed, cut = typical_person(None), [], [], 0, 0
    timings = {
        "days_to_peak": "days to peak",
        "duration": "days to undetectable",
        "infectious_days": "infectious days",
    }
    for contrast in dict.fromkeys(term.contrast for term in terms):
        other = typical_person(contrast)
        kept = ~(reference["failed"] | other["failed"])
        failed += int((~kept).sum())
        cut += int(np.isinf(reference["duration"] + other["duration"])[kept].sum())
        fold = 10 ** (other["log10_peak"] - reference["log10_peak"])[kept]
        after, before = (t.loc[kept, list(timings)].clip(upper=HORIZON) for t in (other, reference))
        gaps = after - before
        rows.append(_row(contrast, "peak viral load", FOLD_CHANGE, fold))
        rows += [_row(contrast, label, DAYS, gaps[name]) for name, label in timings.items()]
        sentences.append(
            f"For {contrast}, the peak is multiplied by {interval_text(fold)}, and the time from "
            f"infection to undetectable changes by {interval_text(gaps['duration'], ' days')}."
        )
    sentences.append(
        "Each compares two people at the population's mean rates, with any other covariate at its "
        "reference level or mean."
    )
    if cut:
        sentences.append(f"Comparisons with a time cut off at day {HORIZON:g}: {cut:,}.")
    if failed:
        sentences.append(f"The solver failed in {failed:,} comparisons, which are left out.")
    status: Status = "warn" if failed else "info"
    title = "Covariates: peak and duration"
    return Finding("covariate_infection", title, status, "\n".join(sentences), pd.DataFrame(rows))
