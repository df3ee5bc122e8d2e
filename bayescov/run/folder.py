"""Output folders that appear whole or not at all, and never destroy what was there."""

import itertools
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from bayescov.support.errors import InputError
from bayescov.support.locations import nearest_existing

MANIFEST = "run.json"


def require_writable(folder: Path) -> None:
    """Refuse, before any work, a folder that could not be made or written."""
    nearest = nearest_existing(folder)
    if not nearest.is_dir():
        raise InputError(
            f"{nearest} is a file, so {folder} cannot be a folder. Choose another --out."
        )
    if not os.access(nearest, os.W_OK):
        raise InputError(f"{nearest} cannot be written to. Choose another --out.")


def require_replaceable(folder: Path) -> None:
    require_writable(folder)
    require_writable(folder.resolve().parent)
    if Path.cwd().is_relative_to(folder.resolve()):
        raise InputError(f"{folder} holds the working directory. Give --out a folder of its own.")
    if folder.exists() and any(folder.iterdir()) and not (folder / MANIFEST).is_file():
        raise InputError(f"{folder} holds other files and is not a run. Choose another --out.")


@contextmanager
def publishing(folder: Path) -> Iterator[Path]:
    """Yield a scratch folder that becomes `folder`; a run already there becomes NAME.earlier-N."""
    folder = folder.resolve()
    scratch = folder.with_name(f".{folder.name}.{uuid.uuid4().hex}")
    scratch.mkdir(parents=True)
    earlier = None
    try:
        yield scratch
        if folder.exists() and any(folder.iterdir()):
            names = (folder.with_name(f"{folder.name}.earlier-{n}") for n in itertools.count(1))
            earlier = next(name for name in names if not name.exists())
            folder.rename(earlier)
        elif folder.exists():
            folder.rmdir()
        scratch.rename(folder)
    finally:
        if earlier is not None and earlier.exists() and not folder.exists():
            earlier.rename(folder)
        shutil.rmtree(scratch, ignore_errors=True)


@contextmanager
def progress_store(folder: Path | None, identity: str) -> Iterator[Path | None]:
    """Where the finished jobs of this exact piece of work wait until all of it is saved."""
    if folder is None:
        yield None
        return
    folder = folder.resolve()
    store = folder.with_name(f".{folder.name}.progress") / identity[:16]
    yield store
    shutil.rmtree(store, ignore_errors=True)
    with suppress(OSError):
        store.parent.rmdir()
