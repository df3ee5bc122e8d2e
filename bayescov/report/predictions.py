"""The pages of predict, reinfect and treat, and their sections in a fit's report."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from bayescov.analyses.fit.figures.covariates import plot_covariate_effects
from bayescov.analyses.fit.findings.covariates import covariate_findings
from bayescov.analyses.predict.figures import (
    plot_clearance,
    plot_course,
    plot_features,
    plot_treatment,
)
from bayescov.analyses.predict.numbers import Prediction
from bayescov.analyses.treat.numbers import Treatment
from bayescov.prediction.exposure import missing_for_reinfection
from bayescov.prediction.features import HORIZON
from bayescov.prediction.reinfection import Reinfection, predict_reinfection
from bayescov.prediction.reinfection_figure import (
    plot_reinfection,
    plot_reinfection_by_day,
    plot_reinfection_map,
)
from bayescov.report.findings import INTERVAL
from bayescov.report.page import Illustration, Section, write_page
from bayescov.run import Run
from bayescov.support.files import write_csv

_REPORT_DRAWS = 1000
_BANDS = f"Lines are medians, and bands hold 50% and {INTERVAL:.0%} of the draws on each day."
_REINFECTION = (
    f"The first infection (grey) and the variant (colour). {_BANDS} Dashed lines under B are the "
    "median thresholds before and after exposure, and yellow marks the median time that B stays "
    "below the variant's."
)


def _write(
    path: Path,
    title: str,
    result: Prediction | Reinfection | Treatment,
    figures: dict[str, list[Illustration]],
    draws_file: str,
    pdf: bool,
) -> Path:
    cohort = result.run.cohort
    write_csv(path.with_name(draws_file), result.draws)
    sections = [Section(finding, figures.get(key, [])) for key, finding in result.findings.items()]
    subtitle = f"{cohort.name}, model {result.run.settings.name}. Every draw is in {draws_file}."
    return write_page(path, title, sections, subtitle=subtitle, synthetic=cohort.synthetic, pdf=pdf)


def write_prediction(result: Prediction, folder: Path, pdf: bool = False) -> Path:
    spread = "Each feature across the draws that reach it; the far tails are off the axes."
    chances = "The share of draws detectable and cleared, and the chance of a positive culture."
    figures = {
        "features": [
            Illustration("prediction_course", plot_course(result), _BANDS),
            Illustration("prediction_features", plot_features(result), spread),
        ],
        "clearance": [Illustration("prediction_clearance", plot_clearance(result), chances)],
    }
    title = "Predicted course of infection"
    return _write(folder / "predict.html", title, result, figures, "prediction.csv", pdf)


def write_reinfection(result: Reinfection, folder: Path, pdf: bool = False) -> Path:
    variants = "Each cell is one variant. The axes are not evenly spaced."
    days = "Where the dotted line is high, most people are still in their first infection."
    figures = {
        "scenarios": [Illustration("reinfection", plot_reinfection(result), _REINFECTION)],
        "sweeps": [
            Illustration("reinfection_map", plot_reinfection_map(result), variants),
            Illustration("reinfection_by_day", plot_reinfection_by_day(result), days),
        ],
    }
    title = "Reinfection scenarios"
    return _write(folder / "reinfect.html", title, result, figures, "reinfection.csv", pdf)


def write_treatment(result: Treatment, folder: Path, pdf: bool = False) -> Path:
    caption = f"The same draws with and without the course. {_BANDS}"
    figures = {"effect": [Illustration("treatment", plot_treatment(result), caption)]}
    title = "Antiviral scenario"
    return _write(folder / "treat.html", title, result, figures, "treatment.csv", pdf)


def reinfection_sections(run: Run) -> list[Section]:
    """The paper's two scenarios; nothing for equations that cannot be reinfected."""
    if missing_for_reinfection(run.settings.system):
        return []
    result = predict_reinfection(
        run, HORIZON, None, None, None, _REPORT_DRAWS, run.seed, brief=True
    )
    finding = replace(result.findings["scenarios"], name="default_reinfection")
    if failed := int(result.draws["failed"].sum()):
        note = f" The solver failed for {failed:,} simulations, which are left out."
        finding = replace(finding, status="warn", sentence=finding.sentence + note)
    return [Section(finding, [Illustration(finding.name, plot_reinfection(result), _REINFECTION)])]


def covariate_sections(run: Run) -> list[Section]:
    """Nothing for a run without covariates."""
    findings = covariate_findings(run)
    if not findings:
        return []
    rates, infection = findings
    effects = pd.concat([rates.table, infection.table])
    figure = plot_covariate_effects(effects, synthetic=run.cohort.synthetic)
    caption = "Effects on the rates and on a typical infection. The vertical line is no change."
    return [
        Section(rates),
        Section(infection, [Illustration("covariate_effects", figure, caption)]),
    ]
