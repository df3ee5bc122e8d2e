"""Isolation rules, tried on new people from the posterior."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import expit

from bayescov.analyses.isolate.rules import FOLLOW_UP, OUTCOMES, Results, Rule, usual_rules
from bayescov.cohort import NEGATIVE, Cohort
from bayescov.model.noise import SwabNoise
from bayescov.model.outputs import log_odds, predictors
from bayescov.model.population import new_people
from bayescov.model.predictive import expected_curves
from bayescov.prediction.checks import require_sampling
from bayescov.prediction.people import population_draws
from bayescov.prediction.summary import percent
from bayescov.report.findings import INTERVAL, Finding
from bayescov.report.intervals import interval
from bayescov.run import HierarchicalRun, Run
from bayescov.support.errors import InputError

PEOPLE, _LATEST_POSITIVE = 500, 20
_COSTS = ["released_infectious", "days_needless", "tests"]


@dataclass(frozen=True, eq=False, repr=False)
class Isolation:
    """`table` is isolation.csv: a row for each rule and outcome."""

    run: HierarchicalRun
    table: pd.DataFrame
    finding: Finding


def daily_results(
    run: HierarchicalRun, draw: xr.Dataset, since: str, rng: np.random.Generator
) -> Results:
    """Of untreated new people, from one draw of the population. All of them test positive once."""
    cohort, settings, assay = (
        replace(run.cohort, arms=pd.DataFrame()),
        run.settings,
        run.cohort.assay,
    )
    people = new_people(cohort, settings, draw.isel(draw=np.zeros(PEOPLE, int)), rng)
    if since != "symptoms":  # daily swabs from the infection on, at any hour
        people["infection_day"] = people["sigma"].copy(data=-rng.random((PEOPLE, 1)))
    times = np.arange(-1.0, FOLLOW_UP + 1 + _LATEST_POSITIVE * (since != "symptoms"))
    expected = expected_curves(cohort, settings, people, times)[:, 0]
    solved = np.isfinite(expected).all(axis=1)
    people, expected = people.isel(draw=solved), expected[solved]
    noise = SwabNoise.of(cohort, settings)
    value, censored = noise.draw(expected[:, 1:], people["sigma"].values, assay.limit, rng)
    curve, detected = assay.log10_load(expected), censored != NEGATIVE
    days = times[1:] - people["infection_day"].values
    columns = predictors(assay, assay.log10_load(value), curve[:, 1:], curve[:, :-1], days)
    positive = {}
    for name in settings.outputs:
        odds = log_odds(people[f"{name}_level"].values, draw[f"{name}_effect"].values[0], columns)
        positive[name] = rng.random(odds.shape) < expit(odds)

    first = detected.argmax(axis=1) * (since != "symptoms")
    rows = np.flatnonzero(detected.any(axis=1) & (first <= _LATEST_POSITIVE))
    window = rows[:, None], first[rows, None] + np.arange(FOLLOW_UP + 1)
    antigen = positive["antigen"][window] if "antigen" in positive else None
    return Results(positive["culture"][window], antigen, value[window], detected[window])


def _checked(run: Run, texts: list[str], since: str | None) -> tuple[list[Rule], str]:
    outputs, origin = getattr(run.settings, "outputs", {}), run.cohort.origin
    if "culture" not in outputs:
        raise InputError(
            "isolate needs a run that was fitted to cultures. Fit one with --model extended and "
            "--culture, or to a study such as hakki2022-cultures."
        )
    since = since or ("symptoms" if origin == "symptoms" else "first-positive")
    if since != "first-positive" and (since, origin) != ("symptoms", "symptoms"):
        raise InputError(
            f"--since {since} is not possible: this run counts from {origin}. Use first-positive, "
            "or fit data with --origin symptoms."
        )
    own = [Rule.parse(text) for text in texts]
    if "antigen" not in outputs and any(rule.kind == "antigen" for rule in own):
        raise InputError("An antigen rule needs a run that was fitted with --antigen.")
    return list(dict.fromkeys([*own, *usual_rules("antigen" in outputs)])), since


def unbeaten(costs: np.ndarray) -> np.ndarray:
    """Rows for which no other is as low in every column, and lower in one."""
    gaps = costs[None] - costs[:, None]
    return ~((gaps <= 0).all(axis=2) & (gaps < 0).any(axis=2)).any(axis=1)


def compare_rules(
    run: Run, texts: list[str], since: str | None, draws: int, seed: int
) -> Isolation:
    rules, since = _checked(run, texts, since)
    require_sampling(draws, seed)
    assert isinstance(run, HierarchicalRun)
    population, rng, rows = population_draws(run, draws), np.random.default_rng(seed), []
    for i in range(population.sizes["draw"]):
        results = daily_results(run, population.isel(draw=[i]), since, rng)
        outcomes = (rule.outcomes(results, run.cohort.assay) for rule in rules)
        rows.append([[values.mean() for values in own.values()] for own in outcomes])
    median, lower, upper = interval(np.array(rows)).values()
    names = list(map(str, rules))
    shown = pd.DataFrame(median, pd.Index(names, name="rule"), list(OUTCOMES))
    best = unbeaten(shown[_COSTS].to_numpy())
    table = pd.MultiIndex.from_product([names, list(OUTCOMES)]).to_frame(
        False, ["rule", "quantity"]
    )
    table = table.assign(median=median.ravel(), lower=lower.ravel(), upper=upper.ravel())
    table["unbeaten"] = best.repeat(len(OUTCOMES))
    told = [*(str(Rule.parse(text)) for text in texts), "days=5", "days=10"]
    told += [names[-5] if "antigen" not in run.settings.outputs else "antigen=2 least=5 most=10"]
    shown = shown.rename(columns=OUTCOMES).assign(unbeaten=best).reset_index()
    sentence = _sentence(run, table, list(dict.fromkeys(told)), since, len(rows))
    return Isolation(
        run, table, Finding("isolation/rules", "Isolation rules", "info", sentence, shown)
    )


def _beside_the_data(cohort: Cohort, ends: pd.DataFrame, since: str) -> str:
    results, parts, above = cohort.results_of("culture"), [], False
    start = cohort.first_positive_time[cohort.person[results["swab"]]] * (since != "symptoms")
    last = (results["time"] - start).where(results["positive"]).groupby(results["id"]).max()
    for day in (5, 10, 14):
        share, lowest, _ = ends.loc[(f"days={day}", "released_infectious")]
        count = int((last >= day).sum())
        parts.append(f"day {day}, {count} ({percent(count / len(last))} against {percent(share)})")
        above |= bool(count / len(last) < lowest)
    return (
        f"Of the {len(last)} fitted people, these had a positive culture on or after: "
        f"{'; '.join(parts)}. Real follow-up has gaps and ends early, so it finds fewer."
        + " The model's late shares lie clearly above these, and may be too high."
        * above
    )


def _sentence(run: Run, table: pd.DataFrame, told: list[str], since: str, draws: int) -> str:
    ends, answers = table.set_index(["rule", "quantity"])[["median", "lower", "upper"]], []
    for rule in told:
        share, low, high = map(percent, ends.loc[(rule, "released_infectious")])
        answers.append(
            f"With {rule}, {share} ({INTERVAL:.0%}: {low} to {high}) are released while still "
            f"infectious, for {ends.at[(rule, 'days_needless'), 'median']:.1f} needless days each."
        )
    start = "symptom onset" if since == "symptoms" else "the first positive of daily PCR swabs"
    lines = [
        " ".join(answers),
        "A positive culture stands in for being infectious. This is research, not medical advice.",
        f"Day 0 is {start}. Each of {draws} posterior draws has {PEOPLE} new, untreated people, "
        f"with a culture on each of {FOLLOW_UP} days. Someone is still infectious if any culture "
        "from their release on is positive, and days after their last positive one are needless. "
        "A rule is unbeaten if no other does as well in that share, needless days and tests.",
        _beside_the_data(run.cohort, ends, since),
    ]
    if run.cohort.assay.scale == "log10":
        lines.append(
            "This assay has no cycles, so Ct thresholds use Ke et al.'s nasal calibration."
        )
    return "\n".join(lines)
