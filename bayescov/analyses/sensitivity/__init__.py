"""Which conclusions rest on the priors?"""

import bayescov
from bayescov.options.command import Command
from bayescov.options.common import AnyRun, Out, Pdf, Seed, itself, runs_folder


@Command("validate sensitivity", "sensitivity.html", runs_folder, itself)
def validate_sensitivity(
    run: AnyRun,
    *,
    seed: Seed = 1,
    out: Out = None,
    pdf: Pdf = False,
) -> "bayescov.Finding":
    """Name the conclusions of a run that rest on the prior."""
    from bayescov.analyses.sensitivity.figures import plot_prior_sensitivity
    from bayescov.analyses.sensitivity.numbers import prior_sensitivity
    from bayescov.evaluation.running import Check
    from bayescov.run import load_run

    caption = "How far each quantity moves when the prior or the likelihood is raised to a power."
    opened = load_run(run)
    check = Check("sensitivity.html", plot_prior_sensitivity, caption, out, pdf)
    return check.run(lambda _: [prior_sensitivity(opened, seed)], opened.cohort)[0]
