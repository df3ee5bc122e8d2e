"""What a user waits for, from the command to its report, and the memory of all its processes."""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress

import psutil


def measure(label, arguments, environment, folder):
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
    seconds = time.perf_counter() - started
    memory = f"{peak / 1e9:.2f} GB, " if peak else ""
    print(f"{label}: {seconds:.1f} s, {memory}exit status {status}", flush=True)


def main():
    with tempfile.TemporaryDirectory() as folder:
        from bayescov.support.locations import download_dir

        caches = {
            "BAYESCOV_DATA_DIR": str(download_dir().resolve()),
            "BAYESCOV_CACHE_DIR": f"{folder}/bayescov",
            "NUMBA_CACHE_DIR": f"{folder}/numba",
            "PYTENSOR_FLAGS": f"base_compiledir={folder}/pytensor",
        }
        for label, arguments in (
            ("--help", ["--help"]),
            ("fit-hierarchical, cold cache", ["fit-hierarchical", "ke2022"]),
            ("fit-hierarchical", ["fit-hierarchical", "ke2022"]),
            ("fit-mle", ["fit-mle", "ke2022"]),
        ):
            measure(label, arguments, os.environ | caches, folder)


if __name__ == "__main__":
    main()
