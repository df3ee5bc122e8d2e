"""The sweeps that chains have made, as labelled draws."""

from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from bayescov.model.saved import is_sampled_scale
from bayescov.sampler.chains import DRAWS, STATS, part
from bayescov.sampler.step.layout import Layout
from bayescov.support.jobs import Arrays
from bayescov.support.thinning import even_positions


def saved_variables(model: pm.Model) -> list[str]:
    return [v.name for v in model.unobserved_RVs if not is_sampled_scale(v.name)]


def labelled(model: pm.Model, arrays: Arrays) -> xr.Dataset:
    """Arrays whose first axes are chain and draw, with the model's dims for the rest."""
    dims = model.named_vars_to_dims
    data = xr.Dataset({n: (("chain", "draw", *dims.get(n, ())), v) for n, v in arrays.items()})
    coords = {dim: list(model.coords.get(dim) or range(size)) for dim, size in data.sizes.items()}
    return data.assign_coords(coords)


class History:
    """`stretches` holds each stretch's results, chain by chain."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._model = layout, layout.model
        self.stretches: list[list[Arrays]] = []

    @property
    def failed_solves(self) -> Any:
        """With the shape (chain, sweep)."""
        return np.hstack([[chain[STATS + "failed_solves"] for chain in s] for s in self.stretches])

    @cached_property
    def _everything(self) -> Any:
        return self._layout.evaluator(saved_variables(self._model))

    @cached_property
    def _population(self) -> Any:
        layout, model = self._layout, self._model
        names = saved_variables(model)
        return layout.evaluator([n for n in names if layout.leading_dim(model[n]) != "individual"])

    def _thinned(self, key: str, count: int, sweeps: range) -> Any:
        kept, first, parts = sweeps.start + even_positions(len(sweeps), count), 0, []
        for stretch in self.stretches:
            length = len(stretch[0][key])
            rows = kept[(first <= kept) & (kept < first + length)] - first
            parts.append(np.stack([chain[key][rows] for chain in stretch]))
            first += length
        return np.hstack(parts)

    def stats(self, count: int, sweeps: range) -> xr.Dataset:
        names = part(self.stretches[0][0], STATS)
        return labelled(self._model, {n: self._thinned(STATS + n, count, sweeps) for n in names})

    def draws(self, count: int, sweeps: range, individuals: bool = True) -> xr.Dataset:
        """At most `count` of these sweeps of each chain, evenly spaced."""
        first = part(self.stretches[0][0], DRAWS)
        if "common" not in first:  # NUTS names its draws itself
            return labelled(
                self._model, {n: self._thinned(DRAWS + n, count, sweeps) for n in first}
            )
        common = self._thinned(DRAWS + "common", count, sweeps)
        own = self._thinned(DRAWS + "own", count if individuals else 1, sweeps)
        chains = list(map(self._everything if individuals else self._population, common, own))
        return labelled(
            self._model, {n: np.stack([chain[n] for chain in chains]) for n in chains[0]}
        )
