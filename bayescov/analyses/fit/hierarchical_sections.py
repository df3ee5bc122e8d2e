"""The parts of a hierarchical fit's report. Sections that share an analysis are in one part."""

from collections.abc import Callable, Iterator
from typing import Any

from bayescov.analyses.fit.figures.checks import plot_pareto_k, plot_residuals, plot_vpc
from bayescov.analyses.fit.figures.fits import plot_modes
from bayescov.analyses.fit.figures.outputs import plot_output_check
from bayescov.analyses.fit.figures.posterior import (
    plot_convergence,
    plot_energy,
    plot_pairs,
    plot_prior_posterior,
    plot_ranks,
    plot_shrinkage,
    plot_traces,
)
from bayescov.analyses.fit.findings.misfit import misfit
from bayescov.analyses.fit.findings.modes import MOST_DRAWN, two_modes
from bayescov.analyses.fit.findings.outputs import output_checks
from bayescov.analyses.fit.findings.population import prior_and_posterior, trade_offs
from bayescov.analyses.fit.findings.residuals import residuals
from bayescov.analyses.fit.findings.sampling import convergence, nuts_diagnostics
from bayescov.analyses.fit.findings.shrinkage import shrinkage
from bayescov.analyses.fit.findings.vpc import predictive_check
from bayescov.analyses.fit.prediction_sections import covariate_sections
from bayescov.evaluation.loo import cross_validation
from bayescov.report.findings import INTERVAL, Finding
from bayescov.report.page import Illustration, Section
from bayescov.run import HierarchicalRun

_CAPTIONS: dict[Callable[..., Any], str] = {
    plot_convergence: "Every parameter's R-hat and effective sample size.",
    plot_ranks: "Rank plots of the population's parameters and of the slowest person's. Chains "
    "that agree stay near zero; one that bows upwards favours low values.",
    plot_traces: "Chains that drift, or keep apart, have not converged.",
    plot_energy: "NUTS explores well when its changes of energy are about as wide as the energies.",
    plot_pairs: "Posterior draws of the population's means and SDs. Those of rates are in log10.",
    plot_prior_posterior: "Each density is scaled to its own peak.",
    plot_pareto_k: "Above the line, leaving the swab out changes the posterior too much for "
    "importance sampling to follow.",
    plot_vpc: "Left: swabs (grey) and their percentiles. Right: the fraction negative. Simulated "
    "swabs are censored as the real ones were, so percentiles stop at the detection limit.",
    plot_residuals: "About 95% of the residuals belong between the dotted lines, with no trend. On "
    "the right, a curve above zero means less virus than predicted.",
    plot_shrinkage: "The flatter the cloud, the more the population decides each estimate.",
    plot_modes: f"Up to {MOST_DRAWN} of these people: their draws, and each mode's median curve "
    f"with its {INTERVAL:.0%} credible band.",
}


def _section(run: HierarchicalRun, finding: Finding, *figures: Callable[..., Any]) -> Section:
    drawn = [Illustration(f.__name__.removeprefix("plot_"), f(run), _CAPTIONS[f]) for f in figures]
    return Section(finding, drawn)


def sampling(run: HierarchicalRun) -> Iterator[Section]:
    yield from covariate_sections(run)
    # One chain has no R-hat, and no other chain to be ranked against.
    compared = [plot_convergence, plot_ranks] if run.diagnostics["r_hat"].notna().any() else []
    yield _section(run, convergence(run), *compared, *[plot_traces] * (not run.converged))
    if "energy" in run.tree["sample_stats"]:
        yield _section(run, nuts_diagnostics(run), plot_energy)


def population(run: HierarchicalRun) -> Iterator[Section]:
    yield _section(run, trade_offs(run), plot_pairs)
    yield _section(run, prior_and_posterior(run), plot_prior_posterior)


def checks(run: HierarchicalRun) -> Iterator[Section]:
    loo = cross_validation(run)
    yield _section(run, loo, *[plot_pareto_k] * bool(loo.details["swabs"]["pareto_k"].count()))
    yield _section(run, predictive_check(run), plot_vpc)
    yield _section(run, residuals(run), plot_residuals)
    yield _section(run, misfit(run))
    for finding in output_checks(run):
        caption = "Intervals hold for new people with the same curves and swabs."
        yield Section(
            finding, [Illustration(finding.name, plot_output_check(finding, run), caption)]
        )


def pooling(run: HierarchicalRun) -> Iterator[Section]:
    if not (run.settings.treatment or run.settings.reinfection):  # no person alone informs those
        yield _section(run, shrinkage(run), plot_shrinkage)


def explanations(run: HierarchicalRun) -> Iterator[Section]:
    modes = two_modes(run)
    yield _section(run, modes, *[plot_modes] * (not modes.table.empty))
