"""Are the data among the studies that the priors expect?"""

from typing import Any

import bayescov
from bayescov.options.command import Command
from bayescov.options.common import AnyData, Model, Out, Pdf, Seed, folder_for, itself


@Command("validate prior", "prior.html", lambda given: folder_for(given, "prior"), itself)
def validate_prior(
    data: AnyData = None,
    model: Model = None,
    *,
    system: "bayescov.System | None" = None,
    seed: Seed = 1,
    out: Out = None,
    pdf: Pdf = False,
    **options: Any,
) -> "bayescov.Finding":
    """Compare the data with studies simulated from the priors."""
    from bayescov.analyses.prior.figures import plot_prior_predictive
    from bayescov.analyses.prior.numbers import prior_predictive
    from bayescov.evaluation.running import Check
    from bayescov.model.choosing import read_problem, usable_swabs
    from bayescov.model.settings import HierarchicalSettings

    cohort, settings = read_problem(HierarchicalSettings, data, model, system, **options)
    usable, caption = usable_swabs(cohort, settings), "Swabs that the priors expect, with the data."
    check = Check(
        "prior.html", lambda found: plot_prior_predictive(found, usable), caption, out, pdf
    )
    return check.run(lambda _: [prior_predictive(usable, settings, seed)], usable)[0]
