import ast
import subprocess
import sys
from pathlib import Path

import pytest

import bayescov
import bayescov.plots

PACKAGE = Path(bayescov.__file__).parent
SHARED = {
    "collector",
    "compiling",
    "errors",
    "files",
    "findings",
    "jobs",
    "lazy",
    "locations",
    "settings_file",
    "thinning",
}
FLOW = [
    "ode",
    "solver",
    "op",
    "stiff_op",
    "inference",
    "run",
    "prediction",
    "validation",
    "plots",
    "report",
    "api",
    "cli",
]


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield node.module
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


@pytest.mark.parametrize("stage", [*sorted(SHARED), "cohort", *FLOW])
def test_imports_point_only_backwards(stage):
    allowed = SHARED | {stage} | set(FLOW[: FLOW.index(stage)] if stage in FLOW else [])
    allowed |= {"cohort"} if stage in FLOW[FLOW.index("inference") :] else set()
    files = [*PACKAGE.glob(f"{stage}.py"), *PACKAGE.glob(f"{stage}/**/*.py")]
    modules = {module for path in files for module in imports_of(path)}
    assert files
    assert {m.split(".")[1] for m in modules if m.startswith("bayescov.")} <= allowed
    if stage in ("ode", "solver"):
        assert not any(module.startswith(("pymc", "pytensor")) for module in modules)


def test_help_loads_no_numerical_library():
    script = "import sys, bayescov.cli; print({'numpy', 'pandas', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


@pytest.mark.parametrize("module", [bayescov, bayescov.plots])
def test_every_public_name_exists(module):
    assert all(callable(getattr(module, name)) for name in module.__all__)
