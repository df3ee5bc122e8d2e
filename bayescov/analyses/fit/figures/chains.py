"""How well the chains explored the posterior, as ArviZ draws it."""

import arviz_plots as azp
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from bayescov.analyses.fit.findings.sampling import BFMI_LIMIT, followed_draws
from bayescov.report.arviz import LABEL, LABELLER, arviz_settings, labelled, on_axes
from bayescov.report.panels import NORMAL, Panels, RunOrFolder, named_panels, run_of, title
from bayescov.report.style import BLUE, GREY, PALETTE, VERMILION
from bayescov.run import HierarchicalRun
from bayescov.sampler.convergence import ESS_LIMIT, R_HAT_LIMIT
from bayescov.support.errors import InputError

ENVELOPE = 0.99  # for each panel, so that a page of them seldom has one outside by chance
_MOST_TRACED = 250  # draws a chain
_QUANTILES = 10
_UNLABELLED = {"title": False, "xlabel": False}


def _diagnosed_run(run: RunOrFolder) -> HierarchicalRun:
    run = run_of(HierarchicalRun, run)
    if run.diagnostics["ess_bulk"].isna().all():
        raise InputError("This figure needs at least 4 draws a chain; fit again with more --draws.")
    return run


def _by_chain(draws: xr.Dataset, panels: Panels) -> azp.PlotCollection:
    axes = panels.figure.axes
    for chain, colour in zip(draws["chain"].values, PALETTE, strict=False):
        axes[0].plot([], [], c=colour, label=f"Chain {chain}")
    aesthetics = {"color": ["chain"], "overlay": ["chain"]}
    return on_axes(draws, axes, {LABEL: draws[LABEL].values}, aes=aesthetics, color=list(PALETTE))


@arviz_settings()
def plot_convergence(run: RunOrFolder) -> Figure:
    """The distributions of R-hat and of the effective sample sizes over all parameters."""
    run = _diagnosed_run(run)
    measures = {
        "r_hat": ("R-hat", R_HAT_LIMIT),
        "ess_bulk": ("Bulk ESS", ESS_LIMIT),
        "ess_tail": ("Tail ESS", ESS_LIMIT),
    }
    # az.plot_convergence_dist ends in this plot, but would first measure every parameter again.
    table = run.diagnostics[list(measures)].replace(np.inf, np.nan).dropna(axis=1, how="all")
    panels = Panels(run, table.shape[1], 3, (2.6, 1.8), (0.45, 0), narrowest=6)
    for ax, measure in zip(panels.add_all(ticks=4), table, strict=True):
        name, limit = measures[str(measure)]
        values = xr.Dataset({name: ("parameter", table[measure].dropna().to_numpy())})
        hidden = ("credible_interval", "point_estimate", "point_estimate_text", "title")
        azp.plot_dist(
            values,
            sample_dims="parameter",
            kind="ecdf",
            plot_collection=on_axes(values, [ax], {}),
            visuals={"dist": {"color": BLUE}, "remove_axis": False} | dict.fromkeys(hidden, False),
        )
        ax.axvline(limit, c=VERMILION, ls="--", lw=0.9, label="Limit for convergence")
        ax.set_xlabel(name)
    panels.label(y="Share of parameters")
    return panels.finish()


