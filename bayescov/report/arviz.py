"""What lets ArviZ draw on our panels, with our intervals and our names for things."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from warnings import catch_warnings, filterwarnings

import arviz_plots as azp
import numpy as np
import xarray as xr
from arviz_base import rc_context
from arviz_base.labels import NoVarLabeller
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayescov.report.findings import INTERVAL
from bayescov.solver import Floats

# Users' text goes into labels, where any character may stand, and never into variables' names.
LABEL = "quantity"
VALUE = "value"
LABELLER = NoVarLabeller()
_SETTINGS = {
    "data.sample_dims": ("chain", "draw"),
    "plot.backend": "matplotlib",
    "plot.density_kind": "kde",
    "plot.max_subplots": None,
    "stats.ci_kind": "eti",
    "stats.ci_prob": INTERVAL,
    "stats.point_estimate": "median",
}


@contextmanager
def arviz_settings() -> Iterator[None]:
    """The same figures and numbers whatever the user's arvizrc says. Also a decorator."""
    with rc_context(_SETTINGS), np.errstate(divide="ignore", invalid="ignore"), catch_warnings():
        filterwarnings("ignore", category=FutureWarning, module="arviz")  # of its use of xarray
        yield


def labelled(draws: Mapping[str, Floats]) -> xr.Dataset:
    """Scalars' draws (chain, draw) as one variable along `LABEL`."""
    values = np.stack(list(draws.values()), axis=-1)
    chains, length, _ = values.shape
    coords = {"chain": np.arange(chains), "draw": np.arange(length), LABEL: list(draws)}
    return xr.Dataset({VALUE: (("chain", "draw", LABEL), values)}, coords)


def on_axes(
    data: xr.Dataset,
    axes: Sequence[Axes],
    facets: Mapping[str, Collection[str]],
    **aesthetics: object,
) -> azp.PlotCollection:
    """A collection that draws on `axes`, one for each combination of the coordinates `facets`."""
    grid = np.array(axes, dtype=object).reshape([len(values) for values in facets.values()])
    canvas = xr.Dataset(
        {"figure": np.array(axes[0].figure, dtype=object), "plot": (tuple(facets), grid)},
        {dim: list(values) for dim, values in facets.items()},
    )
    return azp.PlotCollection(data, xr.DataTree(canvas), backend="matplotlib", **aesthetics)


def outside_pyplot(plot: Callable[[], azp.PlotCollection]) -> Figure:
    """The figure of a plot that makes its own, without leaving it open in pyplot."""
    with pyplot.ioff():
        figure: Figure = plot().get_viz("figure")
        pyplot.close(figure)
    return figure
