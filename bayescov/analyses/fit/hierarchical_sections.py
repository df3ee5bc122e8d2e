"""The parts of a hierarchical fit's report. Sections that share an analysis are in one part."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from matplotlib.figure import Figure

from bayescov.analyses.fit.figures.chains import (
    plot_convergence,
    plot_energy,
    plot_ess,
    plot_ranks,
    plot_traces,
)
from bayescov.analyses.fit.figures.checks import (
    plot_loo_pit,
    plot_pareto_k,
    plot_residuals,
    plot_vpc,
)
from bayescov.analyses.fit.figures.fits import plot_modes
from bayescov.analyses.fit.figures.measurements import plot_measurement_check, plot_measurement_fits
from bayescov.analyses.fit.figures.outputs import plot_output_check
from bayescov.analyses.fit.figures.posterior import (
    plot_pairs,
    plot_people,
    plot_population,
    plot_power_scaling,
    plot_prior_posterior,
    plot_shrinkage,
)
from bayescov.analyses.fit.findings.measurements import measurement_checks
from bayescov.analyses.fit.findings.misfit import misfit
from bayescov.analyses.fit.findings.modes import MOST_DRAWN, two_modes
from bayescov.analyses.fit.findings.outputs import output_checks
from bayescov.analyses.fit.findings.people import who_is_shown
from bayescov.analyses.fit.findings.population import (
    population_estimates,
    prior_and_posterior,
    trade_offs,
)
from bayescov.analyses.fit.findings.residuals import residuals
from bayescov.analyses.fit.findings.sampling import convergence, nuts_diagnostics
from bayescov.analyses.fit.findings.sensitivity import power_scaling
from bayescov.analyses.fit.findings.shrinkage import shrinkage
from bayescov.analyses.fit.findings.vpc import predictive_check
from bayescov.analyses.fit.prediction_sections import covariate_sections
from bayescov.evaluation.loo import cross_validation
from bayescov.report.findings import INTERVAL, Finding
from bayescov.report.page import Illustration, Section
from bayescov.run import HierarchicalRun
from bayescov.run.run import model_of

type Plot = Callable[[HierarchicalRun], Figure]

_CAPTIONS: dict[Plot, str] = {
    plot_population: f"Medians with 50% and {INTERVAL:.0%} credible intervals. The table says what "
    "each parameter means.",
    plot_people: "Each person's parameters, in the order of the fitted curves.",
    plot_convergence: "R-hat and the effective sample sizes of all the parameters, as cumulative "
    "distributions.",
    plot_traces: "Traces of the population's parameters, and of the person slowest to mix. Chains "
    "that drift or stay apart have not converged.",
    plot_ranks: "Rank plots of the same, as empirical cumulative distributions (ECDF) of thinned "
    "draws. Chains that agree stay within the envelope; one that bows upwards favours low values.",
    plot_ess: "The effective sample size behind each quantile of the same parameters.",
    plot_power_scaling: "The parameters most sensitive to the prior. Curves that separate show a "
    "posterior that depends on it.",
    plot_loo_pit: "A calibrated model stays near zero. Where the test of uniformity fails, the "
    "values most to blame are marked.",
    plot_energy: "NUTS explores well when its changes of energy are about as wide as the energies.",
    plot_pairs: "Posterior draws of the population's means and SDs. Those of rates are in log10.",
    plot_prior_posterior: "A posterior that resembles its prior has learnt little from the data.",
    plot_pareto_k: "Above the line, leaving the observation out changes the posterior too much "
    "for importance sampling to follow.",
    plot_vpc: "Left: swabs (grey) and their percentiles. Right: the fraction negative. Simulated "
    "swabs are censored as the real ones were, so percentiles stop at the detection limit.",
    plot_residuals: "About 95% of the residuals belong between the dotted lines, with no trend.",
    plot_shrinkage: "The flatter the cloud, the more the population decides each estimate.",
    plot_modes: f"Up to {MOST_DRAWN} of these people: their draws, and each mode's median curve "
    f"with its {INTERVAL:.0%} credible band.",
}


def _section(run: HierarchicalRun, finding: Finding, *figures: Plot) -> Section:
    drawn = [Illustration(f.__name__.removeprefix("plot_"), f(run), _CAPTIONS[f]) for f in figures]
    return Section(finding, drawn)


def estimates(run: HierarchicalRun) -> Iterator[Section]:
    yield replace(_section(run, population_estimates(run), plot_population), unfolded=True)
    sentence = (
        f"Posterior medians with {INTERVAL:.0%} credible intervals; fits_intervals.csv holds the "
        f"numbers.{who_is_shown(run)}"
    )
    yield _section(run, Finding("people", "Individual estimates", "info", sentence), plot_people)


def sampling(run: HierarchicalRun) -> Iterator[Section]:
    yield from covariate_sections(run)
    figures = [plot_traces]
    # One chain has no R-hat, and no other chain to be ranked against.
    if run.diagnostics["r_hat"].notna().any():
        figures = [plot_convergence, plot_traces, plot_ranks, plot_ess]
    yield _section(run, convergence(run), *figures)
    if "energy" in run.tree["sample_stats"]:
        drawable = bool(run.diagnostics["ess_bulk"].count())
        yield _section(run, nuts_diagnostics(run), *[plot_energy] * drawable)


def pairs(run: HierarchicalRun) -> Iterator[Section]:
    yield _section(run, trade_offs(run), plot_pairs)


def priors(run: HierarchicalRun) -> Iterator[Section]:
    yield _section(run, prior_and_posterior(run), plot_prior_posterior)
    sensitivity = power_scaling(run)
    yield _section(run, sensitivity, *[plot_power_scaling] * (not sensitivity.table.empty))


def checks(run: HierarchicalRun) -> Iterator[Section]:
    loo = cross_validation(run)
    yield _section(run, loo, *[plot_pareto_k] * bool(loo.details["swabs"]["pareto_k"].count()))
    yield _section(run, predictive_check(run), plot_vpc)
    yield _section(run, residuals(run), plot_loo_pit, plot_residuals)
    yield _section(run, misfit(run))
    for finding in output_checks(run):
        caption = "Intervals hold for new people with the same curves and swabs."
        yield Section(
            finding, [Illustration(finding.name, plot_output_check(finding, run), caption)]
        )
    yield from _measurements(run)


def _measurements(run: HierarchicalRun) -> Iterator[Section]:
    summaries = (
        "Above: the 10th, 50th and 90th percentiles. Below: the mean change from each person's "
        "first measurement."
    )
    people = "Some of the people, evenly spaced through the file."
    for output, finding in measurement_checks(run):
        check = plot_measurement_check(output, finding, run)
        fits = plot_measurement_fits(output, finding, run)
        pictures = [
            Illustration(finding.name, check, summaries),
            Illustration(f"{finding.name}_fits", fits, people),
        ]
        yield Section(finding, pictures)


def pooling(run: HierarchicalRun) -> Iterator[Section]:
    if not model_of(run).scope():  # no person alone informs an arm's or a later infection's effect
        yield _section(run, shrinkage(run), plot_shrinkage)


def bimodality(run: HierarchicalRun) -> Iterator[Section]:
    modes = two_modes(run)
    yield _section(run, modes, *[plot_modes] * (not modes.table.empty))
