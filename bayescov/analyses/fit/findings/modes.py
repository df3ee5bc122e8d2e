"""People whose posterior is bimodal."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from bayescov.analyses.fit.findings.people import CURVE_DRAWS, curve_bands, curve_times
from bayescov.evaluation.conventions import named, on_axis, once_a_run
from bayescov.report.findings import Finding
from bayescov.run import HierarchicalRun
from bayescov.solver import Floats

MOST_DRAWN, _DRAWS_KEPT = 4, 2000
_FEWEST_DRAWS, _SMALLEST_SHARE = 200, 0.03
# A valley counts when it is at most this high beside the lower peak, by this many standard errors.
_DEEP, _SIGNIFICANT = 0.5, 4.0
# Draws are correlated, so more than this many are not taken as more evidence.
_MOST_INDEPENDENT = 1000
_EDGES = np.linspace(-6, 6, 241)  # in SDs
_BANDWIDTHS = (2.0, 5.0)  # in bins: for a sharp second mode, and for a faint one


def _views(points: Floats) -> Floats:
    """Standardised projections (view, draw) along which two clusters would lie apart.

    These are the axes, and the directions of skewness and of extreme kurtosis. For a mixture of
    two Gaussians, those are Fisher's discriminant (Peña and Prieto 2001; Loperfido 2013).
    """
    centred = points - points.mean(axis=0)
    left, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    white = left[:, sizes > 1e-9 * sizes.max()]
    weighted = white * (white**2).sum(axis=1, keepdims=True)
    directions = np.column_stack([weighted.sum(axis=0), np.linalg.eigh(white.T @ weighted)[1]])
    views = np.column_stack([centred, white @ directions]).T
    spread = views.std(axis=1)
    return views[spread > 1e-12] / spread[spread > 1e-12, None]


def _valley_scores(shares: Floats, bandwidth: float, draws: int) -> Floats:
    """For histograms (view, bin): by how many standard errors a bin lies below both its peaks."""
    density = gaussian_filter1d(shares, bandwidth, mode="constant")
    peak = np.minimum(
        np.maximum.accumulate(density, axis=1),
        np.maximum.accumulate(density[:, ::-1], axis=1)[:, ::-1],
    )
    error = np.sqrt((peak + density + 1e-12) / (draws * 2 * np.sqrt(np.pi) * bandwidth))
    sizeable = np.abs(shares.cumsum(axis=1) - 0.5) < 0.5 - _SMALLEST_SHARE
    return np.where(sizeable & (density <= _DEEP * peak), (peak - density) / error, 0)


def second_mode(points: Floats) -> NDArray[np.bool_] | None:
    """Which of the draws (draw, parameter) lie in the smaller of two modes; None for one mode."""
    if len(points) < _FEWEST_DRAWS or not np.ptp(points, axis=0).any():
        return None
    views = _views(points)
    shares = np.diff(np.array([np.searchsorted(np.sort(x), _EDGES) / len(x) for x in views]))
    independent = min(len(points), _MOST_INDEPENDENT)
    score = np.max([_valley_scores(shares, width, independent) for width in _BANDWIDTHS], axis=0)
    view, valley = np.unravel_index(score.argmax(), score.shape)
    if score[view, valley] < _SIGNIFICANT:
        return None
    beyond = views[view] > _EDGES[valley : valley + 2].mean()
    return beyond if beyond.mean() < 0.5 else ~beyond


def _curves(run: HierarchicalRun, id: str, second: NDArray[np.bool_]) -> pd.DataFrame:
    draws = run.draws()
    times = curve_times(run.cohort.select([id]))
    tables = []
    for mode, members in enumerate(map(np.flatnonzero, (~second, second)), start=1):
        kept = draws.isel(draw=members[:: -(-len(members) // CURVE_DRAWS)])
        tables.append(curve_bands(run, kept, [id], times).assign(mode=mode))
    return pd.concat(tables)


@once_a_run
def two_modes(run: HierarchicalRun) -> Finding:
    posterior, ids, title = run.posterior, run.cohort.ids, "Bimodal posteriors"
    names = [*run.settings.individual, *["infection_day"] * ("infection_day" in posterior)]
    values = {name: posterior[name].values.reshape(-1, len(ids)) for name in [*names, "sigma"]}
    if len(values["sigma"]) < _FEWEST_DRAWS:
        sentence = f"Telling two modes from one takes at least {_FEWEST_DRAWS} draws."
        return Finding("modes", title, "info", sentence)
    found = {}
    for i in range(len(ids)):
        second = second_mode(np.column_stack([on_axis(name, values[name][:, i]) for name in names]))
        if second is not None:
            found[i] = second
    if not found:
        return Finding("modes", title, "pass", "Nobody's posterior is bimodal.")

    order, rows = sorted(found, key=lambda i: -found[i].mean()), []
    draws: list[pd.DataFrame] = []
    step = -(-len(values["sigma"]) // _DRAWS_KEPT)
    for i in order:
        own = pd.DataFrame({name: x[:, i] for name, x in values.items()})
        for mode, members in enumerate((~found[i], found[i]), start=1):
            chains = members.reshape(posterior.sizes["chain"], -1).any(axis=1).sum()
            shares = {"id": ids[i], "mode": mode, "share": members.mean(), "chains in it": chains}
            rows.append(shares | own[members].median().to_dict())
        if len(draws) < MOST_DRAWN:
            draws.append(own.assign(id=ids[i], mode=1 + found[i])[["id", "mode", *names]][::step])
    table = pd.DataFrame(rows)
    sentence = (
        f"The posterior is bimodal for {len(found):,} of {len(ids):,} people: "
        f"{named(ids[i] for i in order)}. Two different sets of rates fit their swabs, so a "
        "single median or interval misleads. The table gives each mode's share of the draws and "
        "its medians."
    )
    if (table["chains in it"] < posterior.sizes["chain"]).any() or not run.converged:
        sentence += (
            " Until the chains have converged and each has visited both modes, the shares are "
            "unreliable, and chains that are stuck apart can look like modes."
        )
    curves = pd.concat(_curves(run, ids[i], found[i]) for i in order[:MOST_DRAWN])
    details = {"draws": pd.concat(draws), "curves": curves}
    return Finding("modes", title, "warn", sentence, table, details)
