import os
import shutil
import subprocess
import sys
from pathlib import Path

import bayescov
from bayescov import compiling
from bayescov.ode import SCHUH
from bayescov.solver import kernel
from bayescov.solver.layout import KernelSpec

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
