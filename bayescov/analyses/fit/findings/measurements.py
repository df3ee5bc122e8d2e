"""Further measurements against repeats of the study with new people, arm by arm."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayescov.analyses.fit.findings.bins import bins_of, days_in_words
from bayescov.analyses.fit.findings.vpc import PERCENTILES, overall_p_value
from bayescov.cohort import MEASURED
from bayescov.evaluation.conventions import FALSE_ALARM, generator
from bayescov.model.drawing import repeat_cohort
from bayescov.model.model import Model
from bayescov.model.outputs.measurement import Measurement
from bayescov.prediction.coming import measurements_to_expect
from bayescov.prediction.measurements import measurements_of
from bayescov.prediction.people import fitted_infections, population_draws
from bayescov.prediction.summary import interval_text
from bayescov.report.findings import INTERVAL, LOWER, UPPER, Finding
from bayescov.report.intervals import interval, quantiles
from bayescov.run import HierarchicalRun
from bayescov.run.run import model_of
from bayescov.solver import Floats
from bayescov.support.thinning import evenly

CHANGE, EVERYONE = "mean change from the first", "everyone"
_STUDIES, _MOST_DRAWN, _POINTS = 400, 12, 60


def _studies(run: HierarchicalRun, model: Model, output: Measurement) -> Floats:
    """Values (study, measurement): the real ones, and then those of each repeat."""
    rng = generator(run, output.name)
    draws = population_draws(run, _STUDIES)
    draws = draws.isel(draw=np.arange(_STUDIES) % draws.sizes["draw"])
    alone = model.with_outputs(output.name)
    real = alone.observed(run.cohort)
    drawn = alone.simulate(repeat_cohort(model, draws, rng), real, rng)[output.name]
    solved = drawn["solved"].all(axis=1) & np.isfinite(drawn["value"]).all(axis=1)
    return np.vstack([real[output.name]["value"], drawn["value"][solved]])


def _summaries(rows: pd.DataFrame, values: Floats, sign: float) -> tuple[pd.DataFrame, Floats]:
    """What each summary is, and its value in each study.

    Levels vary so much between people that a wrong rise would hide among them; hence the change.
    """
    position = pd.Series(np.arange(len(rows)))
    first = position.groupby(rows["id"]).transform("first").to_numpy()
    changes = values - values[:, first]
    about = []
    summaries: list[Floats] = []
    for arm, own in rows.groupby("arm"):
        index, bins = bins_of(own["time"])
        for i in bins.index:
            members = own.index[index == i].to_numpy()
            percentiles = sign * quantiles(sign * values[:, members].T, PERCENTILES.values())
            found = dict(zip(PERCENTILES, percentiles, strict=True))
            later = members[members != first[members]]
            if 2 * len(later) > len(members):
                found[CHANGE] = changes[:, later].mean(axis=1)
            about += [bins.loc[[i]].assign(arm=arm, statistic=name) for name in found]
            summaries += found.values()
    return pd.concat(about).rename(columns={"swabs": "measurements"}), np.column_stack(summaries)


def _fits(run: HierarchicalRun, model: Model, output: Measurement) -> pd.DataFrame:
    rows = output.rows(run.cohort)
    cohort = run.cohort.select(evenly(list(rows["id"].unique()), _MOST_DRAWN))
    times = np.linspace(rows["time"].min() - 1, rows["time"].quantile(0.99) + 1, _POINTS)
    people = fitted_infections(run, _STUDIES, cohort.ids)
    return measurements_to_expect(model, output, people, cohort, times, generator(run, "fits"))


def _finding(run: HierarchicalRun, model: Model, output: Measurement) -> Finding:
    rows = output.rows(run.cohort).reset_index(drop=True)
    rows["arm"] = rows["id"].map(run.cohort.arms.set_index("id")["arm"]).fillna(EVERYONE)
    table, summaries = _summaries(rows, _studies(run, model, output), output.assay.sign)
    band = interval(summaries[1:])
    outside = (summaries < band[LOWER]) | (summaries > band[UPPER])
    table = table.assign(observed=summaries[0], **band, outside=outside[0])
    p_value = overall_p_value(summaries)
    sigma = np.exp(population_draws(run, _STUDIES)[f"{output.prefix}noise_mean"].values)

    strays = p_value < FALSE_ALARM and outside[0].any()
    lines = [
        f"{len(rows):,} measurements of {rows['id'].nunique():,} people "
        f"({(rows['censored'] != MEASURED).sum():,} censored) are tied to "
        f"{output.table.expression}, with a typical sigma of "
        f"{interval_text(sigma, ' ' + output.unit)}. In {len(summaries) - 1} repeats of the study "
        f"with new people, {outside[1:].sum(axis=1).mean():.1f} of the {len(table)} summaries lie "
        f"outside their {INTERVAL:.0%} band on average; of the observed ones {outside[0].sum()} "
        f"do. A test of them all together gives p = {p_value:.2g}.",
        *output.caveats(run.cohort),
    ]
    if strays:
        missed = table[table["outside"]].groupby(["statistic", "arm"], sort=False)
        where = "; ".join(
            f"the {name} in {arm} on {days_in_words(own)}" for (name, arm), own in missed
        )
        lines.append(f"The model disagrees with the data: {where}.")
    return Finding(
        f"outputs/{output.name}",
        f"Measurements of {output.name}",
        "warn" if strays or output.caveats(run.cohort) else "pass",
        "\n".join(lines),
        table.rename(columns={"median": "simulated"}).reset_index(drop=True),
        {"fits": _fits(run, model, output)},
    )


def measurement_checks(run: HierarchicalRun) -> Iterator[tuple[Measurement, Finding]]:
    model = model_of(run)
    for output in measurements_of(model):
        yield output, _finding(run, model, output)
