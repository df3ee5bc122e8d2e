"""The parts of a hierarchical fit's report. Sections that share an analysis are in one part."""

from collections.abc import Iterator

from bayescov import plots
from bayescov.analyses.fit.findings.misfit import misfit
from bayescov.analyses.fit.findings.modes import MOST_DRAWN, two_modes
from bayescov.analyses.fit.findings.people import individual_fits
from bayescov.analyses.fit.findings.population import prior_and_posterior, trade_offs
from bayescov.analyses.fit.findings.residuals import residuals
from bayescov.analyses.fit.findings.sampling import convergence, nuts_diagnostics
from bayescov.analyses.fit.findings.shrinkage import shrinkage
from bayescov.analyses.fit.findings.vpc import predictive_check
from bayescov.evaluation.loo import cross_validation
from bayescov.report.findings import INTERVAL, Finding
from bayescov.report.page import Illustration, Section
from bayescov.report.predictions import covariate_sections, reinfection_sections
from bayescov.run import HierarchicalRun

# By the stem of the figure's files; its function is plot_STEM.
_CAPTIONS = {
    "convergence": "Every parameter's R-hat and effective sample size.",
    "ranks": "Rank plots of the population's parameters and of the slowest person's. Chains that "
    "agree stay near zero; one that bows upwards favours low values.",
    "traces": "Chains that drift, or keep apart, have not converged.",
    "energy": "NUTS explores well when its changes of energy are about as wide as the energies.",
    "pairs": "Posterior draws of the population's means and SDs. Those of rates are in log10.",
    "prior_posterior": "Each density is scaled to its own peak.",
    "pareto_k": "Above the line, leaving the swab out changes the posterior too much for "
    "importance sampling to follow.",
    "fits": f"Each person's swabs and curve. The {INTERVAL:.0%} credible band is the uncertainty "
    f"of the curve, and the {INTERVAL:.0%} predictive band adds the noise of a swab. A negative "
    "swab is drawn at its detection limit.",
    "vpc": "Left: swabs (grey) and their percentiles. Right: the fraction negative. Simulated "
    "swabs are censored as the real ones were, so percentiles stop at the detection limit.",
    "residuals": "About 95% of the residuals belong between the dotted lines, with no trend. On "
    "the right, a curve above zero means less virus than predicted.",
    "shrinkage": "The flatter the cloud, the more the population decides each person's estimate.",
    "modes": f"Up to {MOST_DRAWN} of these people: their draws, and each mode's median curve with "
    f"its {INTERVAL:.0%} credible band.",
}


def _section(run: HierarchicalRun, finding: Finding, *figures: str) -> Section:
    drawn = [Illustration(n, getattr(plots, f"plot_{n}")(run), _CAPTIONS[n]) for n in figures]
    return Section(finding, drawn)


def population(run: HierarchicalRun) -> Iterator[Section]:
    yield from covariate_sections(run)
    # One chain has no R-hat, and no other chain to be ranked against.
    compared = ["convergence", "ranks"] if run.diagnostics["r_hat"].notna().any() else []
    yield _section(run, convergence(run), *compared, *["traces"] * (not run.converged))
    if "energy" in run.tree["sample_stats"]:
        yield _section(run, nuts_diagnostics(run), "energy")
    yield _section(run, trade_offs(run), "pairs")
    yield _section(run, prior_and_posterior(run), "prior_posterior")


def fits(run: HierarchicalRun) -> Iterator[Section]:
    yield _section(run, individual_fits(run), "fits")


def checks(run: HierarchicalRun) -> Iterator[Section]:
    loo = cross_validation(run)
    yield _section(run, loo, *["pareto_k"] * bool(loo.details["swabs"]["pareto_k"].count()))
    yield _section(run, predictive_check(run), "vpc")
    yield _section(run, residuals(run), "residuals")
    yield _section(run, misfit(run))


def people(run: HierarchicalRun) -> Iterator[Section]:
    yield _section(run, shrinkage(run), "shrinkage")
    modes = two_modes(run)
    yield _section(run, modes, *["modes"] * (not modes.table.empty))


def reinfection(run: HierarchicalRun) -> Iterator[Section]:
    yield from reinfection_sections(run)
