"""Isolation rules, tried on new people from the posterior."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from bayescov.analyses.isolate.rules import FOLLOW_UP, OUTCOMES, Results, Rule, usual_rules
from bayescov.cohort import NEGATIVE
from bayescov.model.curves import INFECTION_DAY
from bayescov.model.drawing import new_people
from bayescov.model.model import Model
from bayescov.model.outputs.binary import ANTIGEN, CULTURE, BinaryTest
from bayescov.model.outputs.rna import SWABS
from bayescov.prediction.checks import require_sampling
from bayescov.prediction.late_cultures import (
    late_sentence,
    late_table,
    observed_and_simulated,
    seen_to_turn_positive,
)
from bayescov.prediction.newcomers import Population
from bayescov.prediction.people import population_draws
from bayescov.prediction.summary import percent
from bayescov.report.findings import INTERVAL, Finding, Status
from bayescov.report.intervals import interval
from bayescov.run import HierarchicalRun, Run
from bayescov.run.run import model_of
from bayescov.support.displayed import Displayed
from bayescov.support.errors import InputError

PEOPLE, _LATEST_POSITIVE = 500, 20
_FEW_SEEN_TO_TURN = 0.25  # of the fitted people
_COSTS = ["released_infectious", "days_needless", "tests"]


@dataclass(frozen=True, eq=False, repr=False)
class Isolation(Displayed):
    """`table` is isolation.csv: a row for each rule and outcome."""

    run: HierarchicalRun
    table: pd.DataFrame
    finding: Finding


def daily_results(model: Model, draw: xr.Dataset, since: str, rng: np.random.Generator) -> Results:
    """Of untreated new people, from one draw of the population. All of them test positive once."""
    people = new_people(model, draw.isel(draw=np.zeros(PEOPLE, int)), rng).flattened()
    if since != "symptoms":  # daily swabs from the infection on, at any hour
        people = people.with_values({INFECTION_DAY: -rng.random(PEOPLE)})
    times = np.arange(FOLLOW_UP + 1.0 + _LATEST_POSITIVE * (since != "symptoms"))
    model = model.with_outputs(SWABS, CULTURE, ANTIGEN)
    study = model.simulate(people, model.planned(people.grid(times)), rng)

    def daily(output: str, column: str) -> np.ndarray:
        return study[output][column].reshape(PEOPLE, -1)

    detected = daily(SWABS, "censored") != NEGATIVE
    first = detected.argmax(axis=1) * (since != "symptoms")
    kept = daily(SWABS, "solved").all(axis=1) & detected.any(axis=1) & (first <= _LATEST_POSITIVE)
    rows = np.flatnonzero(kept)
    window = rows[:, None], first[rows, None] + np.arange(FOLLOW_UP + 1)
    culture = model.output(CULTURE)
    assert isinstance(culture, BinaryTest)
    infectious = (daily(CULTURE, "value") == 1) & (daily(SWABS, "load") > culture.floor)
    antigen = daily(ANTIGEN, "value")[window] == 1 if ANTIGEN in study else None
    return Results(infectious[window], antigen, daily(SWABS, "value")[window], detected[window])


def _checked(model: Model, texts: list[str], since: str | None) -> tuple[list[Rule], str]:
    model.settings.require_whole_infection("isolate")
    origin = model.cohort.origin
    if model.output(CULTURE) is None:
        raise InputError(
            "isolate needs a run that was fitted to cultures. Fit one with --model general and "
            "--culture, or to a study such as hakki2022-cultures."
        )
    since = since or ("symptoms" if origin == "symptoms" else "first-positive")
    if since != "first-positive" and (since, origin) != ("symptoms", "symptoms"):
        raise InputError(
            f"--since {since} is not possible: this run counts from {origin}. Use first-positive, "
            "or fit data with --origin symptoms."
        )
    own = [Rule.parse(text) for text in texts]
    has_antigen = model.output(ANTIGEN) is not None
    if not has_antigen and any(rule.kind == "antigen" for rule in own):
        raise InputError("An antigen rule needs a run that was fitted with --antigen.")
    return list(dict.fromkeys([*own, *usual_rules(has_antigen)])), since


def unbeaten(costs: np.ndarray) -> np.ndarray:
    """Rows for which no other is as low in every column, and lower in one."""
    gaps = costs[None] - costs[:, None]
    return ~((gaps <= 0).all(axis=2) & (gaps < 0).any(axis=2)).any(axis=1)


def compare_rules(
    run: Run, texts: list[str], since: str | None, draws: int, seed: int
) -> Isolation:
    model = model_of(run)
    rules, since = _checked(model, texts, since)
    require_sampling(draws, seed)
    assert isinstance(run, HierarchicalRun)
    population, rng, rows = population_draws(run, draws), np.random.default_rng(seed), []
    for i in range(population.sizes["draw"]):
        results = daily_results(model, population.isel(draw=[i]), since, rng)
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
    told += ["antigen=2 least=5 most=10" if model.output(ANTIGEN) else names[-5]]
    shown = shown.rename(columns=OUTCOMES).assign(unbeaten=best).reset_index()
    fitted = Population(model, population)
    late = late_table(observed_and_simulated(fitted, run.cohort, rng, since != "symptoms"))
    sentence = _sentence(run, table, list(dict.fromkeys(told)), since, len(rows), late)
    status: Status = "info"
    if caution := _unseen_rise(run, since):
        status, sentence = "warn", f"{sentence}\n{caution}"
    finding = Finding("isolation/rules", "Isolation rules", status, sentence, shown, {"late": late})
    return Isolation(run, table, finding)


def _unseen_rise(run: Run, since: str) -> str:
    seen = seen_to_turn_positive(run.cohort)
    if since == "symptoms" or seen.mean() >= _FEW_SEEN_TO_TURN:
        return ""
    return (
        f"Only {seen.sum():,} of the {len(seen):,} fitted people had a negative swab before their "
        "first positive. So day 0 rests on the model's rise, not on the data, and these shares may "
        "be far out. They do not hold for people who are found later in their infection."
    )


def _beside_the_data(late: pd.DataFrame, since: str) -> str:
    start = "symptom onset" if since == "symptoms" else "their first positive swab"
    return (
        late_sentence(late, "Fitted people", start)
        + " Real follow-up has gaps and ends early, so it finds fewer than daily cultures would."
    )


def _sentence(
    run: Run, table: pd.DataFrame, told: list[str], since: str, draws: int, late: pd.DataFrame
) -> str:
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
        f"Day 0 is {start}. Each of {draws} posterior draws has {PEOPLE} new, untreated people "
        f"in a first infection, with a culture on each of {FOLLOW_UP} days while any assay could "
        "see virus. Someone is still infectious if any culture "
        "from their release on is positive, and days after their last positive one are needless. "
        "A rule is unbeaten if no other does as well in that share, needless days and tests.",
        _beside_the_data(late, since),
    ]
    if run.cohort.assay.scale == "log10":
        lines.append(
            "This assay has no cycles, so Ct thresholds use Ke et al.'s nasal calibration."
        )
    return "\n".join(lines)
