"""The power of new trials, simulated from a fitted population."""

from dataclasses import dataclass
from itertools import product
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from rich.console import Console
from rich.progress import track
from scipy.stats import ttest_ind

from bayescov.cohort import NEGATIVE
from bayescov.cohort.arms import SYMPTOM_DAYS
from bayescov.model.drawing import new_people
from bayescov.model.infections import Infections
from bayescov.model.model import Model
from bayescov.model.outputs.rna import SWABS
from bayescov.model.parts.treatment import BLOCKED, blocked, trial_starts
from bayescov.prediction.checks import require_between, require_seed
from bayescov.prediction.people import population_draws
from bayescov.prediction.trials import clearance_rates, trial_run
from bayescov.report.findings import Finding
from bayescov.run import HierarchicalRun, Run
from bayescov.run.run import model_of
from bayescov.solver import Floats
from bayescov.support.errors import InputError

LEVEL, ENOUGH = 0.05, 0.8
_PEOPLE_AT_ONCE = 10_000


def _swab_days(text: str) -> tuple[float, ...]:
    try:
        days = tuple(sorted({float(day) for day in str(text).split(",")}))
    except ValueError:
        days = ()
    if len(days) < 2 or not all(0 <= day <= 60 for day in days):
        raise InputError(f"--schedule is two or more days from 0 to 60, as 0,2,4,6; not {text}.")
    return days


@dataclass(frozen=True)
class Designs:
    people: list[int]
    schedules: list[tuple[float, ...]]
    starts: list[float]
    efficacies: list[float]
    days: float

    @classmethod
    def of(cls, people: Any, schedule: Any, start: Any, efficacy: Any, days: float) -> Self:
        def chosen(given: Any, *usual: Any) -> list[Any]:
            return list(dict.fromkeys(np.ravel([] if given is None else given).tolist() or usual))

        designs = cls(
            chosen(people, 10, 20, 40, 80),
            [
                _swab_days(text)
                for text in chosen(schedule, "0,1,2,3,4,5,6,7", "0,1,2,3,4,5", "0,5")
            ],
            chosen(start, -1.0, 0.0, 2.0),
            chosen(efficacy, 0.0, 0.3, 0.5, 0.7),
            days,
        )
        for name, values, low, high, meaning in (
            ("people", designs.people, 3, 2000, "the people in each arm"),
            ("start", designs.starts, -10, 20, "the days later than the fitted trial began"),
            ("efficacy", designs.efficacies, 0, 1, "the fraction of virus production blocked"),
            ("days", [days], 0.1, 90, "the length of the course in days"),
        ):
            for value in values:
                require_between(name, value, low, high, meaning)
        return designs


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """`table` is power.csv, with a row a design."""

    run: HierarchicalRun
    table: pd.DataFrame
    finding: Finding


def _rates(
    model: Model,
    people: Infections,
    designs: Designs,
    start: float,
    efficacy: float,
    rng: np.random.Generator,
) -> list[Floats]:
    """For each schedule, everyone's rate of clearance as the trial would measure it."""
    began = np.median(trial_starts(model.cohort)) + start
    days = np.unique(np.concatenate(designs.schedules))
    people = blocked(people, began, designs.days, efficacy)
    swabs = model.simulate(people, model.planned(people.grid(began + days)), rng)[SWABS]
    loads = np.where(swabs["solved"], model.cohort.assay.log10_load(swabs["value"]), np.nan)
    loads = loads.reshape(people.count, -1)
    negative = swabs["censored"].reshape(people.count, -1) == NEGATIVE
    picks = [days.searchsorted(schedule) for schedule in designs.schedules]
    return [clearance_rates(days[pick], loads[:, pick], negative[:, pick]) for pick in picks]


