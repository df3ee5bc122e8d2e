"""What two home-made pieces of the sampler earn: the tape, and the lattice.

Each wait is measured with the piece and without, as processor time, workers included.
"""

import os
import resource
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from dataclasses import replace
from unittest.mock import patch

import bayescov
from bayescov.evaluation.folds import fit_without, folds_by_person
from bayescov.model.choosing import read_problem, usable_swabs
from bayescov.model.settings import HierarchicalSettings
from bayescov.sampler.posterior import sample_posterior
from bayescov.sampler.sampling import Sampling
from bayescov.sampler.step.effort import Effort
from bayescov.sampler.step.layout import Layout
from bayescov.sampler.tape.compiled import compiled_tape
from bayescov.support.jobs import Jobs
from bayescov.support.thinning import evenly


def problem(study, model, people=None):
    cohort = bayescov.read_cohort(study)
    cohort = cohort.select(evenly(cohort.ids, people or len(cohort.ids)))
    cohort, settings = read_problem(HierarchicalSettings, cohort, model, None)
    return usable_swabs(cohort, settings), settings


def ke_with_workers():
    with Jobs(cores=2) as jobs:
        sample_posterior(*problem("ke2022", "hierarchical"), Sampling(draws=1000), jobs)


def folds():
    cohort, settings = problem("ke2022", "extended")
    for ids in folds_by_person(cohort, 5, seed=1)[:2]:
        fit_without(cohort, settings, ids, 300, seed=1)


def kissler():
    study = problem("kissler2023", "kissler2023-covariates", 600)
    table = sample_posterior(*study, Sampling(draws=600, chains=2), Jobs()).diagnostics
    print(table.loc[table["id"] == "", "ess_bulk"].min())


WAITS = {wait.__name__: wait for wait in (ke_with_workers, folds, kissler)}


def run_here(wait, without):
    with ExitStack() as patches:
        if without == "tape":
            patches.enter_context(patch.object(Layout.densities, "__defaults__", (compiled_tape,)))
        if without == "lattice":
            effort = replace(Effort.of(600), lattice=0)
            patches.enter_context(patch.object(Effort, "of", lambda *_, **__: effort))
        WAITS[wait]()


def measured(wait, without, cache):
    """Processor seconds, and whatever the wait printed. `cache` is PyTensor's."""

    def used():
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    before = used()
    line = [sys.executable, "-m", "benchmarks.pieces", wait, without]
    environment = os.environ | {"PYTENSOR_FLAGS": f"base_compiledir={cache}"}
    printed = subprocess.run(line, env=environment, capture_output=True, text=True, check=True)
    return used() - before, printed.stdout.strip()


def main():
    for wait in WAITS:
        with tempfile.TemporaryDirectory() as cache:
            seconds, ess = measured(wait, "nothing", cache)
            print(f"{wait}: {seconds:.0f} s", flush=True)
            for when in ("a model's first use", "later"):
                slower, _ = measured(wait, "tape", cache)
                print(f"  without the tape, {when}: {slower / seconds:.2f}× as long", flush=True)
            if ess:
                slower, fewer = measured(wait, "lattice", cache)
                ratio = slower / float(fewer) / (seconds / float(ess))
                print(f"  without the lattice: {ratio:.2f}× as long for each effective draw")


if __name__ == "__main__":
    run_here(*sys.argv[1:]) if sys.argv[1:] else main()
