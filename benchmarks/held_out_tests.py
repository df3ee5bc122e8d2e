"""Brier scores of `general` less those of `extended`, on the same held-out people's tests."""

import sys

from bayescov.analyses.infectiousness.numbers import held_out_outputs, read_with_outputs
from bayescov.evaluation.folds import mean_by_swab
from bayescov.support.jobs import Jobs

STUDIES = ("hakki2022-cultures", "ke2022-cultures")
FOLDS = 5


def squared_errors(study, model, jobs):
    finding = held_out_outputs(*read_with_outputs(study, model), FOLDS, None, 1, jobs)
    print(f"{study}, {model}: {finding.sentence}", flush=True)
    tests = finding.details["swabs"].query("pcr_positive")
    return tests.assign(error=(tests["probability"] - tests["positive"]) ** 2)


def main(*studies):
    with Jobs(cores=2) as jobs:
        for study in studies or STUDIES:
            general, extended = (squared_errors(study, m, jobs) for m in ("general", "extended"))
            gaps = general.assign(gap=general["error"] - extended["error"])
            for output, own in gaps.groupby("output"):
                print("  {}: {:+.4f} ± {:.4f}".format(output, *mean_by_swab(own["gap"], own["id"])))


if __name__ == "__main__":
    main(*sys.argv[1:])
