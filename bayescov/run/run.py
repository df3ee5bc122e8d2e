"""A finished fit, with everything that later commands need."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayescov.cohort import Cohort
from bayescov.mle.objective import parameter_names
from bayescov.model.model import Model
from bayescov.model.saved import on_natural_scale
from bayescov.model.settings import HierarchicalSettings, MleSettings, Settings


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _Run:
    cohort: Cohort  # the swabs that were fitted; the rest are in cohort.set_aside
    data_fingerprint: str  # of the cohort as it was read, before the model set anything aside
    settings: Settings
    seed: int
    converged: bool
    verdict: str
    details: dict[str, Any]  # options, failed solves, seconds, versions
    path: Path | None = None

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.settings.name} on {self.cohort.name}. {self.verdict}>"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MleRun(_Run):
    settings: MleSettings
    estimates: pd.DataFrame
    starts: pd.DataFrame
    profiles: pd.DataFrame

    def draws(self, count: int | None = None) -> xr.Dataset:
        """The estimates as a single draw, laid out like `HierarchicalRun.draws`."""
        values = {
            name: (("draw", "individual"), self.estimates[name].to_numpy()[None])
            for name in parameter_names(self.settings)
        }
        return xr.Dataset(values, {"draw": [0], "individual": self.cohort.ids})


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class HierarchicalRun(_Run):
    settings: HierarchicalSettings
    tree: xr.DataTree  # ArviZ's groups
    diagnostics: pd.DataFrame

    @property
    def posterior(self) -> xr.Dataset:
        return self.tree["posterior"].to_dataset()

    def draws(self, count: int | None = None) -> xr.Dataset:
        """Every posterior variable along one axis `draw`: at most `count`, evenly spaced."""
        return pooled_draws(on_natural_scale(self.posterior), count)


type Run = MleRun | HierarchicalRun


def model_of(run: Run) -> Model:
    return Model.of(run.cohort, run.settings)


def pooled_draws(posterior: xr.Dataset, count: int | None = None) -> xr.Dataset:
    length = posterior.sizes["draw"]
    total = posterior.sizes["chain"] * length
    kept = np.linspace(0, total, min(count or total, total), endpoint=False).astype(int)
    chain, draw = (xr.DataArray(index, dims="pooled") for index in divmod(kept, length))
    pooled = posterior.drop_vars(["chain", "draw"]).isel(chain=chain, draw=draw)
    return pooled.rename(pooled="draw").assign_coords(draw=kept)
