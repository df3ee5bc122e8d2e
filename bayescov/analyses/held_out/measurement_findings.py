"""What the scores of held-out measurements say."""

from dataclasses import replace

import pandas as pd

from bayescov.analyses.held_out.measurements import MODEL, REGRESSION, WITH_LOADS, WITHOUT_SWABS
from bayescov.cohort import Cohort
from bayescov.evaluation.scores import SCORES, outcome_of
from bayescov.report.findings import Finding


def _paired_differences(scores: pd.DataFrame) -> pd.DataFrame:
    """The model's CRPS and log score less each rival's; and what loads add to the regression."""
    pairs = [(MODEL, REGRESSION), (MODEL, WITH_LOADS), (MODEL, WITHOUT_SWABS)]
    rows = []
    for output, own in scores.groupby("output", sort=False):
        wide = own.pivot(index="id", columns="method", values=["crps", "log_score"])
        for method, rival in [*pairs, (WITH_LOADS, REGRESSION)]:
            if {method, rival} <= set(own["method"]):
                row = {"output": output, "method": method, "against": rival}
                for score in ("crps", "log_score"):
                    gaps = (wide[score, method] - wide[score, rival]).dropna()
                    row |= {"people": len(gaps), score: gaps.mean(), f"{score}_se": gaps.sem()}
                rows.append(row)
    return pd.DataFrame(rows)


def _measurement_summary(scores: pd.DataFrame) -> pd.DataFrame:
    groups = scores.groupby(["output", "method"], sort=False)
    columns = {"people": groups.size()}
    for score, label in SCORES.items():
        columns |= {label: groups[score].mean(), f"{label} SE": groups[score].sem()}
    return pd.DataFrame(columns).reset_index()


def _on_measurement(own: pd.DataFrame, gaps: pd.DataFrame, unit: str) -> tuple[bool, str]:
    """Whether the model holds its own on one output, and a paragraph."""
    model = own.set_index("method").loc[MODEL]
    text = (
        f"The last measurement of {model['output']} in {model['people']:,} people, forecast from "
        f"their first, their swabs and any arm, has a CRPS of {model['CRPS']:.3g} {unit}, and "
        f"{model[SCORES['covered']]:.1%} lie within their interval."
    )
    holds = True
    for method, rival, gap, error in gaps[["method", "against", "crps", "crps_se"]].to_numpy():
        outcome = outcome_of(-gap, error)
        effect = {"beats": "helps", "ties with": "adds nothing clear", "loses to": "harms"}[outcome]
        claims = {
            (MODEL, REGRESSION): f"It {outcome} regression on the first, the day and any arm",
            (MODEL, WITHOUT_SWABS): f"Within the model, knowing a person's viral load {effect}",
            (WITH_LOADS, REGRESSION): f"Within the regression, the first and mean load {effect}",
        }
        holds &= not (outcome == "loses to" and rival != WITHOUT_SWABS and method == MODEL)
        claim = claims.get((method, rival), f"It {outcome} the same with their loads")
        text += f" {claim} (CRPS {gap:+.2g} ± {error:.2g})."
    if REGRESSION not in set(own["method"]):
        text += " There are too few people to set a regression beside it."
    return holds, text


def with_measurements(
    finding: Finding, scores: pd.DataFrame, cohort: Cohort, names: list[str]
) -> Finding:
    summary = _measurement_summary(scores)
    gaps = _paired_differences(scores)
    status = finding.status
    lines = [finding.sentence]
    for name in names:
        own = summary[summary["output"] == name]
        if own.empty:
            lines.append(f"Nobody has {name} on two days, so it is not scored.")
            continue
        holds, text = _on_measurement(own, gaps[gaps["output"] == name], cohort.units[name])
        status = status if holds else "warn"
        lines.append(text)
    details = {"measurements": summary, "measurement_gains": gaps, "measured": scores}
    sentence = "\n".join(lines)
    return replace(finding, status=status, sentence=sentence, details=finding.details | details)
