import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from filelock import FileLock

import bayescov
from bayescov.run import save_run


def pytest_collection_modifyitems(items):
    """The second test process starts halfway: give it work that needs no compiled sampler."""
    unsampled = ["cohort", "solver", "paper"]
    items.sort(key=lambda item: item.path.parent.name in unsampled)


@pytest.fixture(scope="session")
def data_dir():
    folder = os.environ.get("BAYESCOV_DATA_DIR")
    if not folder:
        pytest.skip("needs the public studies: run `make data` with BAYESCOV_DATA_DIR set")
    return Path(folder)


@pytest.fixture(scope="session")
def saved_once(tmp_path_factory):
    """`saved_once(name, fit)` is a copy of a run that is fitted once for all test processes."""
    root = tmp_path_factory.getbasetemp()
    root = root.parent if "PYTEST_XDIST_WORKER" in os.environ else root
    root = Path(os.environ.get("BAYESCOV_TEST_RUNS", root))

    def saved(name, fit):
        with FileLock(root / f"{name}.lock"):
            if not (root / name).exists():
                save_run(fit(), root / name)
        return bayescov.load_run(
            shutil.copytree(root / name, tmp_path_factory.mktemp(name) / "run")
        )

    return saved


@pytest.fixture(scope="session")
def example_mle(saved_once):
    return saved_once("example-mle", lambda: bayescov.fit_mle("example", cores=1))


@pytest.fixture(scope="session")
def example_posterior(saved_once):
    return saved_once("example-posterior", lambda: bayescov.fit_hierarchical("example", cores=1))


@pytest.fixture(scope="session")
def ke_mle(saved_once, data_dir):
    return saved_once("ke-mle", lambda: bayescov.fit_mle("ke2022", cores=1))


@pytest.fixture(scope="session")
def ke_posterior(saved_once, data_dir):
    return saved_once("ke-posterior", lambda: bayescov.fit_hierarchical("ke2022", cores=1))


@pytest.fixture(scope="session")
def command():
    """Run `bayescov …` as a user would, and return the finished process."""

    def run(*arguments, status=0, **options):
        line = [sys.executable, "-m", "bayescov", *map(str, arguments)]
        done = subprocess.run(line, capture_output=True, text=True, timeout=600, **options)
        assert "Traceback" not in done.stderr, done.stderr
        assert done.returncode == status, done.stdout + done.stderr
        return done

    return run
