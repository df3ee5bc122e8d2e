import base64
import io
import re
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from combinations import run_for
from PIL import Image

import bayescov
from bayescov.report.findings import cell_text

RELEASED = Path(__file__).parents[1] / "run/released/format1"
MARKUP = "<script>alert('$a_$')</script>"


def pictures(html):
    found = re.findall(r'src="data:image/png;base64,([^"]+)"', html)
    return [Image.open(io.BytesIO(base64.b64decode(png))) for png in found]


def words(text):
    return " ".join(text.split())


def renamed(run):
    cohort = replace(run.cohort, name=MARKUP, warnings=(f"Beware {MARKUP}",))
    return replace(run, cohort=cohort, settings=run.settings.updated({"name": MARKUP}))


def released(name):
    return renamed(bayescov.load_run(RELEASED / name))


def forecast():
    run = released("hierarchical")
    return bayescov.forecast(run, run.cohort.select(run.cohort.ids[:1]), days=3)


def plan():
    design = {"people": 5, "schedule": "0,3", "start": 0, "efficacy": 0.5}
    return bayescov.plan(renamed(run_for("trial")), **design, trials=10, progress=False)


WITH_FIGURES = {
    "run": lambda: released("hierarchical"),
    "mle run": lambda: released("mle"),
    "predict": lambda: bayescov.predict(released("hierarchical"), draws=10),
    "reinfect": lambda: bayescov.reinfect(released("mle")),
    "treat": lambda: bayescov.treat(released("hierarchical"), draws=10),
    "forecast": forecast,
    "trial": lambda: bayescov.trial(renamed(run_for("trial")), draws=10),
    "plan": plan,
    "isolate": lambda: bayescov.isolate(renamed(run_for("cultures")), draws=2),
}


@pytest.mark.parametrize("name", WITH_FIGURES)
def test_a_run_or_result_is_brief_with_one_figure_and_its_warnings(name):
    thing = WITH_FIGURES[name]()
    text = repr(thing)
    html = thing._repr_html_()
    assert f"Caution: Beware {MARKUP}" in text
    assert len(text.splitlines()) < 60
    assert "<script" not in html
    assert "Beware &lt;script&gt;" in html
    assert "<table" in html
    assert [picture.width > 400 for picture in pictures(html)] == [True]
    if not getattr(thing, "run", thing).converged:
        assert "not converged" in words(text).lower()


def test_a_run_shows_its_verdict_and_the_typical_rates():
    run = bayescov.load_run(RELEASED / "hierarchical")
    typical = (10 ** run.posterior["pop_mean"].sel(parameter="p_V")).median()
    assert run.verdict in words(repr(run))
    assert f"p_V typical person {cell_text(float(typical))}" in words(repr(run))


def test_a_plan_points_to_a_check_that_it_did_not_pass():
    doubt = bayescov.Finding("name", "Against resampling", "warn", "They differ.")
    assert "Caution: Against resampling" in repr(replace(plan(), further_findings=[doubt]))


def test_a_cohort_shows_what_it_holds_and_what_was_set_aside():
    table = pd.DataFrame({"id": "a", "time": [1, 2, 3, 9], "cn": [30, 20, 25, 35], MARKUP: "x"})
    cohort = bayescov.read_cohort(table, last_day=5, covariates=MARKUP)
    assert "1 person, 3 swabs" in repr(cohort)
    assert f"{cohort.set_aside['reason'][0]} 1" in words(repr(cohort))
    assert "Covariates: &lt;script&gt;" in cohort._repr_html_()


def test_a_model_shows_its_priors_under_the_keys_that_change_them():
    changes = {"individual.p_B.pop_mean.mean": -6, "description": MARKUP}
    model = bayescov.read_model("hierarchical").updated(changes)
    assert "individual.p_B.pop_mean mean = -6.0, sd = 1.5" in words(str(model))
    assert "<script" not in model._repr_html_()
    assert "individual.p_V.bounds" in repr(bayescov.read_model("paper"))


def test_a_long_table_is_cut_and_says_so():
    table = pd.DataFrame({MARKUP: [f"{MARKUP}{row}" for row in range(100)]})
    finding = bayescov.Finding("name", MARKUP, "fail", MARKUP, table)
    assert "failed" in repr(finding)
    assert "and 90 more rows" in repr(finding)
    assert "Rows 11 to 60 of 100" in finding._repr_html_()
    assert "<script" not in finding._repr_html_()
