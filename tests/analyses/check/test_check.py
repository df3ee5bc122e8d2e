import inspect
import shlex
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

from bayescov import check, download
from bayescov.cli.building import command_line
from bayescov.cohort.options import Options
from bayescov.support.errors import InputError

TABLE = (
    "id,day,copies,arm\n=1+1,-1,DNQ,[red]\n=1+1,0,123456,[red]\n=1+1,3,,[red]\n=1+1,4,-9,[red]\n"
    "$\\bad{$,0,5000,b\nnever,0,ND,b\n"
)
FLAGS = "--origin peak --limit 50 --quantification-limit 200 --negative -9"


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("lab.csv").write_text(TABLE)
    app = typer.Typer()
    app.command("check")(command_line(check))
    app.command("data")(command_line(download))
    return lambda line: CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)


def test_check_explains_and_plots(run):
    output = run(f"check lab.csv {FLAGS}").stdout
    for expected in (
        "2 people, 4 swabs (1 negative)",
        "copies: result, copies/mL",
        "arm: [red] (1), b (1)",
        "1 row, no result: 4.",
        "the person has no positive swab: 7. No longer in the cohort: 'never'",
        "only one swab",
    ):
        assert expected in output
    assert Path("reports/lab-check.png").read_bytes().startswith(b"\x89PNG")


def test_a_plot_that_cannot_be_written_names_the_option(run):
    for out in ("lab.csv", "lab.csv/plot.png"):
        with pytest.raises(InputError, match="--out"):
            run(f"check lab.csv {FLAGS} --out {out}")
    assert Path("lab.csv").read_text() == TABLE


def test_csv_is_alone_on_stdout_and_reads_back(run, tmp_path):
    first = run(f"check lab.csv --csv {FLAGS}")
    assert first.stdout.startswith("id,time,value,censored\n'=1+1,5.0,")
    assert "'never'" in first.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["lab.csv"]
    Path("plain.csv").write_text(first.stdout)
    flags = first.stderr.split("To read this table back: ")[1]
    assert run(f"check plain.csv --csv {flags}").stdout == first.stdout
    with pytest.raises(InputError, match="--scale"):
        run("check plain.csv --csv")


def test_data_has_nothing_to_fetch_for_a_local_study(run):
    Path("own.toml").write_text('file = "lab.csv"')
    assert run("data own.toml").stdout == "Nothing needs to be downloaded.\n"


def test_every_option_has_a_flag_and_a_line_in_the_manual():
    assert set(inspect.signature(command_line(check)).parameters) > set(Options.model_fields)
    manual = (Path(__file__).parents[3] / "docs" / "data.md").read_text(encoding="utf-8")
    assert [name for name in Options.model_fields if f"`{name}`" not in manual] == []