@arviz_settings()
def plot_traces(run: RunOrFolder) -> Figure:
    """Each chain's draws in order, for the population and for the slowest-mixing person."""
    run = run_of(HierarchicalRun, run)
    draws = labelled(followed_draws(run))
    draws = draws.thin(draw=-(-draws.sizes["draw"] // _MOST_TRACED))
    panels = named_panels(run, draws[LABEL].values, gap=0.5)
    azp.plot_trace(
        draws,
        plot_collection=_by_chain(draws, panels),
        visuals={"trace": {"width": 0.6, "alpha": 0.8}, "ticklabels": False} | _UNLABELLED,
    )
    panels.share_x()
    panels.label("Draw", "Value")
    return panels.finish()


@arviz_settings()
def plot_ranks(run: RunOrFolder) -> Figure:
    """Each chain's distribution of ranks less the uniform one, with a simultaneous envelope."""
    run = _diagnosed_run(run)
    draws = labelled(followed_draws(run))
    # The envelope holds for independent draws, and a converged fit has at least this many.
    # Thinning to the ESS that was reached would widen it until it held chains that are stuck.
    draws = draws.thin(draw=-(-draws.sizes["chain"] * draws.sizes["draw"] // ESS_LIMIT))
    panels = named_panels(run, draws[LABEL].values, gap=0.25)
    azp.plot_rank(
        draws,
        method="envelope",
        envelope_prob=ENVELOPE,
        thin=False,
        # ArviZ's joint envelope holds every possible curve of 2 or 3 chains, and seldom those of
        # 8 that agree. One chain's envelope is the same for 4, and near its level for the others.
        stats={"ecdf_pit": {"n_chains": 1}},
        plot_collection=_by_chain(draws, panels),
        visuals={
            "ecdf_lines": {"width": 0.9},
            "credible_interval": {"color": GREY, "alpha": 0.2, "linewidth": 0},
            "remove_axis": False,
        }
        | _UNLABELLED,
    )
    panels.figure.axes[0].collections[0].set_label(f"{ENVELOPE:.0%} envelope")
    panels.share_x()
    panels.share_y()
    panels.label("Fractional rank among the draws of all chains", "ECDF less uniform")
    return panels.finish()


@arviz_settings()
def plot_ess(run: RunOrFolder) -> Figure:
    """The effective sample size of each quantile, for the parameters of `plot_traces`."""
    run = _diagnosed_run(run)
    draws = labelled(followed_draws(run))
    panels = named_panels(run, draws[LABEL].values, gap=0.25)
    azp.plot_ess(
        draws,
        kind="quantile",
        n_points=_QUANTILES,
        min_ess=ESS_LIMIT,
        plot_collection=on_axes(draws, panels.figure.axes, {LABEL: draws[LABEL].values}),
        labeller=LABELLER,
        visuals={
            "ess": {"color": BLUE, "size": 10},
            "min_ess": {"color": VERMILION, "width": 0.9, "label": "Limit for convergence"},
            "ylabel": False,
        }
        | _UNLABELLED,
    )
    panels.share_x()
    panels.share_y(bottom=0)
    panels.label("Quantile", "Effective sample size")
    return panels.finish()


@arviz_settings()
def plot_energy(run: RunOrFolder) -> Figure:
    """For NUTS: each chain's E-BFMI, and the energies to cover against the steps in energy."""
    run = run_of(HierarchicalRun, run)
    if "energy" not in run.tree["sample_stats"]:
        raise InputError("Only a fit with the sampler nuts has energies to draw.")
    _diagnosed_run(run)
    panels = Panels(run, 2, 2, (3.4, 2.2), (0.4, 0))
    by_chain, densities = panels.add_all()
    kinds = {"marginal": BLUE, "transition": VERMILION}
    collection = on_axes(
        xr.Dataset({"Energy": ("energy", np.zeros(2))}, {"energy": list(kinds)}),
        [by_chain, densities],
        {"column": ["bfmi", "energy"]},
        aes={"color": ["energy"]},
        color=list(kinds.values()),
    )
    azp.plot_energy(
        run.tree,
        threshold=BFMI_LIMIT,
        plot_collection=collection,
        visuals={"legend": False, "title": False, "ylabel": {"size": NORMAL}},
    )
    for kind, colour in kinds.items():
        densities.plot([], [], c=colour, label=f"{kind.capitalize()} energy")
    by_chain.set_yticks(range(run.posterior.sizes["chain"]))
    title(by_chain, "E-BFMI")
    title(densities, "Energy")
    return panels.finish()
