"""Independent jobs, run here, on local processes or on a Dask cluster, and kept once finished.

A job is a function of its arguments alone, seed included, so its result is the same anywhere.
"""

import os
import signal
import threading
import time
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import as_completed
from contextlib import ExitStack, suppress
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

from bayescov.collector import collect_rarely
from bayescov.errors import InputError
from bayescov.files import replacing

type Arrays = dict[str, Any]

# Jobs already fill the cores, and their matrices are tiny.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_SECONDS_BETWEEN_LINES = 10


_busy = threading.Lock()


def _alone(function: Callable[..., Arrays], *arguments: Any) -> Arrays:
    """A process's compiled model holds one cohort, so a worker's threads must take turns."""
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


class Jobs:
    """Use as a context manager; leaving it, for any reason, stops the work.

    Results are dicts of arrays. With a `store`, each is saved there under its job's name, and is
    read back instead of being computed again.
    """

    def __init__(
        self,
        cores: int | None = 1,
        scheduler: str | None = None,
        store: Path | None = None,
        progress: bool = False,
    ) -> None:
        if cores is not None and cores < 1:
            raise InputError(f"cores must be at least 1, not {cores}.")
        self.cores, self.scheduler, self.store = cores, scheduler, store
        self.console = Console(
            stderr=True, quiet=not progress, markup=False, highlight=False, soft_wrap=True
        )
        self._executor: Any = None
        self._cleanup = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()
        self._executor = None

    def prepare(self, module: str) -> None:
        """Have local workers start and import `module` now, while this process is still busy."""
        if self.scheduler is None and self.cores != 1 and self._executor is None:
            self._executor = self._processes(module)
            self._executor.submit(os.getpid)

    @property
    def has_workers(self) -> bool:
        """Whether local processes are running."""
        return self.scheduler is None and self._executor is not None

    def spread[T](self, calls: Sequence[Callable[[], T]]) -> list[T]:
        """Quick work that is not worth keeping: on local workers if they are running, else here."""
        if not self.has_workers:
            return [call() for call in calls]
        return [future.result() for future in [self._executor.submit(call) for call in calls]]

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
        if self.scheduler is None and (self.cores == 1 or (len(jobs) == 1 and not self._executor)):
            yield from ((name, function(*job)) for name, job in jobs.items())
        elif jobs:
            if self._executor is None:
                self._executor = self._cluster() if self.scheduler else self._processes()
            futures = {
                self._executor.submit(_alone, function, *job): name for name, job in jobs.items()
            }
            yield from ((futures[future], future.result()) for future in as_completed(futures))

    def _processes(self, *modules: str) -> Any:
        import loky  # unlike multiprocessing, it needs no __main__ guard in users' scripts

        pool = loky.ProcessPoolExecutor(
            self.cores or loky.cpu_count(),
            initializer=_serve,
            initargs=(os.getpid(), *modules),
            env=_ONE_THREAD,
        )
        self._cleanup.callback(pool.shutdown, kill_workers=True)
        return pool

    def _cluster(self) -> Any:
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
        return client.get_executor(pure=False)

    def _load(self, name: str) -> Arrays | None:
        if self.store is not None:
            with (
                suppress(OSError, ValueError, EOFError, zipfile.BadZipFile),
                np.load(self.store / f"{name}.npz") as kept,
            ):
                return dict(kept)
        return None

    def _save(self, name: str, result: Arrays) -> None:
        if self.store is not None:
            with replacing(self.store / f"{name}.npz") as scratch:
                np.savez(scratch, **result)
