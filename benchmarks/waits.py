"""What a user waits for, from the command to its report, and the memory of all its processes.

Each wait is also measured for the release in RELEASED, which git supplies, in the same run. That
lacks `extended`. Caches start empty, so only the first fit of each model is cold.
"""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

from bayescov.support.locations import download_dir

RELEASED, ROOT = "b1e7991", Path(__file__).parents[1]
STUDIES = "hakki", "wagstaffe", "saliva"
# The first four are the default; `python -m benchmarks.waits cold hakki` chooses.
WAITS = {
    "help": "--help",
    "cold": "fit-hierarchical ke2022",
    "warm": "fit-hierarchical ke2022",
    "mle": "fit-mle ke2022",
    "hakki": "fit-hierarchical hakki2022",
    "wagstaffe": "fit-hierarchical wagstaffe2024",
    "saliva": "fit-hierarchical ke2022-saliva",
    "kissler": "fit-hierarchical kissler2023 --model kissler2023-covariates",
}
EXTENDED = {
    f"{label}-extended": WAITS[same] + " --model extended"
    for label, same in zip(("ke", *STUDIES), ("warm", *STUDIES), strict=True)
}


def measure(arguments, environment, folder):
    line, started, peak = [sys.executable, "-m", "bayescov", *arguments], time.perf_counter(), 0
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with psutil.Popen(line, env=environment, cwd=folder, **quiet) as process:
        while True:
            with suppress(psutil.TimeoutExpired):
                status = process.wait(0.5)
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


def main(*labels):
    with tempfile.TemporaryDirectory() as scratch:
        source, *folders = (Path(tempfile.mkdtemp(dir=scratch)) for _ in range(3))
        archive = subprocess.check_output(["git", "archive", RELEASED], cwd=ROOT)
        subprocess.run(["tar", "x"], input=archive, cwd=source, check=True)
        for label in labels or list(WAITS)[:4]:
            if label in EXTENDED:
                alone = measure(EXTENDED[label].split(), environment(ROOT, folders[0]), folders[0])
                print(f"{label}: {described(alone)}", flush=True)
                continue
            now, then = (
                measure(WAITS[label].split(), environment(code, folder), folder)
                for code, folder in zip((ROOT, source), folders, strict=True)
            )
            both = map(described, (now, then))
            ratio = f"{then[0] / now[0]:.2f}× as fast" if now[2] == then[2] == 0 else "no ratio"
            print(f"{label}: {'; released: '.join(both)}; {ratio}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
