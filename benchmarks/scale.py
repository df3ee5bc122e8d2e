"""Whole fits of simulated cohorts: one like Ke's, then with ten times the people or the swabs."""

import os
import tempfile

import numpy as np
import pandas as pd

from bayescov.ode.catalogue import SCHUH
from bayescov.solver import LoadSolver
from benchmarks.waits import described, measure

FIT = "fit-hierarchical swabs.csv --scale log10 --limit 1"
MEANS, SDS = [2.25, -6.8, -1.25], [0.07, 0.8, 0.4]  # of log10 p_V, p_B and d_B, as in Ke


def table(people, swabs):
    rng = np.random.default_rng(1)
    days = np.tile(np.linspace(1, 14, swabs), people)
    solver = LoadSolver.of(SCHUH, ("p_V", "p_B", "d_B"))
    load = solver(10 ** rng.normal(MEANS, SDS, (people, 3)), days, np.arange(people + 1) * swabs)
    seen = np.maximum(np.log10(load[:, 0]) + rng.standard_normal(len(days)), 1)
    return pd.DataFrame({"id": np.arange(people).repeat(swabs), "day": days, "load": seen})


def fit(people, swabs, options=""):
    with tempfile.TemporaryDirectory() as folder:
        table(people, swabs).to_csv(f"{folder}/swabs.csv", index=False)
        return measure(f"{FIT} {options}".split(), os.environ, folder)


def main():
    fit(56, 14, "--draws 4")  # compiles
    base = fit(56, 14)
    print(f"56 people with 14 swabs: {described(base)}", flush=True)
    for people, swabs in ((560, 14), (56, 140)):
        found = fit(people, swabs)
        ratios = f"{found[0] / base[0]:.1f}× the time, {found[1] / base[1]:.1f}× the memory"
        print(f"{people} people with {swabs} swabs: {described(found)}; {ratios}", flush=True)


if __name__ == "__main__":
    main()
