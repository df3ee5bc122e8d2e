"""The power of new trials, simulated from a fitted population."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from rich.console import Console
from rich.progress import track

from bayescov.analyses.plan import answers
from bayescov.analyses.plan.designs import Designs
from bayescov.analyses.plan.power import TESTS
from bayescov.analyses.plan.resampling import RESAMPLES, resampled_counts
from bayescov.analyses.plan.simulation import Simulation
from bayescov.model.outputs.rna import SWABS
from bayescov.prediction.checks import require_between, require_seed
from bayescov.prediction.people import population_draws
from bayescov.prediction.trials import last_trial_day
from bayescov.report.findings import Finding
from bayescov.run import HierarchicalRun
from bayescov.run.run import model_of
from bayescov.support.displayed import Displayed

_PEOPLE_AT_ONCE = 10_000
_KEYS = ["people_per_arm", "schedule", "start", "effect"]


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Displayed):
    """`table` is power.csv, with a row a design. `finding` has the answer."""

    run: HierarchicalRun
    table: pd.DataFrame
    finding: Finding
    further_findings: list[Finding]


def _shares(counts: Iterable[dict[str, object]], trials: int) -> pd.DataFrame:
    columns = [f"{name}{ending}" for ending in TESTS.values() for name in ("rejects", "power")]
    table = pd.DataFrame(counts, columns=[*_KEYS, *columns])
    table = table.astype({"people_per_arm": int, "start": float})
    return (table.groupby(_KEYS, sort=False).sum(min_count=1) / trials).reset_index()


def _power_table(shares: pd.DataFrame, designs: Designs, trials: int) -> pd.DataFrame:
    effects = pd.DataFrame(designs.effects, [effect.label for effect in designs.effects])
    table = shares[shares["people_per_arm"].isin(designs.people)].join(effects, on="effect")
    columns = ["people_per_arm", "schedule", "start", "efficacy"]
    for ending in TESTS.values():
        power = table[f"power{ending}"]
        table[f"se{ending}"] = np.sqrt(power * (1 - power) / trials)
        columns += [f"{name}{ending}" for name in ("rejects", "power", "se")]
    return table[[*columns, "clearance_ratio", "arm", "effect"]].reset_index(drop=True)


def plan_trials(
    run: HierarchicalRun, designs: Designs, trials: int, seed: int, progress: bool
) -> Plan:
    require_between("trials", trials, 10, 100_000, "the simulated trials for each design")
    require_seed(seed)
    trials = int(trials)
    draws = population_draws(run, trials)
    picks = np.arange(trials) % draws.sizes["draw"]
    count = min(-(-trials * max(designs.people) // _PEOPLE_AT_ONCE), trials)
    seeds = np.random.SeedSequence(seed).spawn(count)
    batches = list(zip(np.array_split(picks, count), seeds, strict=True))
    simulation = Simulation(model_of(run).with_outputs(SWABS), designs)
    console = Console(stderr=True, quiet=not progress)
    counts = [
        row
        for batch, own in track(batches, "Simulating trials", console=console, disable=not progress)
        for row in simulation.counts(draws.isel(draw=batch), own)
    ]
    simulated = _shares(counts, trials)
    rng = np.random.default_rng(seed)
    resampled = _shares(resampled_counts(run.cohort, designs, rng), RESAMPLES)

    table = _power_table(simulated, designs, trials)
    sizes = answers.sizes_table(simulated, resampled)
    line_ends = last_trial_day(run.cohort) if run.settings.starts_at_first_dose else None
    check = answers.resampling_finding(table, resampled, line_ends)
    further = [answers.sizes_finding(sizes, designs)] * (len(sizes) > 0)
    further += [check] if check else []
    finding = answers.power_finding(run.cohort, table, sizes, check, designs, trials)
    return Plan(run, table, finding, further)
