"""Independent jobs, run here, on local processes or on a Dask cluster, and kept once finished.

A job is a function of its arguments alone, seed included, so its result is the same anywhere.
"""

import os
import signal
import sys
import threading
import time
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor, as_completed
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from typing import Any, Self

import numpy as np
from rich.console import Console
from rich.progress import (
    BarColumn,
    MofNCompleteColumn,
    Progress,
    SpinnerColumn,
    TextColumn,
    TimeElapsedColumn,
)
from threadpoolctl import threadpool_limits

from bayescov.support.collector import collect_rarely
from bayescov.support.errors import InputError, WorkerError
from bayescov.support.files import replacing

type Arrays = dict[str, Any]

# Jobs already fill the cores, and their matrices are tiny.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_SECONDS_BETWEEN_LINES = 10


_busy = threading.Lock()


def _alone(function: Callable[..., Arrays], *arguments: Any) -> Arrays:
    """Failed solves are counted by the process, so a worker's threads must take turns."""
    with _busy:
        return function(*arguments)


def _serve(parent: int, *modules: str) -> None:
    """Leave Ctrl-C to the parent, which stops its workers; and never outlive a killed parent."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    collect_rarely()
    # loky would take a worker's compiled model for a memory leak, and restart it.
    vars(import_module("loky.process_executor"))["_USE_PSUTIL"] = False

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
    for module in modules:
        import_module(module)


def _start_quiet_tracker() -> None:
    """loky's tracker frees what a killed process leaves behind, and need not warn that it has."""
    from loky.backend import resource_tracker

    # It is a Python process of its own, and is handed this one's -W options.
    sys.warnoptions.append("ignore:resource_tracker")
    try:
        resource_tracker.ensure_running()
    finally:
        sys.warnoptions.pop()


