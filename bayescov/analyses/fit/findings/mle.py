"""What maximum-likelihood fits found, how surely, and what they could not pin down."""

import numpy as np
import pandas as pd

from bayescov.analyses.fit.findings.people import who_is_shown
from bayescov.evaluation.conventions import named, on_axis, once_a_run
from bayescov.mle.objective import Objective, parameter_names
from bayescov.mle.profiles import PROBABILITY
from bayescov.mle.search import SAME_OPTIMUM
from bayescov.report.findings import Finding, Status
from bayescov.run import MleRun

# A rate counts as poorly known when its interval reaches a bound for this share of people.
_MANY = 0.25


def estimate_summary(run: MleRun) -> Finding:
    usable = run.estimates[~run.estimates["too_few_swabs"]]
    people = usable if len(usable) else run.estimates
    values = people[parameter_names(run.settings)]
    levels = {"median": 0.5, "lower quartile": 0.25, "upper quartile": 0.75}
    # Hazen's quantiles are the ones that the paper reports.
    table = pd.DataFrame(
        {"parameter": values.columns}
        | {name: np.quantile(values, p, axis=0, method="hazen") for name, p in levels.items()}
        | {"smallest": values.min().to_numpy(), "largest": values.max().to_numpy()}
    )
    sentence = (
        "Each person was fitted alone, so the quartiles show how estimates vary between people, "
        f"not their uncertainty. Rates are per day and sigma is in {run.cohort.assay.unit}. The "
        f"negative log-likelihoods sum to {run.estimates['nll'].sum():,.2f}."
    )
    if left_out := len(run.estimates) - len(people):
        sentence += f" The table leaves out the {left_out:,} with too few swabs."
    return Finding("population", "Estimates across people", "info", sentence, table)


@once_a_run
def multi_start(run: MleRun) -> Finding:
    people = run.estimates.set_index("id")
    starts = run.starts[["id", "nll", "added"]].sort_values("nll", kind="stable")
    # Starts stop at a looser tolerance than the final estimate, so they can seem to beat it.
    excess = (starts["nll"] - starts["id"].map(people["nll"])).clip(lower=0)
    starts = starts.assign(rank=starts.groupby("id").cumcount() + 1, excess_nll=excess).sort_index()
    table = people[["starts", "added_starts", "times_found"]].sort_values(
        "times_found", kind="stable"
    )
    sentence = (
        f"{people['times_found'].sum():,} of {len(starts):,} starts ended within {SAME_OPTIMUM} of "
        "their person's lowest negative log-likelihood; the rest stopped at a worse optimum or on "
        f"a plateau. The best optimum was found at least twice for "
        f"{(people['times_found'] > 1).sum():,} of {len(people):,} people."
    )
    return Finding(
        "waterfalls",
        "Multi-start search",
        "pass" if run.converged else "fail",
        sentence + who_is_shown(run),
        table.reset_index(),
        {"starts": starts},
    )


@once_a_run
def _against_bounds(run: MleRun) -> pd.DataFrame:
    """One row for each person and parameter, with the bounds that it was searched within."""
    objective, estimates, tables = Objective(run.cohort, run.settings), run.estimates, []
    lower, upper = objective.natural(objective.lower), objective.natural(objective.upper)
    for i, name in enumerate(objective.names):
        point, low, high = (on_axis(name, x) for x in (estimates[name], lower[:, i], upper[:, i]))
        flagged = np.array([name in names.split() for names in estimates["on_bound"]])
        side = np.where(point - low < high - point, "lower", "upper")
        columns = {
            "id": estimates["id"],
            "parameter": name,
            "estimate": estimates[name],
            "lower": estimates.get(f"{name}_lower", np.nan),
            "upper": estimates.get(f"{name}_upper", np.nan),
            "lower_bound": lower[:, i],
            "upper_bound": upper[:, i],
            "on_bound": np.where(flagged, side, ""),
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def on_bounds(run: MleRun) -> Finding:
    rows = _against_bounds(run)
    sides = {f"on the {side} bound": rows["on_bound"] == side for side in ("lower", "upper")}
    table = pd.DataFrame(sides).groupby(rows["parameter"], sort=False).sum()
    stuck = rows.loc[rows["on_bound"] != "", ["id", "parameter", "estimate", "on_bound"]]
    sentence = "No estimate lies on a bound of the search."
    if len(stuck):
        counts = named(f"{name} for {n:,}" for name, n in table.sum(axis=1).items() if n)
        sentence = (
            f"{stuck['id'].nunique():,} of {len(run.estimates):,} people have an estimate on a "
            f"bound of the search: {counts}. Such a value was set by the bound, not by the swabs, "
            "and so is whatever is predicted from it."
        )
    status: Status = "warn" if len(stuck) else "pass"
    details = {"people": stuck}
    return Finding("bounds", "Estimates on bounds", status, sentence, table.reset_index(), details)


@once_a_run
def identifiability(run: MleRun) -> Finding:
    people = _against_bounds(run).query("parameter != 'sigma'").drop(columns="on_bound")
    for end in ("lower", "upper"):
        people[f"open_{end}"] = np.isclose(people[end], people[f"{end}_bound"], rtol=1e-6, atol=0)
    rows = []
    for name, own in people.groupby("parameter", sort=False):
        width = on_axis(str(name), own["upper"]) - on_axis(str(name), own["lower"])
        rows.append(
            {
                "parameter": name,
                "pinned down": (~own["open_lower"] & ~own["open_upper"]).sum(),
                "no lower limit": own["open_lower"].sum(),
                "no upper limit": own["open_upper"].sum(),
                "median width": np.median(width),
                "width in": "days" if name == "infection_day" else "log10",
            }
        )
    table, count = pd.DataFrame(rows), len(run.estimates)
    loose = table[table["pinned down"] < (1 - _MANY) * count]
    sentence = (
        f"A {PROBABILITY:.0%} profile-likelihood interval holds the values of one parameter that "
        "the swabs allow when the others are fitted again. Where it reaches a bound of the search, "
        "the swabs set no limit on that side."
    )
    if len(loose):
        counts = named(f"{n} for {count - k:,}" for n, k in loose.iloc[:, :2].to_numpy())
        sentence += (
            f"\nThe swabs cannot pin down {counts} of the {count:,} people. The hierarchical fit "
            "lets people inform each other."
        )
    else:
        sentence += f"\nEvery parameter is pinned down for at least {1 - _MANY:.0%} of the people."
    return Finding(
        "identifiability",
        "What the data pin down",
        "warn" if len(loose) else "pass",
        sentence + who_is_shown(run),
        table,
        {"intervals": people},
    )
