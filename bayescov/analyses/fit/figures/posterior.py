"""The posterior, and how well the chains explored it."""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayescov.analyses.fit.findings.population import paired_draws, prior_and_posterior
from bayescov.analyses.fit.findings.sampling import followed_draws, nuts_diagnostics, rank_excess
from bayescov.analyses.fit.findings.shrinkage import shrinkage
from bayescov.evaluation.conventions import axis_label, on_axis
from bayescov.report.panels import SMALL, Panels, RunOrFolder, run_of, title
from bayescov.report.style import BLUE, GREY, INK, PALETTE, VERMILION, literal
from bayescov.run import HierarchicalRun
from bayescov.sampler.convergence import ESS_LIMIT, R_HAT_LIMIT
from bayescov.support.errors import InputError

_MOST_POINTS, _MOST_DENSITIES = 1500, 32


def _name(ax: Axes, parameter: str) -> None:
    title(ax, literal("\n".join(textwrap.wrap(parameter, 32, max_lines=2))), SMALL)


def _chain_style(chain: int) -> dict:
    label = f"Chain {chain}" if chain < len(PALETTE) else None
    return {"color": PALETTE[chain % len(PALETTE)], "label": label}


def plot_convergence(run: RunOrFolder) -> Figure:
    """R-hat against the smaller of the two effective sample sizes, for every parameter."""
    run = run_of(HierarchicalRun, run)
    table, panels = run.diagnostics, Panels(run, 1, 1, (5.8, 2.4))
    ax, ess = panels.add(0), table[["ess_bulk", "ess_tail"]].min(axis=1)
    for rows, style, colour, label in (
        (table["id"] != "", ".", GREY, "A person's parameter"),
        (table["id"] == "", "D", BLUE, "A population parameter"),
    ):
        ax.plot(ess[rows], table.loc[rows, "r_hat"], style, c=colour, ms=4, label=label)
    ax.axhline(R_HAT_LIMIT, c=VERMILION, ls="--", lw=0.9, label="Limits: stay below and right")
    ax.axvline(ESS_LIMIT, c=VERMILION, ls="--", lw=0.9)
    ax.set(xlabel="Effective sample size, the smaller of bulk and tail (draws)", ylabel="R-hat")
    ax.set_xlim(left=0)
    return panels.finish()


def plot_ranks(run: RunOrFolder) -> Figure:
    """Each chain's distribution of ranks less the uniform one. Chains that agree stay near 0."""
    run = run_of(HierarchicalRun, run)
    curves = {name: rank_excess(chains) for name, chains in followed_draws(run).items()}
    panels = Panels(run, len(curves), 4, (2.05, 0.9), (0.35, 0.42), narrowest=6)
    reach = 1.1 * max(0.05, *(np.abs(curve).max() for curve in curves.values()))
    for place, (name, chains) in enumerate(curves.items()):
        ax, grid = panels.add(place, ticks=3), np.linspace(0, 1, chains.shape[1])
        ax.set(xlim=(0, 1), ylim=(-reach, reach))
        ax.plot([0, 1], [0, 0], c=INK, lw=0.5)
        for chain, excess in enumerate(chains):
            ax.plot(grid, excess, lw=1, **_chain_style(chain))
        ax.xaxis.set_visible(panels.at_bottom(place))
        ax.yaxis.set_visible(panels.on_left(place))
        _name(ax, name)
    panels.label("Rank among the draws of all chains (fraction)", "ECDF less uniform")
    return panels.finish()


