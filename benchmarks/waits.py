"""What a user waits for, from the command to its report, and the memory of all its processes.

Some are compared with the release in RELEASED, which git supplies, in the same run; the others with
Ke under the same model. `python -m benchmarks.waits cold kissler` chooses among them.
"""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

from bayescov.support.locations import download_dir

RELEASED, ROOT = "f75f480", Path(__file__).parents[1]
KE = "fit-hierarchical ke2022"
# With the number of turns, since a neighbour's load can change a single time by a third.
AGAINST_RELEASE = {
    "help": ("--help", 3),
    "cold": (KE, 2),
    "warm": (KE, 5),
    "mle": ("fit-mle ke2022", 1),
    "kissler": ("fit-hierarchical kissler2023 --model kissler2023-covariates", 1),
}
MODELS, STUDIES = ("hierarchical", "extended"), ("hakki2022", "wagstaffe2024", "ke2022-saliva")


def measure(arguments, environment, folder):
    line, started, peak = [sys.executable, "-m", "bayescov", *arguments], time.perf_counter(), 0
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with psutil.Popen(line, env=environment, cwd=folder, **quiet) as process:
        while True:
            with suppress(psutil.TimeoutExpired):
                status = process.wait(0.2)
                break
            with suppress(psutil.Error):
                peak = max(
                    peak, sum(p.memory_info().rss for p in (process, *process.children(True)))
                )
    return time.perf_counter() - started, peak / 1e9, status


def described(result):
    return "{:.1f} s, {:.2f} GB, status {}".format(*result)


def environment(source, folder):
    """With caches of its own."""
    return os.environ | {
        "PYTHONPATH": str(source),
        "BAYESCOV_DATA_DIR": str(download_dir().resolve()),
        "BAYESCOV_CACHE_DIR": f"{folder}/bayescov-cache",
        "NUMBA_CACHE_DIR": f"{folder}/numba",
        "PYTENSOR_FLAGS": f"base_compiledir={folder}/pytensor",
    }


def against_release(label, source, folders):
    """Each turn has a seed of its own."""
    (line, turns), ratios = AGAINST_RELEASE[label], []
    for turn in range(turns):
        if label == "cold":
            for folder in folders:
                shutil.rmtree(folder)
                folder.mkdir()
        arguments = [*line.split(), *["--seed", str(turn + 1)] * (label != "help")]
        now, then = (
            measure(arguments, environment(code, folder), folder)
            for code, folder in zip((ROOT, source), folders, strict=True)
        )
        ratios += [then[0] / now[0]] * (now[2] == then[2] == 0)
        print(f"{label}: {described(now)}; released: {described(then)}", flush=True)
    if ratios:
        spread = f"{min(ratios):.2f}–{max(ratios):.2f}"
        print(f"{label}: {statistics.median(ratios):.2f}× as fast ({spread})", flush=True)


def against_ke(model, folder):
    def fit(study, *more):
        line = ["fit-hierarchical", study, "--model", model, *more]
        return measure(line, environment(ROOT, folder), folder)

    fit("ke2022", "--draws", "4")  # compiles
    ke = fit("ke2022")
    print(f"{model}, ke2022: {described(ke)}", flush=True)
    for study in STUDIES:
        found = fit(study)
        print(f"{model}, {study}: {described(found)}; {found[0] / ke[0]:.1f}× Ke's", flush=True)


def main(*labels):
    with tempfile.TemporaryDirectory() as scratch:
        source, *folders = (Path(tempfile.mkdtemp(dir=scratch)) for _ in range(3))
        archive = subprocess.check_output(["git", "archive", RELEASED], cwd=ROOT)
        subprocess.run(["tar", "x"], input=archive, cwd=source, check=True)
        for label in labels or (*AGAINST_RELEASE, *MODELS):
            if label in MODELS:
                against_ke(label, folders[0])
            else:
                against_release(label, source, folders)


if __name__ == "__main__":
    main(*sys.argv[1:])
