"""What help(), type checkers and a caller with a wrong argument get from the public functions."""

import ast
import inspect
import json
import pydoc
import re
import typing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayescov
from bayescov import InputError, plots
from bayescov.analyses import COMMANDS
from bayescov.options.table import TableOptions

ROOT = Path(__file__).parents[2]
RELEASED = ROOT / "tests/run/released/format1"
TAKE_DATA = [
    name
    for name in (*COMMANDS, "build_model", "read_cohort")
    if "data" in inspect.signature(getattr(bayescov, name)).parameters
]


@pytest.fixture(scope="module")
def run():
    return bayescov.load_run(RELEASED / "hierarchical")


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_has_a_plain_signature_and_explains_each_parameter(name):
    function = getattr(bayescov, name)
    signature = inspect.signature(function)
    assert set(typing.get_type_hints(function)) == {*signature.parameters, "return"}
    assert len(str(signature)) < 600
    shown = pydoc.render_doc(function)
    assert not any(word in shown for word in ("Annotated", "Flag(", "ForwardRef", " --s"))
    explained = function.__doc__.partition("Parameters\n")[2].replace("**", "").splitlines()
    assert set(signature.parameters) <= set(explained)


def test_type_hints_are_the_real_types():
    hints = typing.get_type_hints(bayescov.reinfect)
    assert hints["return"] is bayescov.Reinfection
    assert hints["seed"] is int
    assert typing.get_args(hints["run"]) == (str, Path, bayescov.Run)


def test_read_cohort_explains_every_table_option():
    assert set(TableOptions.__annotations__) <= set(bayescov.read_cohort.__doc__.splitlines())


@pytest.mark.parametrize("module", [bayescov, plots])
def test_the_stub_names_what_is_imported_on_first_use(module):
    stub = Path(module.__file__).with_suffix(".pyi").read_text(encoding="utf-8")
    imports = [node for node in ast.parse(stub).body if isinstance(node, ast.ImportFrom)]
    stated = {alias.asname: node.module for node in imports for alias in node.names}
    assert stated == {name: f"bayescov.{home}" for name, home in module._HOMES.items()}


def test_the_api_reference_lists_every_public_name():
    page = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    assert set(re.findall(r"bayescov\.(\w+)", page)) == {*bayescov.__all__, "plots"}


def test_the_notebook_is_kept_without_outputs():
    cells = json.loads((ROOT / "docs/notebook.ipynb").read_text(encoding="utf-8"))["cells"]
    assert not any(cell.get("outputs") for cell in cells)


@pytest.mark.parametrize("name", TAKE_DATA)
def test_table_options_reach_the_reader_wherever_data_is_given(name, run):
    table = pd.DataFrame({"id": "a", "time": [1, 2, 3], "cn": [30, 20, 25]})
    before = [run] if name == "forecast" else []
    with pytest.raises(InputError, match="no_such_column"):
        getattr(bayescov, name)(*before, table, value="no_such_column")


def test_a_fit_uses_its_table_options():
    table = pd.DataFrame({"who": "a", "day": range(7), "result": [30, 20, 22, 25, 30, 35, 39]})
    columns = {"id": "who", "time": "day", "value": "result", "scale": "cn"}
    fit = bayescov.fit_mle(table, origin="symptoms", last_day=5, starts=1, cores=1, **columns)
    assert fit.cohort.origin == "symptoms"
    assert fit.cohort.swabs["time"].max() == 5
    assert fit.summary().loc["a", "infection_day"] < 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda _: bayescov.fit_mle("example", orgin="peak"), "Did you mean origin?"),
        (lambda _: bayescov.read_cohort("example", orgin="peak"), "Did you mean origin?"),
        (lambda _: bayescov.fit_hierarchical(tune=5), "no argument tune. .* data, model, draws"),
        (lambda _: bayescov.fit_hierarchical(draws="100"), "a whole number, not '100'"),
        (lambda _: bayescov.fit_hierarchical(chains=2.5), "chains must be a whole number"),
        (lambda _: bayescov.fit_hierarchical(sampler="NUTS"), "'population' or 'nuts'"),
        (lambda _: bayescov.fit_mle(starts=0), "starts must be at least 1, not 0"),
        (lambda _: bayescov.fit_mle(out=True), "out must be a path"),
        (lambda _: bayescov.fit_mle(pdf="no"), "pdf must be True or False"),
        (lambda _: bayescov.fit_mle("example", {"noise.floor": 1}), r"read_model\(.*updated"),
        (lambda _: bayescov.fit_mle("example", {}), "neither based_on nor method"),
        (lambda _: bayescov.fit_mle("example", ["paper"]), "model cannot be a list"),
        (lambda _: bayescov.fit_mle("example", system=print), "define_system"),
        (lambda _: bayescov.reinfect(), r"Call it as reinfect\(run\)"),
        (lambda run: bayescov.reinfect(run, 90), "by name"),
        (lambda run: bayescov.reinfect(run, escape=[0.1, 0.5]), "escape must be a number"),
        (lambda run: bayescov.reinfect(run, escape=50), "In Python, --escape is escape="),
        (lambda run: bayescov.reinfect(run.tree), "not a DataTree. Give what fit_hierarchical"),
        (lambda run: bayescov.plan(run, people=[10, "many"]), "a whole number, not 'many'"),
        (lambda run: bayescov.compare(run), "two"),
        (lambda run: run.summary("pV"), "no variable pV. Choose from .*p_V"),
        (lambda run: run.summary(group="prior"), "group needs var_names"),
    ],
)
def test_a_wrong_argument_is_told_the_remedy(call, message, run):
    with pytest.raises(InputError, match=message):
        call(run)


def test_numpy_numbers_and_whole_floats_are_counts(run):
    plain = bayescov.predict(run, draws=8, seed=2)
    other = bayescov.predict(run, draws=8.0, seed=np.int64(2))
    pd.testing.assert_frame_equal(plain.draws, other.draws)


def test_the_summary_holds_the_population_unless_asked_for_people(run):
    table = run.summary(round_to="none")
    of_nobody = run.diagnostics["id"].fillna("") == ""
    assert list(table.index) == list(run.diagnostics.loc[of_nobody, "parameter"])
    mean = run.posterior["pop_mean"].sel(parameter="p_B").mean()
    assert table.loc["pop_mean[p_B]", "mean"] == pytest.approx(float(mean))
    assert list(run.summary("p_V").index) == [f"p_V[{id}]" for id in run.cohort.ids]
