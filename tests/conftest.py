import os
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from filelock import FileLock
from scipy.integrate import solve_ivp

import bayescov
from bayescov.cohort import Assay
from bayescov.model.files import parse_settings, read_settings
from bayescov.model.outputs.noise import SwabNoise
from bayescov.run import save_run


def pytest_collection_modifyitems(items):
    """The second test process starts halfway: give it work that needs no compiled sampler."""
    unsampled = ["cohort", "solver", "ode", "mle", "reproduce"]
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


@pytest.fixture(scope="session")
def every_option():
    """A cohort in copies/mL with every kind of censoring, and a model that uses every option."""
    content = read_settings("hierarchical-onset-student").model_dump() | {
        "shared": {"d_I": {"mean": 0.39, "sd": 0.1}},
        "covariates": [{"column": "group", "on": ["p_B"]}, {"column": "age", "on": ["p_V"]}],
    }
    settings = parse_settings(content, "test")
    cohort = bayescov.read_cohort("example")
    cohort = cohort.select(cohort.ids[:8])
    assay = Assay("log10", 0.0, 1.0, limit=1.5, quantification_limit=3.0, upper_limit=7.5)
    log_load = cohort.assay.log10_load(cohort.swabs["value"].to_numpy())
    limit = np.resize([1.5, 2.2, 0.9], len(log_load))
    value, censored = SwabNoise(assay, settings.noise).report(log_load, limit)
    swabs = cohort.swabs.assign(value=value, censored=censored, limit=limit)
    covariates = cohort.covariates.assign(age=np.linspace(20, 60, 8))
    return replace(cohort, assay=assay, swabs=swabs, covariates=covariates), settings


@pytest.fixture(scope="session")
def reference():
    """The paper's equations by hand, solved by SciPy: a function of time giving S, I, V, B."""

    def solve(rates, span, start=(8e7, 1, 0, 0), beta=4.92e-9, efficacy=0.0):
        p_V, p_B, d_B = rates["p_V"], rates["p_B"], rates["d_B"]
        threshold = 1 - 2.45 * 10 / (beta * 8e7 * (p_V - 2.45))

        def slopes(_, state):
            cells, infected, load, immunity = state
            infection = beta * (1 - immunity) * cells * load
            return [
                (8e7 - cells) / 11 - infection,
                infection - 2.45 * infected,
                (1 - efficacy) * p_V * infected - 10 * load - infection,
                p_B * (1 - immunity) * load - d_B * (immunity - threshold) * immunity,
            ]

        options = {"rtol": 1e-9, "atol": 1e-60, "first_step": 1e-6, "dense_output": True}
        return solve_ivp(slopes, span, start, "DOP853", **options).sol

    return solve


@pytest.fixture(scope="session")
def run_of(example_mle):
    """An MLE run with the given estimates, and optionally other ids, equations or constants."""

    def make(ids=None, system=None, constants=None, **rates):
        estimates = pd.DataFrame({name: np.atleast_1d(value) for name, value in rates.items()})
        ids = ids or [f"P{i}" for i in range(len(estimates))]
        swabs = pd.DataFrame({"id": ids, "time": 5.0, "value": 20.0, "censored": 0, "row": 2})
        content = example_mle.settings.model_dump() | {
            "system": system or "schuh",
            "constants": constants or {},
            "individual": {name: {"bounds": (1e-12, 1e4)} for name in rates},
        }
        return replace(
            example_mle,
            cohort=replace(example_mle.cohort, swabs=swabs, covariates=pd.DataFrame()),
            settings=parse_settings(content, "test"),
            estimates=estimates.assign(id=ids, sigma=3.0),
            path=None,
        )

    return make


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as the file lab.csv."""

    def read(content, **options):
        path = tmp_path / "lab.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return bayescov.read_cohort(path, **options)

    return read
