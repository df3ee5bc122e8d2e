"""`general` beside `extended` and the piecewise-linear curve, on the same held-out people."""

import sys

import pandas as pd

import bayescov
from bayescov.analyses.held_out.numbers import forecast_fold
from bayescov.evaluation.folds import (
    PEER,
    folds_by_person,
    from_first_positive,
    mean_by_swab,
    piecewise_peer,
    with_fitted_timing,
)
from bayescov.model.choosing import choose_settings, usable_swabs
from bayescov.model.settings import HierarchicalSettings
from bayescov.support.jobs import Jobs
from bayescov.support.thinning import evenly

STUDIES = ("ke2022", "hakki2022", "wagstaffe2024", "ke2022-saliva", "kissler2023")
FOLDS, MOST_PEOPLE = 5, 120


def scores(cohort, settings, jobs):
    """Of each swab and of each course, and the largest R-hat."""
    # As a peer, a model is scored alone, without the simpler methods.
    work = {
        str(i): (usable_swabs(cohort, settings), settings, ids, None, 1 + i, PEER)
        for i, ids in enumerate(folds_by_person(cohort, FOLDS, 1))
    }
    folds = jobs.map(forecast_fold, work, "")
    courses = pd.concat(pd.Series(fold["course_density"], fold["course_id"]) for fold in folds)
    columns = ("id", "given", "crps", "covered")
    swabs = pd.concat(pd.DataFrame({name: fold[name] for name in columns}) for fold in folds)
    return swabs.reset_index(drop=True), courses, max(fold["r_hat"] for fold in folds)


def compare(study, jobs):
    cohort = from_first_positive(bayescov.read_cohort(study))
    cohort = cohort.select(evenly(cohort.ids, MOST_PEOPLE))
    general = with_fitted_timing(choose_settings(HierarchicalSettings, "general", cohort))
    cohort = usable_swabs(cohort, general)
    rivals = {
        "extended": (cohort, choose_settings(HierarchicalSettings, "extended", cohort)),
        PEER: piecewise_peer(cohort, general),
    }
    swabs, courses, r_hat = scores(cohort, general, jobs)
    coverage = ", ".join(map("{:.1%}".format, swabs.groupby("given")["covered"].mean()))
    print(f"{study}: CRPS {swabs['crps'].mean():.3f}; coverage {coverage}; R-hat {r_hat:.2f}")
    for name, problem in rivals.items():
        their_swabs, their_courses, r_hat = scores(*problem, jobs)
        gain, gain_error = mean_by_swab(courses - their_courses, cohort.owners[courses.index])
        relative = (swabs["crps"] - their_swabs["crps"]) / their_swabs["crps"].mean()
        change, change_error = mean_by_swab(relative, swabs["id"])
        print(
            f"  against {name}: log density {gain:+.2f} ± {gain_error:.2f}; "
            f"CRPS {change:+.1%} ± {change_error:.1%}; R-hat {r_hat:.2f}",
            flush=True,
        )


def main(*studies):
    with Jobs(cores=2) as jobs:
        for study in studies or STUDIES:
            compare(study, jobs)


if __name__ == "__main__":
    main(*sys.argv[1:])
