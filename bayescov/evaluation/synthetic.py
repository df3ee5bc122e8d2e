"""Cohorts simulated from known parameters. Running this module rewrites the bundled example."""

import numpy as np
import pandas as pd
import xarray as xr

from bayescov.cohort import NASAL, Cohort
from bayescov.model.choosing import choose_settings
from bayescov.model.model import Model
from bayescov.model.settings import HierarchicalSettings
from bayescov.sampler.convergence import scalar_draws
from bayescov.support.files import write_csv
from bayescov.support.locations import bundled


def example_cohort(people: int = 40, seed: int = 0) -> tuple[Cohort, xr.Dataset]:
    """Two weeks of daily nasal swabs from a population much like Ke et al.'s, and its truth."""
    rng = np.random.default_rng(seed)
    ids = [f"P{i + 1:02}" for i in range(people)]
    days = rng.integers(1, 5, (people, 1)) + np.arange(14)
    swabs = pd.DataFrame(
        {"id": np.repeat(ids, 14), "time": days.ravel(), "value": 0, "censored": 0}
    )
    swabs = swabs[rng.random(len(swabs)) > 0.05].assign(row=lambda kept: np.arange(len(kept)) + 2)
    groups = pd.DataFrame({"group": np.resize(["a", "b"], people)}, index=ids)
    design = Cohort("example", NASAL, "infection", swabs, groups)
    settings = choose_settings(HierarchicalSettings, None, design)

    correlation = np.array([[1, -0.5, 0], [-0.5, 1, 0], [0, 0, 1]])
    population = xr.Dataset(
        {
            "pop_mean": ("parameter", [2.25, -6.8, -1.25]),
            "pop_sd": ("parameter", [0.07, 0.8, 0.4]),
            "pop_corr": (("parameter", "other_parameter"), correlation),
            "noise_mean": np.log(3.0),
            "noise_sd": 0.25,
        },
        {"parameter": list(settings.individual)},
    )
    # The order of these random numbers is that of the bundled file.
    normals = np.roll(rng.standard_normal((people, 5)), -2, axis=1)
    rng.integers(people, size=people)
    factor = population["pop_sd"].values[:, None] * np.linalg.cholesky(correlation)
    rates = 10 ** (population["pop_mean"].values + normals[:, :3] @ factor.T)
    own = dict(zip(settings.individual, rates.T, strict=True))
    own["sigma"] = np.exp(
        population["noise_mean"].item() + population["noise_sd"].item() * normals[:, 3]
    )
    individuals = xr.Dataset({n: ("individual", x) for n, x in own.items()}, {"individual": ids})
    truth = xr.merge([population, individuals]).expand_dims(draw=[0])
    model = Model.of(design, settings)
    return model.simulated_cohort(model.infections(design, truth), design, rng), truth


def example_tables() -> dict[str, pd.DataFrame]:
    """The bundled example's files, by name."""
    cohort, truth = example_cohort()
    swabs = cohort.swabs.join(cohort.covariates, on="id").astype({"time": int})
    labels, values = scalar_draws(truth.expand_dims(chain=1))
    return {
        "example.csv": swabs.assign(cn=swabs["value"].round(2))[["id", "time", "cn", "group"]],
        "example_truth.csv": labels.assign(value=[float(f"{v:.6g}") for v in values.ravel()]),
    }


if __name__ == "__main__":
    for filename, table in example_tables().items():
        write_csv(bundled("data") / filename, table)
