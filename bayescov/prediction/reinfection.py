"""Reinfection scenarios for a saved run."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from bayescov.model.model import Model
from bayescov.model.parts import reinfection
from bayescov.prediction import exposure, summary
from bayescov.prediction.checks import LAST_DAY, require_between, require_sampling
from bayescov.prediction.course import drawing_grid, follow
from bayescov.prediction.exposure import (
    FITTED_SCENARIO,
    FOLLOW_UP,
    PAPER_VARIANTS,
    Exposure,
    Variant,
)
from bayescov.prediction.features import (
    IMMUNITY,
    THRESHOLD,
    immunity_curves,
    is_cleared,
    lingering_advice,
)
from bayescov.prediction.people import FITTED, People, choose_people
from bayescov.prediction.published import against_published
from bayescov.prediction.summary import interval_text, percent, solved
from bayescov.report.findings import LOWER, UPPER, Finding, Status
from bayescov.report.intervals import interval
from bayescov.run import Run
from bayescov.run.run import model_of
from bayescov.support.displayed import Displayed
from bayescov.support.errors import InputError

_SWEEP_DRAWS = 1000
_ADDED = ["recall", "rise_ratio", "fall_ratio"]  # last, so that other columns keep their places
_CURVES = ("V", IMMUNITY, THRESHOLD)
_ON_PAGE = [
    "scenario",
    "group",
    "first not cleared",
    "probability",
    "probability if cleared",
    "peak ratio",
    "days to peak",
]
_CONDITIONS = (
    "All of this is conditional on the variant infecting one cell, and extrapolates the waning of "
    "immunity far beyond the swabs. A reinfection is detectable if the number of infected cells "
    "grows and V is above the detection limit; peaks are summarised over those."
)


@dataclass(frozen=True, eq=False, repr=False)
class Reinfection(Displayed):
    """`draws` is reinfection.csv. The rest describes its first group, which is `shown`.

    `before` and `not_cleared` (quantile, time) are the first infection, in all draws and in those
    that have not cleared it; `after` adds the dim scenario. `headline` has one row a scenario.
    `map` (escape, infectivity) and `by_day` (day, scenario) hold the probability of a detectable
    reinfection.
    """

    run: Run
    shown: People
    day: float
    variants: dict[str, Variant]
    draws: pd.DataFrame
    headline: pd.DataFrame
    before: xr.Dataset
    not_cleared: xr.Dataset
    after: xr.Dataset
    map: xr.Dataset
    by_day: xr.Dataset
    findings: dict[str, Finding]


def _variants(
    model: Model, infectivity: float | None, escape: float | None, recall: float | None
) -> dict[str, Variant]:
    system = model.settings.system
    scaled = model.settings.immunity.scaled
    variants = {}
    if infectivity is not None:
        require_between(
            "infectivity", infectivity, 0.01, 100, f"the factor on {scaled['infectivity']}"
        )
        variants["infectivity"] = Variant(infectivity=infectivity)
    if escape is not None:
        require_between("escape", escape, 0, 1, "the fraction of immunity lost")
        variants["escape"] = Variant(escape=escape)
    if infectivity is not None and escape is not None:
        variants["both"] = Variant(infectivity, escape)
    variants = variants or dict(PAPER_VARIANTS)
    if recall is not None:
        require_between("recall", recall, 0.001, 1000, f"the factor on {scaled['recall']}")
        if scaled["recall"] not in system.parameters:
            raise InputError(f"--recall multiplies {scaled['recall']}, which {system.name} lacks.")
        lost = float(infectivity is None) if escape is None else escape
        variants["recall"] = Variant(infectivity or 1.0, lost, recall)
    if model.part(reinfection.Reinfection):
        variants[FITTED_SCENARIO] = Variant(fitted=True)
    return variants


def predict_reinfection(
    run: Run,
    day: float,
    infectivity: float | None,
    escape: float | None,
    individual: str | None,
    draws: int,
    seed: int,
    brief: bool = False,
    recall: float | None = None,
) -> Reinfection:
    """`brief` leaves out all groups but the first, the map and the curve over days."""
    system = run.settings.ode("reinfect")
    model = model_of(run)
    if missing := exposure.missing_for_reinfection(model):
        raise InputError(
            f"The equations {system.name} cannot be reinfected: they lack {' and '.join(missing)}. "
            "Use a run of a model that has them, such as hierarchical or paper."
        )
    require_between("day", day, 1, LAST_DAY, "the day of exposure, counted from the infection")
    require_sampling(draws, seed)
    variants = _variants(model, infectivity, escape, recall)
    groups = choose_people(run, individual, draws, seed, everyone=not brief)
    span = max(day, FOLLOW_UP)
    shown = groups[0]
    measured = pd.concat(
        people.measure(span, lambda first: exposure.outcomes(model, first, day, variants))
        for people in groups
    )
    table = pd.concat([measured[measured["scenario"] == s] for s in variants], ignore_index=True)
    table = table[
        ["scenario", *table.columns.drop(["scenario", "group", *_ADDED]), "group", *_ADDED]
    ]

    before, not_cleared, after = _bands(shown, day, variants)
    overview = _overview(table)
    headline = overview[overview["group"] == shown.group].set_index("scenario")
    findings = {
        "basis": summary.basis("reinfection_basis", run, groups, table),
        "scenarios": _scenarios(shown, table, overview, day, variants, before, after),
        "published": against_published(table[table["group"] == shown.group], variants),
    }
    grid = by_day = xr.Dataset()
    if not brief:
        some = shown.thinned(_SWEEP_DRAWS).infections
        grid = exposure.probability_map(model, some, day)
        assumed = {name: variant for name, variant in variants.items() if not variant.fitted}
        by_day = exposure.probability_by_day(model, some, day, assumed)
        findings["sweeps"] = _sweeps(shown, some.count, day, grid, by_day)
        if groups[-1].group == FITTED:
            findings["people"] = _people(
                table[(table["group"] == FITTED) & table["scenario"].isin(assumed)]
            )
    curves = (before, not_cleared, after, grid, by_day)
    return Reinfection(run, shown, day, variants, table, headline, *curves, findings)


def _bands(
    people: People, day: float, variants: dict[str, Variant]
) -> tuple[xr.Dataset, xr.Dataset, xr.Dataset]:
    some = people.thinned(summary.BAND_DRAWS).infections
    first = follow(some, drawing_grid(0, day), immunity_curves(people.model))
    exposed = Exposure.after(people.model, first)
    days = drawing_grid(0, FOLLOW_UP)
    after = [summary.bands(exposed.course(variant, days), _CURVES) for variant in variants.values()]
    return (
        summary.bands(first, _CURVES),
        summary.bands(first, _CURVES, ~is_cleared(first.system, exposed.states)),
        xr.concat(after, "scenario").assign_coords(scenario=list(variants)),
    )


def _overview(table: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for (scenario, group), draws in solved(table).groupby(["scenario", "group"], sort=False):
        cleared, detected = draws["first_cleared"], draws[draws["detectable"]]
        row = {
            "scenario": scenario,
            "group": group,
            "draws": len(draws),
            "first not cleared": int((~cleared).sum()),
            "probability": draws["detectable"].mean(),
            "probability if cleared": draws.loc[cleared, "detectable"].mean(),
            "days B < B_thres": interval(draws["days_below_threshold"])["median"],
        }
        if scenario == FITTED_SCENARIO:  # failed exposures are not in the data
            row["probability"] = row["probability if cleared"] = np.nan
        for label, values in (
            ("peak ratio", detected["peak_ratio"]),
            ("days to peak", _days_to_peak(detected)),
        ):
            ends = interval(values)
            row[label] = ends["median"]
            row |= {f"{label} {end}": ends[end] for end in (LOWER, UPPER)}
        rows.append(row)
    return pd.DataFrame(rows)


def _days_to_peak(draws: pd.DataFrame) -> pd.Series:
    return draws["days_to_peak"].where(draws["peak_reached"], np.inf)


def _scenarios(
    shown: People,
    table: pd.DataFrame,
    overview: pd.DataFrame,
    day: float,
    variants: dict[str, Variant],
    before: xr.Dataset,
    after: xr.Dataset,
) -> Finding:
    sentences = [f"Exposure on day {day:g}, followed for {FOLLOW_UP:g} days, in {shown.group}."]
    first_group = solved(table[table["group"] == shown.group])
    for scenario, draws in first_group.groupby("scenario", sort=False):
        detected = draws[draws["detectable"]]
        text = f"With {variants[str(scenario)]}, the probability of a detectable reinfection is "
        text += percent(len(detected) / len(draws))
        if scenario == FITTED_SCENARIO:
            text = f"With {variants[FITTED_SCENARIO]}, a reinfection is taken to have happened"
        if len(detected):
            text += (
                f"; its peak is {interval_text(detected['peak_ratio'], ' times the first')}, and "
                f"the time to peak is {interval_text(_days_to_peak(detected), ' days')}"
            )
        sentences.append(f"{text}.")
    once = first_group.drop_duplicates(["id", "draw"])
    if uncleared := int((~once["first_cleared"]).sum()):
        sentences.append(
            f"In {uncleared:,} of {len(once):,} draws the first infection has not cleared by then. "
            "They are included, with the first virus removed at exposure."
            + lingering_advice(shown.model.settings, uncleared / len(once), day)
        )
    details = {
        "intervals": overview,
        "before": summary.long_table(before),
        "after": summary.long_table(after),
    }
    medians = summary.readable(overview[_ON_PAGE])
    sentence = "\n".join([*sentences, _CONDITIONS])
    return Finding("reinfection_scenarios", "Reinfection", "info", sentence, medians, details)


def _sweeps(shown: People, count: int, day: float, grid: xr.Dataset, by_day: xr.Dataset) -> Finding:
    sentence = (
        f"The probability of a detectable reinfection in {shown.group}, from {count:,} "
        f"draw{'s' * (count != 1)}: for other variants on day {day:g}, and for these variants on "
        "other days."
    )
    if failed := int(grid["failed"].sum() + by_day["failed"].sum()):
        sentence += f" The solver failed for {failed:,} simulations, which are left out."
    details = {"map": summary.long_table(grid), "by_day": summary.long_table(by_day)}
    title = "Other variants and days"
    status: Status = "warn" if failed else "info"
    return Finding("reinfection_probability", title, status, sentence, details=details)


def _people(table: pd.DataFrame) -> Finding:
    table = table.assign(days_to_peak=_days_to_peak(table))
    quantities, events = ["peak_ratio", "days_to_peak"], ["detectable", "first_cleared"]
    medians, intervals = summary.by_person(table, ["scenario", "id"], quantities, events)
    sentence = "Each person's probabilities, and medians over all their draws, detectable or not."
    details = {"intervals": intervals}
    return Finding("reinfection_people", "Each fitted person", "info", sentence, medians, details)
