import ast
import subprocess
import sys
from pathlib import Path
from typing import TypeAliasType

import pytest

import bayescov
import bayescov.plots
from bayescov.analyses import COMMANDS

PACKAGE = Path(bayescov.__file__).parent
BASE = {"support"}
MODEL = BASE | {"cohort", "ode", "solver", "model"}
RUN = MODEL | {"sampler", "mle", "run"}
BELOW_ANALYSES = RUN | {"report", "prediction", "evaluation", "options"}
MAY_IMPORT = {
    "support": set(),
    "options": BASE | {"run"},  # run inside functions only; see the last test
    "cohort": BASE | {"options"},
    "ode": BASE,
    "solver": BASE | {"ode"},
    "model": MODEL | {"options"},
    "sampler": MODEL,
    "mle": MODEL,
    "run": RUN,
    "report": RUN,
    "prediction": RUN | {"report"},
    "evaluation": RUN | {"report", "prediction"},
    "display": BELOW_ANALYSES | {"analyses", "plots"},
    "cli": BASE | {"options", "cohort", "report", "analyses"},
}


def imports_in(folder):
    for path in folder.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{alias.name}" for alias in node.names)
            elif isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)


def parts_used_by(folder):
    names = (name.split(".") for name in imports_in(folder))
    own = [], ["__version__"]  # the package itself is imported for annotations
    return {tuple(name[1:3]) for name in names if name[0] == "bayescov" and name[1:] not in own}


def test_every_folder_has_its_place():
    folders = {path.parent.name for path in PACKAGE.glob("*/__init__.py")}
    assert folders == {*MAY_IMPORT, "analyses"}
    assert {p.parent.name for p in PACKAGE.glob("analyses/*/__init__.py")} == {*COMMANDS.values()}


@pytest.mark.parametrize("stage", MAY_IMPORT)
def test_imports_point_only_backwards(stage):
    assert {part[0] for part in parts_used_by(PACKAGE / stage)} <= MAY_IMPORT[stage] | {stage}
    if stage in ("ode", "solver"):
        assert not any(name.startswith("pymc") for name in imports_in(PACKAGE / stage))


@pytest.mark.parametrize("name", sorted(set(COMMANDS.values())))
def test_an_analysis_imports_no_other(name):
    used = parts_used_by(PACKAGE / "analyses" / name)
    assert {part for part in used if part[0] not in BELOW_ANALYSES} <= {("analyses", name)}


@pytest.mark.parametrize("module", [bayescov, bayescov.plots])
def test_every_public_name_exists(module):
    found = [getattr(module, name) for name in module.__all__]
    assert all(callable(x) or isinstance(x, TypeAliasType) for x in found)


def test_help_loads_no_numerical_library():
    script = "import sys, bayescov.cli; print({'numpy', 'pandas', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
