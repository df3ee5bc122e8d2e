import os
import re
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import suppress
from functools import partial

import numpy as np
import pandas as pd
import psutil
import pytest

import bayescov
from bayescov.support.errors import WorkerError
from bayescov.support.jobs import Jobs


def wait_for(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_finished_jobs_are_kept_and_only_the_rest_run_again(tmp_path):
    ran, broken = [], {2}

    def square(i):
        if i in broken:
            raise KeyboardInterrupt
        ran.append(i)
        return {"square": i * i}

    work = {f"job-{i}": (i,) for i in range(4)}
    with pytest.raises(KeyboardInterrupt), Jobs() as jobs, jobs.keeping(tmp_path):
        jobs.map(square, work, "")
    broken.clear()
    (tmp_path / "job-1.npz").write_bytes(b"cut short")
    with Jobs() as jobs, jobs.keeping(tmp_path):
        assert [result["square"] for result in jobs.map(square, work, "")] == [0, 1, 4, 9]
    assert ran == [0, 1, 1, 2, 3]


def test_a_killed_worker_is_replaced_once_and_none_is_started_in_vain(tmp_path):
    def fragile(i, lives):
        if i == 1 and len(list(tmp_path.iterdir())) < lives:
            (tmp_path / str(os.getpid())).touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return {"i": i}

    with Jobs(cores=6) as jobs:
        assert jobs.map(fragile, {"a": (0, 0), "b": (1, 0)}, "")[1]["i"] == 1
        assert len(jobs._executor._processes) == 2
        assert jobs.map(fragile, {"a": (0, 1), "b": (1, 1)}, "")[1]["i"] == 1
        with pytest.raises(WorkerError, match="fewer --cores"):
            jobs.map(fragile, {"a": (0, 9), "b": (1, 9)}, "")


@pytest.fixture
def cluster(tmp_path):
    from distributed import Client

    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    address, dask = f"tcp://127.0.0.1:{port}", [sys.executable, "-m", "dask"]
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    lines = [
        ["scheduler", "--port", str(port)],
        *[["worker", address, "--nthreads", "1", "--no-nanny"]] * 2,
    ]
    processes = [
        subprocess.Popen([*dask, *line, *local], cwd=tmp_path, stderr=subprocess.DEVNULL)
        for line in lines
    ]
    try:
        with Client(address, timeout=120, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_gives_the_local_results_even_when_a_worker_dies(cluster, tmp_path, example_mle):
    address, workers = cluster

    def slow_draw(seed, folder):
        (folder / f"started-{os.getpid()}").touch()
        time.sleep(0.4)
        return {"draw": np.random.default_rng(seed).random()}

    def end_a_worker():
        wait_for((tmp_path / f"started-{workers[0].pid}").exists)
        workers[0].kill()

    killer = threading.Thread(target=end_a_worker)
    killer.start()
    with Jobs(scheduler=address) as jobs:
        results = jobs.map(slow_draw, {str(seed): (seed, tmp_path) for seed in range(8)}, "")
    killer.join()
    assert workers[0].wait() == -signal.SIGKILL
    assert [r["draw"] for r in results] == [
        np.random.default_rng(seed).random() for seed in range(8)
    ]

    cohort = example_mle.cohort.select(["P01", "P02"])
    remote, local = (bayescov.fit_mle(cohort, scheduler=where) for where in (address, None))
    pd.testing.assert_frame_equal(remote.estimates, local.estimates, check_exact=True)
    remote, local = (
        bayescov.fit_hierarchical(cohort, draws=5, chains=1, scheduler=where)
        for where in (address, None)
    )
    assert remote.tree.identical(local.tree)


def is_running(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_stopping_a_fit_stops_its_workers_and_spares_the_earlier_run(ending, example_mle, tmp_path):
    from bayescov.run import save_run

    out = save_run(example_mle, tmp_path / "run").path
    before = {path.name: path.read_bytes() for path in out.iterdir()}
    line = [
        sys.executable,
        "-m",
        "bayescov",
        "fit-mle",
        "example",
        "--starts",
        "5000",
        "--cores",
        "2",
        "--out",
        out,
    ]
    # A test run started in the background would hand down an ignored SIGINT.
    interruptible = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(
        line, preexec_fn=interruptible, stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as fit:
        parent = psutil.Process(fit.pid)
        wait_for(lambda: sum(child.cpu_times().user > 1 for child in parent.children()) == 2)
        workers = parent.children()
        (os.killpg if ending == signal.SIGINT else os.kill)(fit.pid, ending)
        assert not re.search("Traceback|leaked", fit.communicate(timeout=60)[1])
    assert fit.returncode in (130, -signal.SIGKILL)
    wait_for(lambda: not any(map(is_running, workers)), 30)
    assert {path.name: path.read_bytes() for path in out.iterdir()} == before


def test_an_interrupted_hierarchical_fit_resumes_to_the_same_draws(tmp_path, monkeypatch):
    from bayescov.analyses.fit import page as fit
    from bayescov.sampler import ensemble

    cohort, calls = bayescov.read_cohort("example").select(["P01", "P02"]), []
    stretch, options = ensemble.population_stretch, {"draws": 8, "chains": 2, "cores": 1}

    def failing_once(*arguments):
        calls.append(arguments)
        if len(calls) == 4:
            raise KeyboardInterrupt
        return stretch(*arguments)

    whole = bayescov.fit_hierarchical(cohort, **options)
    monkeypatch.setattr(ensemble, "population_stretch", failing_once)
    monkeypatch.setattr(fit, "report_in", lambda *arguments: arguments[-1]())
    with pytest.raises(KeyboardInterrupt):
        bayescov.fit_hierarchical(cohort, out=tmp_path / "run", **options)
    resumed = bayescov.fit_hierarchical(cohort, out=tmp_path / "run", **options)
    assert len(calls) == 6 + 1
    assert resumed.tree.identical(whole.tree)
    assert [path.name for path in tmp_path.iterdir()] == ["run"]


def test_a_prepared_process_takes_a_share_of_the_work_and_first_does_its_own(tmp_path):
    def meet(i):
        (tmp_path / str(os.getpid())).touch()
        while len(list(tmp_path.iterdir())) < 2:
            time.sleep(0.02)
        return i, os.getpid()

    own = []
    with Jobs(cores=2) as jobs:
        jobs.prepare(4)
        results = jobs.spread([partial(meet, i) for i in range(5)], lambda: own.append("done"))
        (worker,) = jobs._executor._processes
    assert [i for i, _ in results] == list(range(5))
    assert {process for _, process in results} == {os.getpid(), worker}
    assert own == ["done"]


def test_a_prepared_process_replaces_its_killed_worker(tmp_path):
    def fragile(i, parent):
        if os.getpid() != parent and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return {"i": i}

    with Jobs(cores=2) as jobs:
        jobs.prepare(3)
        results = jobs.map(fragile, {str(i): (i, os.getpid()) for i in range(3)}, "")
    assert (tmp_path / "died").exists()
    assert [result["i"] for result in results] == [0, 1, 2]
