"""A run as a folder of JSON, CSV and NetCDF files."""

import json
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray as xr

from bayescov.cohort import Cohort
from bayescov.model.files import parse_settings
from bayescov.model.model import Model
from bayescov.model.saved import completed
from bayescov.model.settings import MleSettings
from bayescov.run.folder import MANIFEST, publishing, require_writable
from bayescov.run.run import HierarchicalRun, MleRun, Run
from bayescov.support.errors import InputError
from bayescov.support.files import read_csv, write_csv, write_text

FORMAT_VERSION = 3  # each format only adds to the one before, and `completed` fills the gaps
_MANIFEST_FIELDS = ("data_fingerprint", "seed", "converged", "verdict", "details")
_MLE_TABLES = ("estimates", "starts", "profiles")


def _write_json(path: Path, content: Any, indent: int | None = 2) -> None:
    write_text(path, json.dumps(content, indent=indent, ensure_ascii=False) + "\n")


def _read_json(path: Path) -> Any:
    return json.loads(path.read_text(encoding="utf-8"))


def save_run[R: (MleRun, HierarchicalRun)](run: R, folder: Path) -> R:
    with publishing(folder) as scratch:
        manifest = {name: getattr(run, name) for name in _MANIFEST_FIELDS}
        _write_json(scratch / MANIFEST, {"format": FORMAT_VERSION} | manifest)
        _write_json(scratch / "settings.json", run.settings.model_dump())
        _write_json(scratch / "cohort.json", run.cohort.to_dict(), indent=None)
        if isinstance(run, MleRun):
            for name in _MLE_TABLES:
                write_csv(scratch / f"{name}.csv", getattr(run, name))
        else:
            run.tree.to_netcdf(scratch / "posterior.nc", engine="h5netcdf")
            write_csv(scratch / "diagnostics.csv", run.diagnostics)
    return replace(run, path=folder)


def load_run(folder: str | Path | Run) -> Run:
    """Open a run folder. A run is returned as it is."""
    if isinstance(folder, MleRun | HierarchicalRun):
        return folder
    if not isinstance(folder, str | os.PathLike):
        raise InputError(
            f"A run is needed here, not a {type(folder).__name__}. Give what fit_hierarchical or "
            "fit_mle returned, or the folder that it wrote."
        )
    folder = Path(folder)
    if not (folder / MANIFEST).is_file():
        raise InputError(
            f"{folder} is not a run: it has no {MANIFEST}. Give the folder that fit-mle or "
            "fit-hierarchical wrote."
        )
    try:
        return _load(folder)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(
            f"The run {folder} is damaged ({error}). Restore it or fit again."
        ) from None


def open_for(run: str | Path | Run, out: str | Path | None) -> Run:
    """`load_run`, for an analysis that will write to `out`."""
    opened = load_run(run)
    if out is not None:
        require_writable(Path(out))
    return opened


def _load(folder: Path) -> Run:
    manifest = _read_json(folder / MANIFEST)
    if manifest["format"] not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{folder} has format {manifest['format']}, and this bayescov reads formats 1 to "
            f"{FORMAT_VERSION}. Upgrade bayescov."
        )
    settings = parse_settings(_read_json(folder / "settings.json"), folder / "settings.json")
    common = {name: manifest[name] for name in _MANIFEST_FIELDS}
    common |= {"cohort": Cohort.from_dict(_read_json(folder / "cohort.json")), "path": folder}
    if isinstance(settings, MleSettings):
        tables = {name: read_csv(folder / f"{name}.csv") for name in _MLE_TABLES}
        tables["estimates"]["on_bound"] = tables["estimates"]["on_bound"].astype("str").fillna("")
        return MleRun(settings=settings, **tables, **common)
    saved = xr.load_datatree(folder / "posterior.nc", engine="h5netcdf")
    groups = {name: group.to_dataset() for name, group in saved.children.items()}
    tree = completed(groups, Model.of(common["cohort"], settings), manifest["seed"])
    diagnostics = read_csv(folder / "diagnostics.csv")
    return HierarchicalRun(settings=settings, tree=tree, diagnostics=diagnostics, **common)


def latest_run(within: Path = Path("reports")) -> Path:
    manifests = [p for p in within.glob(f"*/{MANIFEST}") if not p.parent.name.startswith(".")]
    if not manifests:
        raise InputError(f"There is no run in {within}. Name one, or fit a model first.")
    return max(manifests, key=lambda path: path.stat().st_mtime).parent
