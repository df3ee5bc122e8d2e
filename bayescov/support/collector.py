"""Sparing Python's garbage collector, whose scans cost a fifth of imports and compilation."""

import atexit
import gc
from collections.abc import Iterator
from contextlib import contextmanager


def collect_rarely() -> None:
    """Only for processes that are bayescov's own, never for a user's interpreter."""
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)


@contextmanager
def collector_paused() -> Iterator[None]:
    running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if running:
            gc.enable()
