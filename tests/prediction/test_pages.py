from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayescov
from bayescov.analyses.fit.prediction_sections import covariate_sections, reinfection_sections
from bayescov.model.parts.covariates import Covariate
from bayescov.plots import plot_features
from bayescov.run import save_run
from bayescov.support.files import read_csv

IDS = ["<b>A&B</b>", "=1+1", "$x_1^$"]


@pytest.fixture
def odd_ids(run_of):
    return run_of(IDS, p_V=[180, 200, 220], p_B=[1e-7] * 3, d_B=[0.03] * 3)


def test_the_command_adds_its_files_to_the_newest_run(command, example_mle, tmp_path):
    folder = save_run(example_mle, tmp_path / "reports" / "fit").path
    fitted = {path: path.read_bytes() for path in folder.iterdir()}
    printed = command("reinfect", "--day", 45, "--escape", 0.25, cwd=tmp_path).stdout
    assert "SYNTHETIC" in printed
    assert "conditional on the variant infecting one cell" in printed
    assert {path: path.read_bytes() for path in fitted} == fitted

    table = read_csv(folder / "reinfection.csv")
    assert list(table)[:5] == ["scenario", "id", "draw", "peak_ratio", "days_to_peak"]
    assert list(table["id"]) == example_mle.cohort.ids
    assert table[["scenario", "day", "escape"]].drop_duplicates().values.tolist() == [
        ["escape", 45, 0.25]
    ]
    assert (folder / "reinfect.html").read_text().count("data:image/png") == 4


def test_ids_stay_text_in_pages_and_tables(odd_ids, tmp_path):
    bayescov.predict(odd_ids, out=tmp_path)
    page = (tmp_path / "predict.html").read_text()
    assert "&lt;b&gt;A&amp;B&lt;/b&gt;" in page
    assert "<b>A" not in page
    for name in ("prediction", "prediction_people", "prediction_people_intervals"):
        assert "'=1+1" in (tmp_path / f"{name}.csv").read_text()
        assert list(read_csv(tmp_path / f"{name}.csv")["id"].unique()) == IDS


def test_ids_stay_text_in_figures(odd_ids, tmp_path):
    # Read as mathematics, this id would stop matplotlib.
    bayescov.treat(odd_ids, individual=IDS[2], out=tmp_path, pdf=True)
    assert (tmp_path / "treatment.pdf").read_bytes().startswith(b"%PDF")
    assert "A scenario, not an estimate" in (tmp_path / "treat.html").read_text()
    legend = plot_features(bayescov.predict(odd_ids, individual=IDS[2])).legends[0]
    label = legend.get_texts()[0]
    assert (label.get_text(), label.get_parse_math()) == ("Person $x_1^$", False)


def test_a_fit_report_gets_the_default_scenarios(example_posterior, run_of):
    (section,) = reinfection_sections(example_posterior)
    assert section.finding.table["scenario"].tolist() == ["infectivity", "escape"]
    assert not section.finding.name.startswith("reinfection")
    assert reinfection_sections(run_of(system="target-cell", beta=5e-9, delta=2, pi=200)) == []
    assert covariate_sections(example_posterior) == []


def test_covariate_effects_match_scipy(example_posterior, reference):
    run, rates = example_posterior, {"p_V": 200.0, "p_B": 1e-7, "d_B": 0.03}
    arms = pd.DataFrame({"arm": np.resize(["a", "b"], len(run.cohort.ids))}, run.cohort.ids)
    posterior = xr.Dataset(
        {
            "pop_mean": (("chain", "draw", "parameter"), [[np.log10(list(rates.values()))] * 3]),
            "pop_sd": (("chain", "draw", "parameter"), np.full((1, 3, 3), 0.1)),
            "partial_corr": (("chain", "draw", "pair"), np.full((1, 3, 3), 0.5)),
            "noise_sd": (("chain", "draw"), [[0.1] * 3]),
            "noise_mean": (("chain", "draw"), [[1.0] * 3]),
            "effect": (("chain", "draw", "term"), np.log10([[[2.0], [4.0], [8.0]]])),
        },
        {"chain": [0], "draw": range(3), "individual": run.cohort.ids},
    )
    covariates = (Covariate(column="arm", on=("p_B",), reference="a"),)
    run = replace(
        run,
        cohort=replace(run.cohort, covariates=arms),
        settings=run.settings.model_copy(update={"covariates": covariates}),
        tree=xr.DataTree.from_dict({"posterior": posterior}),
    )
    sections = covariate_sections(run)
    table = pd.concat(section.finding.table for section in sections).set_index("quantity")
    assert table.loc["p_B", ["median", "90% lower", "90% upper"]].tolist() == pytest.approx(
        [4, 2.2, 7.6]
    )
    assert "arm b vs a multiplies p_B by 4" in sections[0].finding.sentence

    times = np.linspace(1, 30, 29_001)
    before, after = (reference(rates | {"p_B": p_B}, (0, 30))(times)[2] for p_B in (1e-7, 4e-7))
    medians, gap = table["median"], ((after > 10**0.85).sum() - (before > 10**0.85).sum()) / 1000
    assert medians["peak viral load"] == pytest.approx(after.max() / before.max(), rel=1e-3)
    assert medians["days to undetectable"] == pytest.approx(gap, abs=0.005)