class Jobs:
    """Use as a context manager; leaving it, for any reason, stops the work.

    Results are dicts of arrays. While `keeping`, each is saved under its job's name, and is
    read back instead of being computed again.
    """

    def __init__(
        self,
        cores: int | None = 1,
        scheduler: str | None = None,
        progress: bool = False,
    ) -> None:
        if cores is not None and cores < 1:
            raise InputError(f"cores must be at least 1, not {cores}.")
        self.cores, self.scheduler, self._workers = cores, scheduler, 0
        self._store: Path | None = None
        self.console = Console(
            stderr=True, quiet=not progress, markup=False, highlight=False, soft_wrap=True
        )
        self._executor: Any = None
        self._helping = False
        self._cleanup = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def stop(self) -> None:
        """Free the workers; later jobs start new ones."""
        self._cleanup.close()
        self._executor = None

    @contextmanager
    def keeping(self, store: Path | None) -> Iterator[None]:
        self._store = store
        try:
            yield
        finally:
            self._store = None

    def prepare(self, jobs: int, *modules: str) -> None:
        """For short jobs: have local workers start and import `modules` while this process is busy.

        It imports the same, so from now on it does the work of one of them.
        """
        if self.scheduler is None and self._executor is None and self._useful_workers(jobs) > 1:
            self._helping = True
            self._start_processes(jobs, *modules)

    def _useful_workers(self, jobs: int) -> int:
        import loky

        return int(min(self.cores or loky.cpu_count(), jobs))

    @property
    def has_workers(self) -> bool:
        """Whether local processes are running."""
        return self.scheduler is None and self._executor is not None

    def spread[T](
        self, calls: Sequence[Callable[[], T]], meanwhile: Callable[[], Any] = lambda: None
    ) -> list[T]:
        """Quick work that is not worth keeping: on local workers if they are running, else here.

        This process first calls `meanwhile`.
        """
        if not self.has_workers:
            meanwhile()
            return [call() for call in calls]
        results = dict(self._elsewhere(dict(enumerate(calls)), cache(meanwhile)))
        return [results[i] for i in range(len(calls))]

    def map(
        self, function: Callable[..., Arrays], jobs: Mapping[str, tuple[Any, ...]], label: str
    ) -> list[Arrays]:
        """`function(*arguments)` for each named job, in the order given."""
        results = {name: kept for name in jobs if (kept := self._load(name)) is not None}
        if results:
            self.console.print(f"{label}: resuming, {len(results)} of {len(jobs)} jobs were kept")
        columns = SpinnerColumn(), TextColumn(label, markup=False), BarColumn()
        with Progress(
            *columns,
            MofNCompleteColumn(),
            TimeElapsedColumn(),
            console=self.console,
            disable=not self.console.is_terminal,
        ) as bar:
            task, shown = bar.add_task("", total=len(jobs), completed=len(results)), time.time()
            remaining = {name: job for name, job in jobs.items() if name not in results}
            for name, result in self._run(function, remaining):
                results[name] = {key: np.asarray(value) for key, value in result.items()}
                self._save(name, results[name])
                bar.advance(task)
                due = len(results) == len(jobs) or time.time() > shown + _SECONDS_BETWEEN_LINES
                if bar.disable and due:
                    self.console.print(f"{label}: {len(results)}/{len(jobs)}")
                    shown = time.time()
        return [results[name] for name in jobs]

    def _run(
        self, function: Callable[..., Arrays], jobs: Mapping[str, tuple[Any, ...]]
    ) -> Iterator[tuple[str, Arrays]]:
        calls = {name: partial(_alone, function, *job) for name, job in jobs.items()}
        if self.scheduler is None:
            workers = self._useful_workers(len(jobs))
            if workers <= 1 and not self._executor:
                return ((name, function(*job)) for name, job in jobs.items())
            if workers > self._workers:
                self.stop()
        return self._elsewhere(calls)

    def _elsewhere[K, T](
        self, calls: Mapping[K, Callable[[], T]], meanwhile: Callable[[], Any] = lambda: None
    ) -> Iterator[tuple[K, T]]:
        """Results as they finish. When a worker is killed, new ones take over, once."""
        waiting = dict(calls)
        for attempt in range(2):
            if waiting and self._executor is None:
                self._start_cluster() if self.scheduler else self._start_processes(len(waiting))
            try:
                send = self._shared if self._helping else self._sent
                for key, result in send(dict(waiting), meanwhile):
                    yield key, result
                    del waiting[key]
                return
            except BrokenExecutor:
                self.stop()
                if not attempt:
                    self.console.print("A worker was killed; starting its jobs again")
        raise WorkerError(
            "A worker process was killed twice, most likely for lack of memory. Run the command "
            "again with fewer --cores; it resumes from the jobs that had finished."
        )

    def _sent[K, T](
        self, calls: Mapping[K, Callable[[], T]], meanwhile: Callable[[], Any]
    ) -> Iterator[tuple[K, T]]:
        futures = {self._executor.submit(call): key for key, call in calls.items()}
        meanwhile()
        return ((futures[future], future.result()) for future in as_completed(futures))

    def _shared[K, T](
        self, calls: Mapping[K, Callable[[], T]], meanwhile: Callable[[], Any]
    ) -> Iterator[tuple[K, T]]:
        """A thread for each worker hands it one call at a time, and this process takes the rest."""
        executor, couriers = self._executor, ThreadPoolExecutor(self._workers - 1)
        futures: dict[Future[T], K] = {
            couriers.submit(lambda call: executor.submit(call).result(), call): key
            for key, call in calls.items()
        }
        try:
            meanwhile()
            for future in list(futures)[self._workers - 1 :]:
                if future.cancel():
                    key = futures.pop(future)
                    with threadpool_limits(1):
                        result = calls[key]()
                    yield key, result
                for finished in [other for other in futures if other.done()]:
                    yield futures.pop(finished), finished.result()
            yield from ((futures[future], future.result()) for future in as_completed(futures))
        finally:
            couriers.shutdown(wait=False, cancel_futures=True)

    def _start_processes(self, jobs: int, *modules: str) -> None:
        import loky  # unlike multiprocessing, it needs no __main__ guard in users' scripts

        _start_quiet_tracker()
        self._workers = max(self._useful_workers(jobs), 1 + self._helping)
        self._executor = loky.ProcessPoolExecutor(
            self._workers - self._helping,
            initializer=_serve,
            initargs=(os.getpid(), *modules),
            env=_ONE_THREAD,
        )
        self._cleanup.callback(self._executor.shutdown, kill_workers=True)
        self._executor.submit(os.getpid)  # the first job starts them

    def _start_cluster(self) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                'A scheduler needs Dask: run pip install ".[dask]" in the bayescov checkout.'
            ) from None
        try:
            client = Client(self.scheduler, timeout=10, set_as_default=False)
        except (OSError, ValueError):
            raise InputError(
                f"No Dask scheduler answers at {self.scheduler}. Check the address that "
                "`dask scheduler` printed, or leave out the scheduler to use this machine."
            ) from None
        self._cleanup.callback(client.close)
        if not any(client.nthreads()):
            self.console.print(f"Waiting for workers to join {self.scheduler}")
        self._executor = client.get_executor(pure=False)

    def _load(self, name: str) -> Arrays | None:
        if self._store is not None:
            with (
                suppress(OSError, ValueError, EOFError, zipfile.BadZipFile),
                np.load(self._store / f"{name}.npz") as kept,
            ):
                return dict(kept)
        return None

    def _save(self, name: str, result: Arrays) -> None:
        if self._store is not None:
            with replacing(self._store / f"{name}.npz") as scratch:
                np.savez(scratch, **result)
