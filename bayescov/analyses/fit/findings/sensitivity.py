"""Which of the population's estimates would move under a stronger or weaker prior."""

import xarray as xr

from bayescov.analyses.fit.findings.population import population_draws
from bayescov.evaluation.conventions import named, once_a_run
from bayescov.evaluation.loo import pointwise_draws
from bayescov.evaluation.power_scaling import (
    FEWEST_DRAWS,
    THRESHOLD,
    scalable,
    sensitivities,
    with_densities,
)
from bayescov.report.arviz import LABEL, VALUE, labelled
from bayescov.report.findings import Finding
from bayescov.run import HierarchicalRun

_MOST_DRAWN = 3


@once_a_run
def _population(run: HierarchicalRun) -> xr.DataTree:
    chains = labelled(population_draws(run)).assign_coords(
        chain=run.posterior["chain"], draw=run.posterior["draw"]
    )
    draws, log_prior, log_likelihood = with_densities(run, chains)
    return scalable(draws[VALUE].transpose("draw", LABEL).to_pandas(), log_prior, log_likelihood)


@once_a_run
def power_scaling(run: HierarchicalRun) -> Finding:
    name = "power_scaling"
    title = "Sensitivity to the priors"
    if pointwise_draws(run) < FEWEST_DRAWS:
        return Finding(name, title, "info", f"Power-scaling takes at least {FEWEST_DRAWS} draws.")
    table = sensitivities(_population(run))
    sensitive = table.loc[table["diagnosis"] != "", "quantity"]
    sentence = (
        "The priors, and then the likelihood, were raised to a power to see how far each posterior "
        f"moves. A prior sensitivity of {THRESHOLD} or more is found for "
        f"{named(sensitive, 12) or 'no parameter'}. bayescov validate sensitivity does the same "
        "for predictions."
    )
    return Finding(name, title, "info", sentence, table)


def most_sensitive(run: HierarchicalRun) -> xr.DataTree | None:
    """The draws of the parameters that the prior moves most; None if there are too few draws."""
    table = power_scaling(run).table
    if table.empty:
        return None
    names = table.nlargest(_MOST_DRAWN, "prior sensitivity")["quantity"]
    return _population(run).sel({LABEL: names.tolist()})
