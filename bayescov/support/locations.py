"""Where bundled files, downloads and compiled code live."""

import atexit
import os
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Literal


def bundled(folder: Literal["models", "data"]) -> Path:
    """A folder that is inside the package in a wheel, and beside it in a checkout."""
    package = Path(__file__).parents[1]
    installed = package / "bundled" / folder
    return installed if installed.is_dir() else package.parent / folder


def cache_dir() -> Path:
    from platformdirs import user_cache_path

    return Path(os.environ.get("BAYESCOV_CACHE_DIR") or user_cache_path("bayescov")).expanduser()


def nearest_existing(path: Path) -> Path:
    return next(place for place in (path, *path.absolute().parents) if os.path.exists(place))


def _can_hold_files(folder: Path) -> bool:
    return (nearest := nearest_existing(folder)).is_dir() and os.access(nearest, os.W_OK)


def give_libraries_a_home() -> None:
    """Without a home folder to write to, as on many clusters, PyTensor does not import."""
    home = Path(os.path.expanduser("~"))
    if sys.platform == "win32" or _can_hold_files(home / ".pytensor"):
        return
    flags = os.environ.get("PYTENSOR_FLAGS", "")
    if not _can_hold_files(cache_dir()):
        os.environ.setdefault("BAYESCOV_DATA_DIR", str(download_dir()))
        # Private, because code is loaded from it. It lasts as long as this process.
        os.environ["BAYESCOV_CACHE_DIR"] = tempfile.mkdtemp(prefix="bayescov-")
        atexit.register(shutil.rmtree, cache_dir(), ignore_errors=True)
    if "compiledir" not in flags:
        os.environ["PYTENSOR_FLAGS"] = f"base_compiledir={cache_dir() / 'pytensor'},{flags}"
    os.environ.setdefault("MPLCONFIGDIR", str(cache_dir() / "matplotlib"))


def download_dir() -> Path:
    return Path(os.environ.get("BAYESCOV_DATA_DIR") or cache_dir() / "data").expanduser()