def plot_traces(run: RunOrFolder) -> Figure:
    """Each chain's draws in order, for the population and for the slowest person."""
    run = run_of(HierarchicalRun, run)
    draws = followed_draws(run)
    panels = Panels(run, len(draws), 4, (1.9, 0.9), (0.5, 0.42), narrowest=6)
    for place, (name, chains) in enumerate(draws.items()):
        ax, kept = panels.add(place, ticks=3), np.arange(chains.shape[1])
        kept = kept[:: -(-len(kept) // 250)]
        for chain, values in enumerate(chains):
            ax.plot(kept, values[kept], lw=0.6, alpha=0.8, **_chain_style(chain))
        ax.xaxis.set_visible(panels.at_bottom(place))
        _name(ax, name)
    panels.label("Draw", "Value")
    return panels.finish()


def plot_energy(run: RunOrFolder) -> Figure:
    """For NUTS: the energies that it had to cover, against its steps in energy."""
    run = run_of(HierarchicalRun, run)
    if "energy" not in run.tree["sample_stats"]:
        raise InputError("Only a fit with the sampler nuts has energies to draw.")
    energies, panels = nuts_diagnostics(run).details["energy"], Panels(run, 1, 1, (5.8, 2.4))
    ax, edges = panels.add(0), np.histogram_bin_edges(energies["energy"], 40).tolist()
    for column, colour, label in (
        ("energy", BLUE, "Energy, less its chain's mean"),
        ("change", VERMILION, "Change from one draw to the next"),
    ):
        ax.hist(
            energies[column].dropna(),
            edges,
            histtype="stepfilled",
            color=colour,
            alpha=0.45,
            label=label,
        )
    ax.set(xlabel="Energy (nats)", ylabel="Draws")
    return panels.finish()


def plot_pairs(run: RunOrFolder) -> Figure:
    """The population's means and SDs against each other, with any divergences of NUTS."""
    run = run_of(HierarchicalRun, run)
    draws, stats = paired_draws(run), run.tree["sample_stats"]
    names, side = list(draws), len(draws) - 1
    diverged = np.flatnonzero(stats.to_dataset().get("diverging", False))
    inches = min(7 / side, 3)
    panels = Panels(run, side**2, side, (inches, 0.85 * inches), (0.1, 0.1), (0.8, 0.55))
    kept = slice(None, None, -(-len(draws[names[0]]) // _MOST_POINTS))
    for row, column in zip(*np.tril_indices(side), strict=True):
        ax = panels.add(int(row * side + column), ticks=3)
        x, y = draws[names[column]], draws[names[row + 1]]
        ax.plot(x[kept], y[kept], ".", c=BLUE, ms=3, mew=0, alpha=0.35, rasterized=True)
        if len(diverged):
            ax.plot(x[diverged], y[diverged], "x", c=VERMILION, ms=3.5, label="Divergence")
        # Every panel spans all the draws, so that the outer ticks hold for the inner panels.
        ax.update_datalim([(x.min(), y.min()), (x.max(), y.max())])
        for axis, shown, name in (
            (ax.xaxis, row == side - 1, names[column]),
            (ax.yaxis, column == 0, names[row + 1]),
        ):
            axis.set_visible(shown)
            axis.set_label_text(name.replace("infection_day", "day"), size=SMALL)
    return panels.finish()


def plot_prior_posterior(run: RunOrFolder) -> Figure:
    """Each density is scaled to its own peak, so that the wider prior can be seen."""
    run = run_of(HierarchicalRun, run)
    finding = prior_and_posterior(run)
    names, densities = finding.table["parameter"][:_MOST_DENSITIES], finding.details["densities"]
    panels = Panels(run, len(names), 4, (2.15, 0.75), (0.25, 0.62), (0.4, 0.55), narrowest=6)
    for ax, name in zip(panels.add_all(ticks=4), names, strict=True):
        own = densities[densities["parameter"] == name]
        for kind, colour, alpha in (("prior", GREY, 0.3), ("posterior", BLUE, 0.75)):
            x, y = own.loc[own["distribution"] == kind, ["value", "density"]].to_numpy(float).T
            if len(x):
                outline = np.r_[x[0], x, x[-1]], np.r_[0, y / y.max(), 0]
                ax.fill(*outline, c=colour, lw=0, alpha=alpha, label=kind.capitalize())
        ax.set_ylim(0, 1.05)
        ax.yaxis.set_visible(False)
        ax.spines["left"].set_visible(False)
        _name(ax, name)
    panels.label("Value (means and SDs of rates are in log10)", "Relative density")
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
        title(ax, literal(axis_label(str(name), run.cohort)))
    panels.label("Maximum-likelihood estimate of the person alone", "Posterior median")
    return panels.finish()
