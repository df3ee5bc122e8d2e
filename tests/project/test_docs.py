"""The manual's examples, run as written but with short chains."""

import re
import shlex
import shutil
from functools import partial
from pathlib import Path

import pandas as pd
import pytest

import bayescov
from bayescov import cli

ROOT = Path(__file__).parents[2]
PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]


def blocks(page, language):
    return re.findall(
        rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.S
    )


def test_the_tutorial(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "docs/tutorial", tmp_path / "lab"))
    for line in "".join(blocks("tutorial.md", "sh")).splitlines():
        fits = "fit-hierarchical" in line
        monkeypatch.setattr("sys.argv", shlex.split(line + " --draws 30 --chains 1" * fits))
        with pytest.raises(SystemExit) as ended:
            cli.main()
        assert ended.value.code == 3 * fits, line
    for page in ("report", "forecast", "reinfect"):
        assert "Synthetic" in Path(f"reports/lab/{page}.html").read_text(encoding="utf-8")
    assert set(pd.read_csv("reports/lab/forecast_people.csv", dtype=str)["id"]) == {"015", "016"}

    Path("mine.toml").write_text(blocks("tutorial.md", "toml")[0])
    assert len(bayescov.build_model("swabs.toml", "mine.toml").coords["term"]) == 2


def test_the_saliva_example_is_the_bundled_model():
    (example,) = blocks("measurements.md", "toml")
    assert (ROOT / "models/ke2022-nose-saliva.toml").read_text(encoding="utf-8").endswith(example)


def test_the_eclipse_example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(
        bayescov, "fit_hierarchical", partial(bayescov.fit_hierarchical, draws=20, chains=1)
    )
    exec(blocks("models.md", "python")[0], {})
    run = bayescov.load_run("reports/eclipse")
    assert run.settings.system.states == ("S", "E", "I", "V", "B")
    # The delay slows growth, so it takes more virus a cell than the true 178 to peak as early.
    assert run.posterior["p_V"].median() > 230
    assert pd.read_csv("reports/eclipse/prediction.csv")["days_to_peak"].median() == pytest.approx(
        5.5, abs=1.5
    )
    assert (run.path / "report.html").exists()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(
        r"\]\(([^)#:]*)(?:#([^)]+))?\)", page.read_text(encoding="utf-8")
    ):
        linked = page.parent / target if target else page
        assert linked.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
