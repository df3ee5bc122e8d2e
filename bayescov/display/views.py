"""What each kind of object shows. The numbers and sentences are those of its page."""

import pandas as pd

from bayescov import plots
from bayescov.analyses.fit.findings.mle import estimate_summary
from bayescov.analyses.fit.findings.population import population_estimates
from bayescov.analyses.forecast.numbers import Forecast
from bayescov.analyses.isolate.numbers import Isolation
from bayescov.analyses.plan.numbers import Plan
from bayescov.analyses.predict.numbers import Prediction
from bayescov.analyses.reproduce.numbers import Reproduction
from bayescov.analyses.treat.numbers import Treatment
from bayescov.analyses.trial.numbers import Trial
from bayescov.cohort import Cohort
from bayescov.display.formats import View
from bayescov.model.choosing import model_warnings
from bayescov.model.settings import HierarchicalSettings, MleSettings, Settings
from bayescov.model.updating import dotted_items
from bayescov.prediction.reinfection import Reinfection
from bayescov.report.findings import Finding
from bayescov.run import HierarchicalRun, MleRun, Run

type Result = (
    Prediction | Reinfection | Treatment | Trial | Plan | Isolation | Forecast | Reproduction
)

_SYNTHETIC = "These data are synthetic, and describe no real person."
_VERDICTS = {"pass": ": passed", "warn": ": caution", "fail": ": failed", "info": ""}
_DISTRIBUTION_KEYS = ("mean", "median", "sd")


def _cohort_cautions(cohort: Cohort) -> list[str]:
    return [_SYNTHETIC] * cohort.synthetic + list(cohort.warnings)


def _run_cautions(run: Run) -> list[str]:
    verdict = [] if run.converged else [run.verdict]
    warnings = [*_cohort_cautions(run.cohort), *model_warnings(run.cohort, run.settings)]
    return list(dict.fromkeys(verdict + warnings))


def _cohort(cohort: Cohort) -> View:
    assay = cohort.assay
    times = cohort.swabs["time"]
    sentences = [
        f"{cohort.time_label}: {times.min():g} to {times.max():g}.",
        f"Values are in {assay.unit}, with a {'typical ' * cohort.states_limits}detection limit "
        f"of {assay.limit:g}.",
    ]
    contents = {
        "Covariates": cohort.covariates.columns,
        "Arms": cohort.arms["arm"],
        "Further outputs": [*cohort.outputs["output"], *cohort.measurements["output"]],
    }
    for heading, names in contents.items():
        if len(names):
            sentences.append(f"{heading}: {', '.join(dict.fromkeys(map(str, names)))}.")
    reasons = cohort.set_aside.groupby("reason", sort=False)["row"].nunique()
    return View(
        f"Cohort {cohort.name}: {cohort.describe()}",
        [" ".join(sentences)],
        _cohort_cautions(cohort),
        reasons.rename("rows").rename_axis("set aside because").reset_index(),
        more="The swabs are in .swabs, and bayescov.plots.plot_cohort draws them.",
    )


def _settings_table(settings: Settings) -> pd.DataFrame:
    """A row for each key, where one prior's numbers share a row."""
    content = settings.model_dump(exclude={"name", "description", "method", "system"})
    rows: dict[str, list[str]] = {}
    for key, value in dotted_items(content):
        if value is None or value == ():
            continue
        text = ", ".join(map(str, value)) if isinstance(value, tuple) else str(value)
        table, _, last = key.rpartition(".")
        if table and last in _DISTRIBUTION_KEYS:
            rows.setdefault(table, []).append(f"{last} = {text}")
        else:
            rows[key] = [text]
    return pd.DataFrame({"key": list(rows), "value": [", ".join(row) for row in rows.values()]})


def _settings(settings: Settings) -> View:
    use = f"For fit_{settings.method}, with the equations {settings.system.name}."
    if isinstance(settings, HierarchicalSettings):
        use += " The priors of individual and shared rates are on log10."
    description = [f"{settings.description.removesuffix('.')}."] if settings.description else []
    return View(
        f"Model {settings.name}",
        [" ".join([*description, use])],
        table=_settings_table(settings),
        rows=14,
        more=".updated({key: value}) gives a changed copy, and .model_dump() every setting.",
    )


def _run(run: Run) -> View:
    mle = isinstance(run, MleRun)
    estimates = estimate_summary(run) if isinstance(run, MleRun) else population_estimates(run)
    return View(
        f"{'Maximum-likelihood' if mle else 'Hierarchical'} fit of {run.cohort.name}, model "
        f"{run.settings.name}: {run.cohort.describe()}",
        [run.verdict] * run.converged + estimates.sentence.splitlines(),
        _run_cautions(run),
        estimates.table,
        figure=lambda: plots.plot_overview(run),
        more="See .summary(), and bayescov.write_report for the checks of the fit.",
    )


def _finding(finding: Finding) -> View:
    details = f", and .details holds {', '.join(finding.details)}" if finding.details else ""
    return View(
        finding.title + _VERDICTS[finding.status],
        finding.sentence.splitlines(),
        table=finding.table,
        more="" if finding.table.empty else f"The numbers are in .table{details}.",
    )


def _result(result: Result, answer: Finding, plot: str) -> View:
    run = result.run
    findings: dict[str, Finding] = getattr(result, "findings", {})
    paragraphs = answer.sentence.splitlines()
    if basis := findings.get("basis"):  # it tells of the verdict, and of synthetic data
        cautions = [text for text in run.cohort.warnings if text not in basis.sentence]
        (paragraphs if basis.status == "info" else cautions).append(basis.sentence)
    else:
        cautions = _run_cautions(run)
    cautions += [
        f'{finding.title}: see .findings["{key}"].'
        for key, finding in findings.items()
        if finding.status in ("warn", "fail") and finding not in (answer, basis)
    ]
    if isinstance(result, Plan):
        cautions += [
            f"{finding.title}: see .further_findings."
            for finding in result.further_findings
            if finding.status in ("warn", "fail")
        ]
    if isinstance(result, Forecast):
        cautions = list(dict.fromkeys(cautions + _cohort_cautions(result.cohort)))
    return View(
        f"{answer.title}{_VERDICTS[answer.status]} ({run.cohort.name}, model {run.settings.name})",
        paragraphs,
        cautions,
        answer.table,
        figure=lambda: getattr(plots, plot)(result),
        more=f".findings holds {', '.join(findings)}." if findings else "",
    )


def view_of(thing: object) -> View:
    match thing:
        case Cohort():
            return _cohort(thing)
        case HierarchicalSettings() | MleSettings():
            return _settings(thing)
        case HierarchicalRun() | MleRun():
            return _run(thing)
        case Finding():
            return _finding(thing)
        case Prediction():
            return _result(thing, thing.findings["features"], "plot_course")
        case Reinfection():
            return _result(thing, thing.findings["scenarios"], "plot_reinfection")
        case Treatment():
            return _result(thing, thing.findings["effect"], "plot_treatment")
        case Trial():
            return _result(thing, thing.findings["effects"], "plot_trial")
        case Plan():
            return _result(thing, thing.finding, "plot_power")
        case Isolation():
            return _result(thing, thing.finding, "plot_isolation")
        case Forecast():
            return _result(thing, thing.finding, "plot_forecast")
        case Reproduction():
            return _result(thing, thing.findings["numbers"], "plot_paper_long_term")
    raise TypeError(f"{type(thing).__name__} has no view.")
