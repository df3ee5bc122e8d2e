"""The sections of a fit's report that predict from it."""

from dataclasses import replace

import pandas as pd

from bayescov.analyses.fit.figures.covariates import plot_covariate_effects
from bayescov.analyses.fit.findings.covariates import covariate_findings
from bayescov.prediction.exposure import missing_for_reinfection
from bayescov.prediction.features import HORIZON
from bayescov.prediction.mechanisms import mechanism_sections
from bayescov.prediction.reinfection import predict_reinfection
from bayescov.prediction.reinfection_figure import CAPTION, plot_reinfection
from bayescov.report.page import Illustration, Section
from bayescov.run import Run
from bayescov.run.run import model_of

_REPORT_DRAWS = 1000


def reinfection_sections(run: Run) -> list[Section]:
    """The paper's two scenarios; nothing for equations that cannot be reinfected."""
    if missing_for_reinfection(model_of(run)):
        return []
    result = predict_reinfection(
        run, HORIZON, None, None, None, _REPORT_DRAWS, run.seed, brief=True
    )
    finding = replace(result.findings["scenarios"], name="default_reinfection")
    if failed := int(result.draws["failed"].sum()):
        note = f" The solver failed for {failed:,} simulations, which are left out."
        finding = replace(finding, status="warn", sentence=finding.sentence + note)
    published = result.findings["published"].sentence.splitlines()[0]
    finding = replace(finding, sentence=f"{finding.sentence}\n{published}")
    figure = Illustration(finding.name, plot_reinfection(result), CAPTION)
    return [*mechanism_sections(run), Section(finding, [figure])]


def covariate_sections(run: Run) -> list[Section]:
    """Nothing for a run without covariates."""
    findings = covariate_findings(run)
    if not findings:
        return []
    effects = pd.concat([finding.table for finding in findings])
    figure = plot_covariate_effects(effects, synthetic=run.cohort.synthetic)
    on_infection = " and on a typical infection" * (len(findings) > 1)
    caption = f"Effects on the rates{on_infection}. The vertical line is no change."
    illustration = Illustration("covariate_effects", figure, caption)
    return [*map(Section, findings[:-1]), Section(findings[-1], [illustration])]
