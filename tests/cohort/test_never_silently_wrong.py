"""A simulated cohort, however it is written, reads back equal or draws a warning or a question."""

import random
from collections import Counter
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pyreadstat

from bayescov import InputError, read_cohort

LIMIT = 2.0
SCALES = {
    "log10 copies/mL": lambda load: load,
    "copies/mL": lambda load: 10**load,
    "ln copies/mL": lambda load: load * np.log(10),
    "log2 copies/mL": lambda load: load / np.log10(2),
    "N Ct": lambda load: (12 - load) / 0.25,
}
TIMES = {
    "day": lambda day: day,
    "Time": lambda day: f"Day {day}",
    "Time (h)": lambda day: 24 * day,
    "time in weeks": lambda day: day / 7,
    "Sample date": lambda day: str(date(2021, 12, 27) + timedelta(day)),
}
# A column's heading, and what it holds beside a positive and beside a negative.
FLAGS = [
    ("CENS", 0, 1),
    ("censor", "none", "left"),
    ("<LOD", 0, 1),
    ("above LOD", "yes", "no"),
    ("PCR result", "Detected", "Not detected"),
    ("remark", "", "too low"),
    ("x", 1, 0),
]


def simulate(rng):
    rows = []
    for person in range(rng.randint(3, 12)):
        age, peak = rng.randint(18, 80), rng.uniform(5, 9)
        for day in [0, *sorted(rng.sample(range(1, 15), rng.randint(3, 7)))]:
            load = round(peak - 0.5 * day + rng.gauss(0, 0.4), 3)
            rows.append((f"P{person}", day, max(load, LIMIT), load <= LIMIT, age))
    return pd.DataFrame(rows, columns=["id", "day", "load", "negative", "age"])


def distractors(truth, rng):
    def each_row(draw):
        return [draw() for _ in range(len(truth))]

    weak = truth["load"] < 3.5
    other_gene = ((12 - truth["load"]) / 0.25 + 1).round(1).astype(object)
    return [
        {"Study": truth["id"].map(lambda id: "AB"[int(id[1:]) % 2])},
        {"Record": range(len(truth))},
        {"TIME": each_row(lambda: rng.randint(8, 17))},
        {"RNaseP Ct": each_row(lambda: round(rng.uniform(24, 29), 1))},
        {"E Ct": other_gene.mask(weak, ""), "E result": np.where(weak, "Negative", "Positive")},
        {"Antigen": np.where(truth["load"] < 5, "neg", "pos")},
        {"log10 IgG": each_row(lambda: round(rng.uniform(1, 4), 2)), "IgG <LOD": 1 - weak},
        {"fever": each_row(lambda: rng.choice(["yes", "no"]))},
        {"dose": truth["id"].map(lambda id: 200 * (int(id[1:]) % 2))},
    ]


def write(truth, rng):
    """The table, the options that nobody could guess, and the ages that it states."""
    value, time = rng.choice(list(SCALES)), rng.choice(list(TIMES))
    person = rng.choice(["id", "Subject ID", "Patient No", "PID"])
    limit = SCALES[value](LIMIT)
    options = {"limit": limit} | ({"intercept": 12, "slope": -0.25} if "Ct" in value else {})
    options |= {"origin": "first-positive"} if "date" in time else {}

    ages = truth.groupby("id", sort=False)["age"].first().astype(float)
    code = rng.choice([None, None, -99, 999])
    if code:
        ages.iloc[1] = np.nan
        options |= rng.choice([{"missing": code}, {"missing": code}, {}])
    table = pd.DataFrame({person: truth["id"], "age": truth["id"].map(ages.fillna(code or 0))})
    table[time] = truth["day"].map(TIMES[time])
    table[value] = truth["load"].map(SCALES[value]).astype(object)

    layout = rng.choice(["words", "flag", "flag", "other scale", "wide", "doses"])
    if layout == "flag":
        heading, positive, negative = rng.choice(FLAGS)
        table[heading] = np.where(truth["negative"], negative, positive)
        table.loc[truth["negative"], value] = rng.choice([limit, ""])
    elif layout == "other scale" and "Ct" not in value:
        table["Cq"] = truth["load"].map(SCALES["N Ct"]).astype(object)
        table.loc[truth["negative"], ["Cq", value]] = rng.choice(["Undetermined", 45]), ""
        options["value"] = value
    else:
        table.loc[truth["negative"], value] = rng.choice(["ND", "Undetermined", "<LOD", limit])
    if layout == "wide":
        table["visit"] = truth["day"].map(rng.choice(["Day {}".format, lambda d: f"{24 * d} h"]))
        table = table.pivot(index=[person, "age"], columns="visit", values=value).reset_index()
        scale = {"N": "ct", "copies/mL": "copies"}.get(value.split()[0], value.split()[0])
        return table.fillna(""), options | {"scale": scale}, ages

    for columns in rng.sample(distractors(truth, rng), rng.randint(0, 3)):
        table = table.assign(**columns)
    if rng.random() < 0.5:
        options["value"] = value
    if layout == "doses":
        doses = table.drop_duplicates(person).assign(AMT=300, **{value: rng.choice([0, "."])})
        table = pd.concat([doses, table.assign(AMT=0)]).sort_index(kind="stable")
    if rng.random() < 0.2:
        table = table.sample(frac=1, random_state=rng.randrange(99))
    return table[rng.sample(list(table), len(table.columns))], options, ages


def save(table, path, rng):
    kind = rng.choice(["csv", "csv", "semicolons", "tabs", "parquet", "sav"])
    if kind == "parquet":
        table.astype(str).to_parquet(path, index=False)
    elif kind == "sav" and all(name.isalnum() for name in table):
        pyreadstat.write_sav(table.astype(str), path)
    else:
        table.to_csv(path, index=False, sep={"semicolons": ";", "tabs": "\t"}.get(kind, ","))


def is_equal(cohort, truth, ages):
    read = cohort.swabs.sort_values(["id", "time"])
    read["value"] = cohort.assay.log10_load(read["value"])
    truth = truth.sort_values(["id", "day"])
    return (
        read["id"].tolist() == truth["id"].tolist()
        and np.allclose(read[["time", "value", "censored"]], truth[["day", "load", "negative"]] * 1)
        and np.allclose(cohort.covariates["age"], ages[cohort.ids], equal_nan=True)
    )


def outcome(seed, path):
    rng = random.Random(seed)
    truth = simulate(rng)
    table, options, ages = write(truth, rng)
    save(table, path, rng)
    try:
        cohort = read_cohort(path, **options)
    except InputError:
        return "asked"
    if is_equal(cohort, truth, ages):
        return "equal, with a warning" if cohort.warnings else "equal"
    return "warned" if cohort.warnings else "silently wrong"


def test_a_table_never_differs_silently(tmp_path):
    outcomes = {seed: outcome(seed, tmp_path / "lab") for seed in range(200)}
    assert [seed for seed, found in outcomes.items() if found == "silently wrong"] == []
    # A reader that always asked or warned would pass the line above.
    assert Counter(outcomes.values())["equal"] > len(outcomes) / 2
