"""A reading in words, and a cohort as plain CSV."""

import shlex
import textwrap

import pandas as pd

from bayescov.cohort.arms import arm_lines
from bayescov.cohort.assay import NASAL, SATURATED, UNQUANTIFIED
from bayescov.cohort.assemble import Reading
from bayescov.cohort.cells import counted, listed
from bayescov.cohort.cohort import Cohort
from bayescov.cohort.infections import infection_lines
from bayescov.cohort.measurements import measurement_lines
from bayescov.cohort.outputs import output_lines
from bayescov.support.files import csv_text

_MOST_RANGES = 20


def cohort_csv(cohort: Cohort) -> str:
    swabs = cohort.swabs[["id", "time", "value", "censored", *["limit"] * cohort.states_limits]]
    return csv_text(swabs.rename(columns={"limit": "detection_limit"}))


def csv_options(cohort: Cohort) -> dict[str, str | float]:
    """What `cohort_csv` leaves unsaid: the options that read it back as the same cohort."""
    assay = cohort.assay
    options: dict[str, str | float] = {"scale": assay.scale, "limit": assay.limit}
    if assay.scale != "log10":
        options |= {"intercept": assay.intercept, "slope": assay.slope}
    if assay.quantification_limit is not None:
        options["quantification_limit"] = assay.quantification_limit
    if assay.upper_limit is not None:
        options["upper_limit"] = assay.upper_limit
    if assay.load_unit != NASAL.load_unit:
        options["unit"] = assay.load_unit
    options["origin"] = cohort.origin
    if cohort.origin == "peak":
        options["days_to_peak"] = 0  # the shift has been made
    return options


def csv_remarks(cohort: Cohort) -> str:
    options = csv_options(cohort).items()
    flags = (f"--{key.replace('_', '-')} {shlex.quote(str(value))}" for key, value in options)
    lines = [f"Warning: {warning}" for warning in cohort.warnings]
    if cohort.synthetic:
        lines.append("These are synthetic data.")
    if rows := cohort.set_aside["row"].nunique():
        lines.append(f"Set aside: {counted(rows, 'row')}. Run without --csv to see why.")
    return "\n".join([*lines, f"To read this table back: {' '.join(flags)}"])


def _ranges(rows: pd.Series) -> str:
    ordered = rows.drop_duplicates().sort_values()
    runs = ordered.groupby((ordered.diff() != 1).cumsum()).agg(["min", "max"]).to_numpy()
    named = [f"{first}" if first == last else f"{first}–{last}" for first, last in runs]
    return ", ".join(named[:_MOST_RANGES]) + ", …" * (len(named) > _MOST_RANGES)


def _assay(cohort: Cohort) -> list[str]:
    assay = cohort.assay
    lines = [f"Detection limit: {assay.limit:g} {assay.unit}."]
    if (limits := cohort.swabs["limit"]).ne(assay.limit).any():
        lines.append(f"Swabs have limits of their own, from {limits.min():g} to {limits.max():g}.")
    if assay.upper_limit is not None:
        swabs = counted(int((cohort.swabs["censored"] == SATURATED).sum()), "swab")
        lines.append(f"Upper limit: {assay.upper_limit:g} {assay.unit}, with {swabs} beyond it.")
    if assay.quantification_limit is not None:
        swabs = counted(int((cohort.swabs["censored"] == UNQUANTIFIED).sum()), "swab")
        lines.append(
            f"Quantification limit: {assay.quantification_limit:g} {assay.unit}, "
            f"with {swabs} between the two limits."
        )
    if assay.scale != "log10":
        lines.append(
            f"log10 {assay.load_unit} = {assay.intercept} − {-assay.slope} × {assay.unit}."
        )
    return lines


def _swabs(cohort: Cohort) -> list[str]:
    swabs = cohort.swabs
    lines = [f"{cohort.time_label}: {swabs['time'].min():g} to {swabs['time'].max():g}."]
    if cohort.infection_day_assumed and (early := int((swabs["time"] <= 0).sum())):
        lines.append(
            f"On or before day 0, where the model has no virus yet: {counted(early, 'swab')}. "
            "They are kept, and a fit says what it does with them."
        )
    if "control_gene" in swabs:
        cycles = swabs["control_gene"]
        lacking = counted(int(cycles.isna().sum()), "swab")
        lines.append(
            f"Control gene: Ct {cycles.min():g} to {cycles.max():g}; missing in {lacking}."
        )
    if repeats := int(swabs.duplicated(["id", "time"]).sum()):
        lines.append(f"Repeats of a person and time, all kept: {counted(repeats, 'swab')}.")
    if len(single := swabs.loc[~swabs["id"].duplicated(keep=False), "id"]):
        lines.append(
            f"Kept with only one swab, so the population will inform them: {listed(single)}."
        )
    return lines


def _covariate(name: str, values: pd.Series) -> str:
    if values.dtype.kind == "f":
        summary = f"{values.min():g} to {values.max():g}"
    elif len(levels := values.value_counts()) > 12:
        summary = f"{len(levels):,} levels"
    else:
        summary = ", ".join(f"{level} ({count:,})" for level, count in levels.items())
    missing = int(values.isna().sum())
    return f"{name}: {summary}" + (f"; missing for {missing:,}" if missing else "")


def _set_aside(cohort: Cohort) -> list[str]:
    lines = []
    for reason, rows in cohort.set_aside.groupby("reason", sort=False):
        line = f"{counted(rows['row'].nunique(), 'row')}, {reason}: {_ranges(rows['row'])}."
        if gone := list(dict.fromkeys(rows.loc[~rows["id"].isin([*cohort.ids, ""]), "id"])):
            line += f" No longer in the cohort: {listed(gone)}."
        lines.append(line)
    return lines or ["Nothing."]


def account(reading: Reading, width: int = 100) -> str:
    cohort = reading.cohort
    sections = {
        "Source": [reading.source, cohort.citation],
        "Columns": [f"{heading}: {role}" for heading, role in reading.columns],
        "How it was read": [*reading.notes, *_assay(cohort), *_swabs(cohort)],
        "Infections": infection_lines(cohort),
        "Arms": arm_lines(cohort),
        "Further outputs": [*output_lines(cohort), *measurement_lines(cohort)],
        "Covariates": [_covariate(str(name), values) for name, values in cohort.covariates.items()],
        "Set aside": _set_aside(cohort),
        "Warnings": list(cohort.warnings),
    }
    wrapper = textwrap.TextWrapper(
        width,
        initial_indent="  ",
        subsequent_indent="    ",
        break_long_words=False,
        break_on_hyphens=False,
    )
    lines = [f"{cohort.name}{' (synthetic data)' if cohort.synthetic else ''}: {cohort.describe()}"]
    for title, items in sections.items():
        if items:
            lines += ["", title, *(wrapper.fill(item) for item in items if item)]
    return "\n".join(lines)
