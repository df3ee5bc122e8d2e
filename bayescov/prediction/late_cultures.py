"""How many people still grow virus late, which is what isolation rules rest on."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayescov.cohort import NEGATIVE, Cohort
from bayescov.model.curves import INFECTION_DAY
from bayescov.model.infections import Infections
from bayescov.model.model import Model, Study
from bayescov.model.outputs.binary import CULTURE
from bayescov.model.outputs.rna import SWABS
from bayescov.prediction.newcomers import Population, before_swabs
from bayescov.report.findings import INTERVAL, LOWER, UPPER
from bayescov.report.intervals import interval
from bayescov.solver import Integers

LATE_DAYS = (5, 7, 10)
_DAILY = np.arange(20.0)  # days after infection on which a first positive is looked for


def late_counts(study: Study, from_first_positive: bool = True) -> Integers:
    """People with a positive culture on or after each day, from their first positive or from 0.

    With the shape (draw, day), and one draw for real results.
    """
    swabs, cultures = study[SWABS], study[CULTURE]
    positive = np.atleast_2d(swabs["censored"]) != NEGATIVE
    first = np.minimum.reduceat(np.where(positive, swabs["time"], np.inf), swabs["edges"][:-1], 1)
    start = first[:, cultures["person"]] if from_first_positive else np.zeros((len(first), 1))
    days = np.where(cultures["value"] == 1, cultures["time"] - start, -np.inf)
    last = pd.DataFrame(days.T).groupby(cultures["person"]).max().to_numpy().T
    return (last[..., None] >= LATE_DAYS).sum(axis=1)


def seen_to_turn_positive(cohort: Cohort) -> NDArray[np.bool_]:
    first_swab = cohort.swabs["time"].groupby(cohort.person).min().to_numpy()
    return np.asarray(cohort.first_positive_time > first_swab)


def on_their_first_positives(
    model: Model, people: Infections, new: Cohort, rng: np.random.Generator
) -> Infections:
    """Moved in time, so that daily swabs would first be positive about when the real people's were.

    Where time counts from a swab, the fit has no population of times to put them there. Whoever was
    positive from their first swab on stays in place, since they turned positive on an unknown day.
    """
    daily = people.with_values({INFECTION_DAY: -rng.random(people[INFECTION_DAY].shape)})
    rna = model.with_outputs(SWABS)
    swabs = rna.simulate(daily, rna.planned(daily.grid(_DAILY)), rng)[SWABS]
    positive = swabs["censored"].reshape(-1, people.count, len(_DAILY)) != NEGATIVE
    moved = daily[INFECTION_DAY] + new.first_positive_time - positive.argmax(axis=-1)
    days = np.where(seen_to_turn_positive(new), moved, people[INFECTION_DAY])
    return people.with_values({INFECTION_DAY: days})


def observed_and_simulated(
    population: Population, new: Cohort, rng: np.random.Generator, from_first_positive: bool = True
) -> Integers:
    """`late_counts` of these people, and then of repeats with strangers on the same visit days."""
    model = population.model
    study = model.observed(new)
    people = before_swabs(population, new, rng)
    if getattr(model.settings.infection_day, "fixed_sd", None):
        people = on_their_first_positives(model, people, new, rng)
    repeats = model.simulate(people, study, rng)
    return np.vstack([late_counts(one, from_first_positive) for one in (study, repeats)])


def late_table(counts: Integers) -> pd.DataFrame:
    table = pd.DataFrame({"day": LATE_DAYS, "observed": counts[0], **interval(counts[1:])})
    return table.assign(within=table["observed"].between(table[LOWER], table[UPPER]))


def late_sentence(table: pd.DataFrame, who: str, since: str = "their first positive swab") -> str:
    days = "; ".join(
        f"day {row['day']}, {row['observed']} ({row[LOWER]:.0f} to {row[UPPER]:.0f})"
        for _, row in table.iterrows()
    )
    verdict = "" if table["within"].all() else " The model disagrees with the data here."
    return (
        f"{who} with a positive culture on or after a day from {since}, with the {INTERVAL:.0%} "
        f"interval for new people on the same visit days: {days}.{verdict}"
    )
