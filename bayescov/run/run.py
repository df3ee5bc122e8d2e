"""A finished fit, with everything that later commands need."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from arviz_base import rcParams

from bayescov.cohort import Cohort
from bayescov.mle.objective import parameter_names
from bayescov.model.model import Model
from bayescov.model.saved import on_natural_scale
from bayescov.model.settings import HierarchicalSettings, MleSettings, Settings
from bayescov.sampler.convergence import scalar_draws
from bayescov.support.displayed import Displayed
from bayescov.support.errors import InputError

_PANEL_LIMIT, _MOST_PANELS = "plot.max_subplots", 1000


def _allow_a_panel_each(posterior: xr.Dataset) -> None:
    """Raise ArviZ's limit of 40 panels, which every posterior with people in it exceeds."""
    draws = posterior.sizes["chain"] * posterior.sizes["draw"]
    panels = sum(variable.size for variable in posterior.values()) // draws
    if (limit := rcParams[_PANEL_LIMIT]) is not None and limit < panels <= _MOST_PANELS:
        rcParams[_PANEL_LIMIT] = panels


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _Run(Displayed):
    cohort: Cohort  # the swabs that were fitted; the rest are in cohort.set_aside
    data_fingerprint: str  # of the cohort as it was read, before the model set anything aside
    settings: Settings
    seed: int
    converged: bool
    verdict: str
    details: dict[str, Any]  # options, failed solves, seconds, versions
    path: Path | None = None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MleRun(_Run):
    """What `fit_mle` returns: each person's maximum-likelihood estimates.

    `estimates` has a row a person, `starts` says where every start ended, and `profiles` holds
    the profile likelihoods. The other attributes are those of `HierarchicalRun`.
    """

    settings: MleSettings
    estimates: pd.DataFrame
    starts: pd.DataFrame
    profiles: pd.DataFrame

    def summary(self) -> pd.DataFrame:
        """Each person's estimates, with their 95% profile-likelihood limits."""
        return self.estimates.set_index("id")

    def draws(self, count: int | None = None) -> xr.Dataset:
        """The estimates as a single draw, laid out like `HierarchicalRun.draws`."""
        values = {
            name: (("draw", "individual"), self.estimates[name].to_numpy()[None])
            for name in parameter_names(self.settings)
        }
        return xr.Dataset(values, {"draw": [0], "individual": self.cohort.ids})


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class HierarchicalRun(_Run):
    """What `fit_hierarchical` returns: the posterior, with all that later commands need.

    Attributes
    ----------
    tree : xarray.DataTree
        The groups that ArviZ's and PyMC's functions take.
    diagnostics : pandas.DataFrame
        R-hat and the effective sample sizes of every parameter.
    converged : bool
        Whether all of them meet their limits. `verdict` says so in words.
    cohort : Cohort
        The swabs that were fitted; the rest are in its `set_aside`.
    settings : HierarchicalSettings
        The model, less any optional part that the data do not call for.
    details : dict
        Options, failed solves, seconds and library versions.
    path : pathlib.Path or None
        The run's folder, if it was saved.
    """

    settings: HierarchicalSettings
    tree: xr.DataTree  # ArviZ's groups
    diagnostics: pd.DataFrame

    def __post_init__(self) -> None:
        _allow_a_panel_each(self.posterior)

    @property
    def posterior(self) -> xr.Dataset:
        """The group posterior of `tree`."""
        return self.tree["posterior"].to_dataset()

    def summary(self, var_names: str | Sequence[str] | None = None, **options: Any) -> pd.DataFrame:
        """ArviZ's table, by default of the population's parameters.

        `var_names` picks other variables, such as "p_V" for each person's. `options` go to
        ``arviz.summary``, whose defaults apply: ``ci_prob=0.9`` gives the reports' intervals.
        """
        from arviz_stats import summary  # slow to import

        if var_names is None:
            if picking := options.keys() & {"group", "coords", "filter_vars"}:
                raise InputError(
                    f"{min(picking)} needs var_names. Name the variables to summarise."
                )
            return summary(_population_scalars(self.posterior), **options)
        names = [var_names] if isinstance(var_names, str) else list(var_names)
        if not options.keys() & {"group", "filter_vars"}:
            known = [str(name) for name in self.posterior.data_vars]
            if unknown := [name for name in names if name.removeprefix("~") not in known]:
                raise InputError(
                    f"The posterior has no variable {unknown[0]}. Choose from {', '.join(known)}."
                )
        return summary(self.tree, names, **options)

    def draws(self, count: int | None = None) -> xr.Dataset:
        """Every posterior variable along one axis `draw`: at most `count`, evenly spaced."""
        return pooled_draws(on_natural_scale(self.posterior), count)


type Run = MleRun | HierarchicalRun


def _population_scalars(posterior: xr.Dataset) -> xr.Dataset:
    """Each once, and named as in the diagnostics."""
    labels, draws = scalar_draws(posterior.drop_dims(["individual", "host"], errors="ignore"))
    scalars = zip(labels["parameter"], draws, strict=True)
    coords = {dim: posterior[dim] for dim in ("chain", "draw")}
    return xr.Dataset({name: (("chain", "draw"), values) for name, values in scalars}, coords)


def model_of(run: Run) -> Model:
    return Model.of(run.cohort, run.settings)


def pooled_draws(posterior: xr.Dataset, count: int | None = None) -> xr.Dataset:
    length = posterior.sizes["draw"]
    total = posterior.sizes["chain"] * length
    kept = np.linspace(0, total, min(count or total, total), endpoint=False).astype(int)
    chain, draw = (xr.DataArray(index, dims="pooled") for index in divmod(kept, length))
    pooled = posterior.drop_vars(["chain", "draw"]).isel(chain=chain, draw=draw)
    return pooled.rename(pooled="draw").assign_coords(draw=kept)
