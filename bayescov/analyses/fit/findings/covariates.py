"""What covariates do to the rates, and through them to an infection's peak and duration."""

import numpy as np
import pandas as pd

from bayescov.model.drawing import typical_person
from bayescov.model.model import Model
from bayescov.model.parts.covariates import Effects, Regression
from bayescov.prediction.features import HORIZON, curve_features
from bayescov.prediction.people import DRAWS, population_draws
from bayescov.prediction.summary import interval_text
from bayescov.report.findings import INTERVAL, LOWER, UPPER, Finding, Status
from bayescov.report.intervals import interval
from bayescov.run import HierarchicalRun, Run
from bayescov.run.run import model_of
from bayescov.solver import Floats

FOLD_CHANGE, ODDS_RATIO, DAYS = "fold change", "odds ratio", "difference in days"
_INFECTION_DRAWS = 1000


def covariate_findings(run: Run) -> list[Finding]:
    """The effects on the rates, then on the infection; nothing for a run without covariates."""
    if not isinstance(run, HierarchicalRun):
        return []
    model = model_of(run)
    regressions = [p.effects for p in model.parts if isinstance(p, Regression) and p.effects.terms]
    if not regressions:
        return []
    findings = [_on_rates(run, regressions)]
    if run.settings.starts_at_first_dose:  # it has no peak or duration
        return findings
    on_curve = [
        one for one in regressions if any(t.rate in run.settings.individual for t in one.terms)
    ]
    return findings + [_on_infection(run, model, effects) for effects in on_curve]


def _row(contrast: str, quantity: str, measure: str, values: Floats) -> dict[str, object]:
    unchanged = 0 if measure == DAYS else 1
    increase = float(np.mean(values > unchanged)) if len(values) else np.nan
    labels = {"contrast": contrast, "quantity": quantity, "measure": measure}
    return {**labels, **interval(values), "probability of an increase": increase}


def _on_rates(run: HierarchicalRun, regressions: list[Effects]) -> Finding:
    draws = population_draws(run, DRAWS)
    rows = []
    clear = []
    for effects in regressions:
        for term, effect in zip(effects.terms, draws[effects.name].values.T, strict=True):
            if term.scale == "days":
                measure, values, verb = DAYS, effect, "moves"
            elif term.scale == "logit":
                measure, values, verb = ODDS_RATIO, np.exp(effect), "multiplies the odds of"
            else:
                measure, values, verb = FOLD_CHANGE, 10**effect, "multiplies"
            rows.append(_row(term.contrast, term.rate, measure, values))
            ends = interval(effect)
            if not ends[LOWER] <= 0 <= ends[UPPER]:
                clear.append(f"{term.contrast} {verb} {term.rate} by {interval_text(values)}")
    table = pd.DataFrame(rows)
    if clear:
        sentence = f"The {INTERVAL:.0%} interval excludes no change where {'; '.join(clear)}."
    else:
        sentence = f"Every effect's {INTERVAL:.0%} interval includes no change."
    sentence += " These are associations in this cohort, not necessarily causes."
    return Finding("covariate_rates", "Covariates: the rates", "info", sentence, table)


def _on_infection(run: HierarchicalRun, model: Model, effects: Effects) -> Finding:
    draws = population_draws(run, _INFECTION_DRAWS)
    terms = effects.terms

    def features_of(contrast: str | None) -> pd.DataFrame:
        design = {
            effects.design_name: np.array([term.contrast == contrast for term in terms], float)
        }
        features = curve_features(model, typical_person(model, draws, design).flattened())
        duration = features["days_to_peak"] + features["days_peak_to_undetectable"]
        return features.assign(duration=duration)

    reference, rows, sentences, failed, cut = features_of(None), [], [], 0, 0
    timings = {
        "days_to_peak": "days to peak",
        "duration": "days to undetectable",
        "infectious_days": "infectious days",
    }
    for contrast in dict.fromkeys(term.contrast for term in terms):
        other = features_of(contrast)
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