def _verdicts(
    run: HierarchicalRun, draws: xr.Dataset, designs: Designs, rng: np.random.Generator
) -> list[tuple[Any, ...]]:
    """One trial for each draw and design. Returns how many find faster and slower clearance."""
    trials, most, rows = draws.sizes["draw"], int(max(designs.people)), []
    each = draws.isel(draw=np.arange(trials).repeat(most))
    model = model_of(run).with_outputs(SWABS)
    control, treated = (new_people(model, each, rng).flattened() for _ in range(2))
    for start in designs.starts:
        untreated = _rates(model, control, designs, start, 0.0, rng)
        for efficacy in designs.efficacies:
            arms = zip(
                _rates(model, treated, designs, start, efficacy, rng), untreated, strict=True
            )
            for (schedule, both), size in product(
                zip(designs.schedules, arms, strict=True), map(int, designs.people)
            ):
                rates = (arm.reshape(trials, most)[:, :size] for arm in both)
                test = ttest_ind(*rates, axis=1, equal_var=False, nan_policy="omit")
                found, name = test.pvalue < LEVEL, ",".join(map("{:g}".format, schedule))
                faster = (found & (test.statistic > 0)).sum()
                rows.append((size, name, start, efficacy, found.sum(), faster))
    return rows


def plan_trials(given: Run, designs: Designs, trials: int, seed: int, progress: bool) -> Plan:
    run = trial_run(given, "plan")
    if BLOCKED not in run.settings.system.parameters:
        raise InputError("plan needs equations with epsilon, the fraction of production blocked.")
    require_between("trials", trials, 10, 100_000, "the simulated trials for each design")
    require_seed(seed)
    draws, rng = population_draws(run, int(trials)), np.random.default_rng(seed)
    picks = np.arange(int(trials)) % draws.sizes["draw"]
    batches = np.array_split(
        picks, min(-(-trials * max(designs.people) // _PEOPLE_AT_ONCE), trials)
    )
    console = Console(stderr=True, quiet=not progress)
    rows = [
        row
        for batch in track(batches, "Simulating trials", console=console, disable=not progress)
        for row in _verdicts(run, draws.isel(draw=batch), designs, rng)
    ]
    keys = ["people_per_arm", "schedule", "start", "efficacy"]
    counts = pd.DataFrame(rows, columns=[*keys, "rejects", "power"]).groupby(keys, sort=False).sum()
    table = (counts / trials).reset_index()
    table["se"] = np.sqrt(table["power"] * (1 - table["power"]) / trials)
    return Plan(run, table, _finding(run, table, designs, trials))


def _finding(run: HierarchicalRun, table: pd.DataFrame, designs: Designs, trials: int) -> Finding:
    start, schedule = min(designs.starts, key=abs), table["schedule"].iloc[0]
    usual, needs = table[(table["start"] == start) & (table["schedule"] == schedule)], []
    for efficacy, own in usual[usual["efficacy"] > 0].groupby("efficacy"):
        enough = own.loc[own["power"] >= ENOUGH, "people_per_arm"]
        size = f"{enough.min()}" if len(enough) else f"more than {max(designs.people)}"
        needs.append(f"{size} people an arm at an efficacy of {efficacy:.0%}")
    answer = f"With swabs on days {schedule} and start {start:g}, "
    answers = [f"{answer}{ENOUGH:.0%} power takes, of the sizes tried, {'; '.join(needs)}."]
    answers = answers * bool(needs)
    if len(null := table.loc[table["efficacy"] == 0, "rejects"]):
        answers.append(f"With no effect, the test rejects in {null.mean():.1%} of trials.")
    ill = run.cohort.covariates.get(SYMPTOM_DAYS)
    method = (
        f"Each design has {trials:,} trials, each with its own posterior draw, new people like the "
        f"fitted ones, and a course of {designs.days:g} days. Each person gets a censored straight "
        f"line, and the arms' slopes are compared by Welch's test, two-sided at {LEVEL:.0%}. Power "
        "is the share that find faster clearance. A visit is as noisy as in the fitted trial, and "
        "nobody drops out. Start is in days after the fitted trial's start"
    )
    method += "." if ill is None else f", which was typically on day {ill.median():g} of symptoms."
    wide = table.pivot_table("power", ["start", "schedule", "efficacy"], "people_per_arm")
    shown = wide.add_suffix(" an arm").rename_axis(columns=None).reset_index()
    return Finding("plan/power", "Power", "info", f"{' '.join(answers)}\n{method}", shown)
