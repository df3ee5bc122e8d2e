"""The posterior of the population and of each person."""

import arviz_plots as azp
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayescov.analyses.fit.findings.people import shown_people
from bayescov.analyses.fit.findings.population import paired_draws, population_draws
from bayescov.analyses.fit.findings.sensitivity import most_sensitive
from bayescov.analyses.fit.findings.shrinkage import shrinkage
from bayescov.evaluation.conventions import axis_label, on_axis
from bayescov.report.arviz import (
    LABEL,
    LABELLER,
    VALUE,
    arviz_settings,
    labelled,
    on_axes,
    outside_pyplot,
)
from bayescov.report.findings import INTERVAL
from bayescov.report.panels import (
    SMALL,
    Panels,
    RunOrFolder,
    caveats,
    named_panels,
    run_of,
    short,
    title,
)
from bayescov.report.style import BLUE, GREY, INK, VERMILION
from bayescov.run import HierarchicalRun
from bayescov.solver import Floats
from bayescov.support.errors import InputError

POWERS = (0.8, 1.25)
_MOST_POINTS, _MOST_DENSITIES, _FEWEST_FOR_A_DENSITY = 1000, 32, 5
_INCHES_A_ROW, _INCHES_AN_AXIS = 0.2, 0.3


def _draw_forest(ax: Axes, draws: dict[str, Floats], quartiles: bool) -> None:
    """A row for each scalar, from the top down."""
    rows = labelled(draws)
    positions = np.arange(len(draws))
    aesthetics = {"y": [LABEL], "overlay": [LABEL]}
    azp.plot_forest(
        rows,
        combined=True,
        labels=[],
        plot_collection=on_axes(rows, [ax], {"column": ["forest"]}, aes=aesthetics, y=positions),
        visuals={
            "twig": {"color": BLUE, "width": 1},
            "trunk": quartiles and {"color": BLUE, "width": 3},
            "point_estimate": {"color": BLUE, "size": 22 if quartiles else 9, "zorder": 3},
            "ticklabels": False,
            "remove_axis": False,
        },
    )
    ax.set_ylim(len(draws) - 0.4, -0.6)


def _widen_alike(axes: list[Axes]) -> None:
    """Give each the span of the widest, so that the lengths of their intervals compare."""
    span = max((np.ptp(ax.get_xlim()) for ax in axes), default=0)
    for ax in axes:
        centre = np.mean(ax.get_xlim())
        ax.set_xlim(centre - span / 2, centre + span / 2)


@arviz_settings()
def plot_population(run: RunOrFolder) -> Figure:
    """A forest plot of the population's parameters. Those on one scale share an axis."""
    run = run_of(HierarchicalRun, run)
    scales: dict[str, dict[str, Floats]] = {}
    population = population_draws(run)
    for name in sorted(population, key=lambda name: not name.startswith("pop_")):
        variable = name.partition("[")[0]
        # Rates lie orders of magnitude apart, where one axis would hide their intervals.
        scales.setdefault(name if variable == "pop_mean" else variable, {})[name] = population[name]
    rows = [len(draws) for draws in scales.values()]
    height = _INCHES_A_ROW * sum(rows) + _INCHES_AN_AXIS * len(rows) + 0.3
    figure = Figure(figsize=(8, height), layout="constrained")
    axes = figure.subplots(len(rows), height_ratios=[count + 0.2 for count in rows], squeeze=False)
    for ax, (scale, group) in zip(axes.flat, scales.items(), strict=True):
        _draw_forest(ax, group, quartiles=True)
        ax.set_yticks(range(len(group)), [short(name, 44) for name in group])
        ax.spines[["top", "right", "left"]].set_visible(False)
        ax.tick_params(labelsize=SMALL + 0.5, length=2.5, left=False)
        if scale.endswith("_sd"):
            ax.set_xlim(left=0)
        low, high = ax.get_xlim()
        if low < 0 < high:
            ax.axvline(0, c=GREY, lw=0.6, ls=":")
    means = [ax for ax, name in zip(axes.flat, scales, strict=True) if name.startswith("pop_mean")]
    _widen_alike(means)
    figure.suptitle(caveats(run), x=0.99, ha="right", size=9, color=VERMILION)
    return figure


