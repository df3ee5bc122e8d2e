import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import bayescov
from bayescov.ode import SCHUH
from bayescov.solver import kernel
from bayescov.solver.layout import KernelSpec
from bayescov.support import compiling

SPEC = KernelSpec(SCHUH, ("p_V", "p_B", "d_B"), "value")
SIMULATION = "bayescov.simulate([6], p_V=200, p_B=1e-7, d_B=0.05).V.item()"


def simulating(cache, **options):
    line = [sys.executable, "-c", f"import bayescov; print({SIMULATION})"]
    environment = os.environ | {"BAYESCOV_CACHE_DIR": str(cache), "PYTHONDONTWRITEBYTECODE": "1"}
    return subprocess.Popen(line, stdout=subprocess.PIPE, env=environment, **options)


def test_a_damaged_entry_only_costs_a_compilation(tmp_path, monkeypatch):
    monkeypatch.setenv("BAYESCOV_CACHE_DIR", str(tmp_path))
    code, path = kernel._machine_code(SPEC, "entry"), tmp_path / "kernels/entry"
    whole = path.read_bytes()
    path.write_bytes(whole[:-100])
    assert kernel._machine_code(SPEC, "entry") == code
    assert path.read_bytes() == whole


def test_an_upgrade_meets_no_stale_code(monkeypatch, tmp_path):
    def double(x):
        return 2 * x

    def hits():
        function = compiling.compiled(double)
        assert function(4) == 8
        return sum(function.stats.cache_hits.values())

    monkeypatch.setenv("BAYESCOV_CACHE_DIR", str(tmp_path))
    current = kernel.load_kernel(SPEC).symbol
    assert [hits(), hits()] == [0, 1]
    for module in (kernel, compiling):
        monkeypatch.setattr(module, "source_digest", lambda *patterns: "upgraded")
    assert kernel.Kernel(SPEC).symbol != current
    assert hits() == 0


def test_processes_share_a_cold_cache_and_need_nothing_writable(tmp_path):
    installed = shutil.copytree(Path(bayescov.__file__).parent, tmp_path / "site/bayescov")
    before = sorted(installed.rglob("*"))
    # Nothing can be created under a file, even by root.
    caches = tmp_path / "cache", tmp_path / "cache", installed / "py.typed/cache"
    racers = [simulating(cache, cwd=installed.parent) for cache in caches]
    assert [float(racer.communicate(timeout=200)[0]) for racer in racers] == [eval(SIMULATION)] * 3
    assert len(list((tmp_path / "cache/kernels").iterdir())) == 2  # the driver and one kernel
    assert sorted(installed.rglob("*")) == before


@pytest.mark.parametrize("part", ["equations", "definitions", "initial"])
def test_reordered_equations_get_a_kernel_of_their_own(part):
    content = SCHUH.model_dump() | {"name": "mine"}
    if part == "definitions":
        content["definitions"] = {n: SCHUH.definitions[n] for n in ("B_thres", "infection")}
    elif part == "initial":
        content["initial"] = {"S": "S_0 * share", "I": "cells"}
        content["constants"] = SCHUH.constants | {"share": 1, "cells": 1}
    first = bayescov.define_system(**content)
    second = bayescov.define_system(**content | {part: dict(reversed(content[part].items()))})
    assert first != second
    for system in (first, second):
        load = bayescov.simulate([2, 4, 8], system=system, p_V=200, p_B=1e-7, d_B=0.05)["V"]
        assert load.values == pytest.approx([7546, 4684982, 147113], rel=1e-4)


TINY_GRAPH = """
import bayescov.solver.op, pytensor, pytensor.tensor as pt
x = pt.dvector()
print(pytensor.function([x], 2 * x, mode="NUMBA")([21.0])[0])
"""


def doubled(**environment):
    kept = {k: v for k, v in os.environ.items() if not k.startswith(("XDG_", "PYTENSOR"))}
    line = [sys.executable, "-c", TINY_GRAPH]
    done = subprocess.run(line, capture_output=True, text=True, env=kept | environment)
    assert (done.stdout, done.stderr) == ("42.0\n", "")


def test_a_truncated_pytensor_cache_is_written_again(tmp_path):
    flags = f"base_compiledir={tmp_path}"
    doubled(PYTENSOR_FLAGS=flags)
    for pattern in ("*.nbc", "*.nbi"):
        sizes = {path: path.stat().st_size for path in tmp_path.rglob(pattern)}
        assert sizes
        for path, size in sizes.items():
            os.truncate(path, size // 2)
        doubled(PYTENSOR_FLAGS=flags)
        assert any(path.stat().st_size > size // 2 for path, size in sizes.items())


def test_no_home_folder_is_needed(tmp_path):
    (tmp_path / "file").touch()
    doubled(HOME=str(tmp_path / "file/home"))
