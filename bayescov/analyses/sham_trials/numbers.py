"""The two checks of a model of a trial."""

from bayescov.analyses.sham_trials.held_out import held_out_people
from bayescov.analyses.sham_trials.splits import sham_splits
from bayescov.cohort import Cohort
from bayescov.evaluation.folds import folds_by_person
from bayescov.model.choosing import choose_settings
from bayescov.model.files import ModelChoice
from bayescov.model.settings import HierarchicalSettings
from bayescov.prediction.checks import require_between, require_seed
from bayescov.report.findings import Finding
from bayescov.support.errors import InputError
from bayescov.support.jobs import Jobs


def trial_settings(cohort: Cohort, model: ModelChoice) -> HierarchicalSettings:
    if not (cohort.treated_arms and cohort.arms["control"].any()):
        raise InputError(
            f"validate trial needs a treated arm and a control, and {cohort.name} lacks one. "
            "Give --arm and --control."
        )
    settings = choose_settings(HierarchicalSettings, model or "general", cohort)
    if settings.treatment is None:
        raise InputError(
            f"The model {settings.name} takes no account of treatment. Use --model general or "
            "--model clearance."
        )
    return settings


def check_trial_model(
    cohort: Cohort,
    settings: HierarchicalSettings,
    splits: int,
    folds: int,
    draws: int | None,
    seed: int,
    jobs: Jobs,
) -> list[Finding]:
    require_between("splits", splits, 0, 10_000, "the number of sham trials")
    require_seed(seed)
    if not (splits or folds):
        raise InputError("With --splits 0 and --folds 0 there is nothing to check. Leave one out.")
    groups = folds_by_person(cohort, folds, seed) if folds else []
    findings = []
    if splits:
        findings.append(sham_splits(cohort, settings, int(splits), draws, seed, jobs))
    if groups:
        findings.append(held_out_people(cohort, settings, groups, draws, seed, jobs))
    return findings