@arviz_settings()
def plot_people(run: RunOrFolder) -> Figure:
    """A forest plot of each parameter, for everyone whom `plot_fits` shows."""
    run = run_of(HierarchicalRun, run)
    ids = shown_people(run)
    names = [*run.settings.individual, *["infection_day"] * ("infection_day" in run.posterior)]
    size = min(8 / len(names) - 0.2, 3), 0.135 * len(ids) + 0.2
    panels = Panels(run, len(names), len(names), size, (0.2, 0), (1.4, 0.5))
    for place, (ax, name) in enumerate(zip(panels.add_all(ticks=4), names, strict=True)):
        values = on_axis(name, run.posterior[name].sel(individual=ids).values)
        _draw_forest(ax, dict(zip(ids, np.moveaxis(values, -1, 0), strict=True)), quartiles=False)
        ax.set_yticks(range(len(ids)) if place == 0 else [])
        ax.set_xlabel(axis_label(name, run.cohort))
    first = panels.figure.axes[0]
    first.set_yticklabels([short(id) for id in ids], size=SMALL - 1)
    first.plot([], [], "o-", c=BLUE, mfc="white", ms=3, label=f"Median and {INTERVAL:.0%} interval")
    return panels.finish()


@arviz_settings()
def plot_pairs(run: RunOrFolder) -> Figure:
    """The population's means and SDs against each other, with any divergences of NUTS."""
    run = run_of(HierarchicalRun, run)
    draws = labelled(paired_draws(run))
    diverging = run.tree["sample_stats"].to_dataset().get("diverging", xr.DataArray(False))
    draws["diverging"] = ("chain", "draw"), np.broadcast_to(diverging, draws[VALUE].shape[:2])
    pooled = draws.stack(sample=("chain", "draw"), create_index=False).drop_vars(["chain", "draw"])
    step = -(-pooled.sizes["sample"] // _MOST_POINTS)
    kept = (np.arange(pooled.sizes["sample"]) % step == 0) | pooled["diverging"].values
    pooled = pooled.isel(sample=kept).assign_coords(sample=np.flatnonzero(kept))
    groups = {"posterior": pooled.drop_vars("diverging"), "sample_stats": pooled[["diverging"]]}
    side = draws.sizes[LABEL]
    inches = min(1.8 * side, 9)
    margins = {"left": 0.6 / inches, "bottom": 0.45 / inches, "right": 0.99, "top": 0.97}
    figure = outside_pyplot(
        lambda: azp.plot_pair(
            xr.DataTree.from_dict(groups),
            sample_dims="sample",
            marginal=False,
            labeller=LABELLER,
            visuals={
                "scatter": {"color": BLUE, "size": 5, "alpha": 0.35, "rasterized": True},
                "divergence": {"color": VERMILION, "marker": "x", "size": 14, "alpha": 1},
                "label": {"size": SMALL},
                "remove_axis": False,
            },
            figure_kwargs={
                "figsize": (inches, 0.85 * inches),
                "layout": "none",
                "gridspec_kw": margins | {"wspace": 0.1, "hspace": 0.1},
            },
        )
    )
    for ax, place in zip(figure.axes, np.ndindex(side, side), strict=True):
        row, column = place
        if column > row:
            ax.remove()
            continue
        ax.spines[["top", "right"]].set_visible(False)
        for axis, shown in ((ax.xaxis, row == side - 1), (ax.yaxis, column == 0)):
            axis.set_visible(shown)
            if shown:
                axis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
                axis.set_tick_params(labelsize=SMALL, length=2.5)
    figure.suptitle(caveats(run), x=0.99, ha="right", size=9, color=VERMILION)
    return figure


@arviz_settings()
def plot_prior_posterior(run: RunOrFolder) -> Figure:
    """The prior and the posterior density of each of the population's parameters."""
    run = run_of(HierarchicalRun, run)
    posterior = dict(list(population_draws(run).items())[:_MOST_DENSITIES])
    priors = population_draws(run, "prior")
    tree = xr.DataTree.from_dict(
        {"prior": labelled({n: priors[n] for n in posterior}), "posterior": labelled(posterior)}
    )
    colours = {"prior": GREY, "posterior": BLUE}
    panels = named_panels(run, list(posterior), gap=0.25, own_x=True)
    axes = panels.figure.axes
    collection = on_axes(
        tree["posterior"].to_dataset().expand_dims(group=list(colours)),
        axes,
        {LABEL: list(posterior)},
        aes={"color": ["group"]},
        color=list(colours.values()),
    )
    distinct = min(len(np.unique(draws)) for draws in posterior.values())
    azp.plot_prior_posterior(
        tree,
        kind="kde" if distinct >= _FEWEST_FOR_A_DENSITY else "ecdf",
        plot_collection=collection,
        visuals={"dist": {"width": 1.2}, "title": False},
    )
    panels.figure.legends.clear()  # ArviZ's needs a layout engine to make room for it
    for group, colour in colours.items():
        axes[0].plot([], [], c=colour, label=group.capitalize())
    panels.label("Value (means and SDs of rates are in log10)", "Density")
    return panels.finish()


@arviz_settings()
def plot_power_scaling(run: RunOrFolder) -> Figure:
    """The parameters most sensitive to the prior, with the prior raised to a power."""
    run = run_of(HierarchicalRun, run)
    if (tree := most_sensitive(run)) is None:
        raise InputError("Power-scaling needs more draws than this run has; fit it again.")
    draws = tree["posterior"].to_dataset()
    names = draws[LABEL].values
    colours = {POWERS[0]: BLUE, 1.0: INK, POWERS[1]: VERMILION}
    panels = named_panels(run, names, gap=0.25, own_x=True)
    axes = panels.figure.axes
    collection = on_axes(
        draws.expand_dims(alpha=list(colours)),
        axes,
        {LABEL: names},
        aes={"color": ["alpha"]},
        color=list(colours.values()),
    )
    azp.plot_psense_dist(
        # ArviZ fails on a posterior of only one variable.
        xr.DataTree.from_dict({**tree.children, "posterior": draws.assign(spare=draws[VALUE])}),
        var_names=[VALUE],
        alphas=POWERS,
        # Scaling the likelihood of a whole cohort this far leaves too few effective draws.
        coords={"component_group": "prior"},
        plot_collection=collection,
        aes_by_visuals={"point_estimate": ["color"], "credible_interval": ["color"]},
        visuals={"dist": {"width": 1.1}}
        | dict.fromkeys(("credible_interval", "point_estimate", "title"), False),
    )
    panels.figure.legends.clear()
    for power, colour in colours.items():
        axes[0].plot([], [], c=colour, label=f"Prior to the power {power:g}")
    panels.label("Value", "Posterior density")
    return panels.finish()


def plot_shrinkage(run: RunOrFolder) -> Figure:
    """Each person's posterior median against their estimate when fitted alone."""
    run = run_of(HierarchicalRun, run)
    parameters = shrinkage(run).details["people"].groupby("parameter", sort=False)
    panels = Panels(run, len(parameters), 4, (1.9, 1.9), (0.5, 0.6), (0.7, 0.55), narrowest=6)
    for ax, (name, people) in zip(panels.add_all(ticks=4), parameters, strict=True):
        alone, pooled = (on_axis(str(name), people[column]) for column in ("mle", "median"))
        ends = [min(*alone, *pooled), max(*alone, *pooled)]
        ax.plot(ends, ends, c=GREY, lw=0.8, label="No shrinkage")
        stuck = people["mle on bound"].to_numpy()
        ax.plot(
            alone[~stuck], pooled[~stuck], "o", c=BLUE, ms=3.5, mew=0, alpha=0.7, label="Person"
        )
        if stuck.any():
            ax.plot(alone[stuck], pooled[stuck], "x", c=VERMILION, ms=4, label="MLE on a bound")
        title(ax, axis_label(str(name), run.cohort))
    panels.label("Maximum-likelihood estimate of the person alone", "Posterior median")
    return panels.finish()
