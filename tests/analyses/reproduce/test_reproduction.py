"""The expected values were computed from the authors' estimates with SciPy (DOP853, rtol 1e-11)."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayescov
from bayescov.analyses.reproduce.page import write_reproduction
from bayescov.analyses.reproduce.published import compare

# Each with its tolerance at the authors' estimates, then at ours; None where ours must differ.
EXPECTED = {
    "people": (56, 0, 0),
    "virions_median": (75.5, 0.05, 0.2),
    "virions_lower": (65.7, 0.05, 0.2),
    "virions_upper": (97.9, 0.05, 1.5),
    "lower_mse": (33, 0, 0),
    "bias": (-0.0347, 1e-4, 3e-4),
    "lower_limit": (-0.336, 1e-3, 2e-3),
    "upper_limit": (0.267, 1e-3, 2e-3),
    "kept": (42, 0, 1),
    "normality_p_V": (0.475, 1e-3, None),
    "normality_p_B": (0.986, 1e-3, None),
    "normality_d_B": (0.193, 1e-3, None),
    "fits_log10_peak": (7.20, 0.005, 0.05),
    "fits_B_thres": (0.659, 5e-4, 2e-3),
    "fits_days_to_peak": (5.2, 1e-9, 0.051),
    "fits_days_peak_to_undetectable": (12.05, 1e-9, 0.051),
    "fits_days_to_threshold": (5.2, 1e-9, 0.051),
    "recovered": (55, 0, 0),
    "cleared": (47, 0, 0),
    "ratio_infectivity": (0.271, 5e-4, 2e-3),
    "ratio_escape": (0.252, 5e-4, 2e-3),
}


@pytest.fixture(scope="module")
def ours(ke_mle):
    return bayescov.reproduce(ke_mle)


@pytest.fixture(scope="module")
def authors(ke_mle, data_dir):
    path = data_dir / "schuh2024_estimates.csv"
    if not path.exists():
        pytest.skip("needs the authors' estimates")
    estimates = pd.read_csv(path, dtype={"id": "str"}, index_col="id").loc[ke_mle.cohort.ids]
    return bayescov.reproduce(replace(ke_mle, estimates=estimates.reset_index()))


@pytest.mark.parametrize("key", EXPECTED)
def test_the_authors_estimates_give_the_published_numbers(authors, key):
    expected, tolerance, _ = EXPECTED[key]
    assert authors.numbers.loc[key, "ours"] == pytest.approx(expected, abs=tolerance)


@pytest.mark.parametrize("key", [key for key, row in EXPECTED.items() if row[2] is not None])
def test_our_estimates_give_them_too(ours, key):
    expected, _, tolerance = EXPECTED[key]
    assert ours.numbers.loc[key, "ours"] == pytest.approx(expected, abs=tolerance)


def test_only_clearance_differs_at_the_authors_estimates(authors):
    assert list(authors.numbers.query("verdict == 'differ'").index) == ["cleared"]
    last = authors.long_term["V"].sel(time=90)
    assert float(last.sel(id="453058")) == pytest.approx(2.9e6, abs=5e4)
    assert authors.errors["swabs"].sum() == 741 - 2


def test_person_432192(authors):
    first = bayescov.predict(authors.run, individual="432192").draws.iloc[0]
    assert 10 ** first["log10_peak"] == pytest.approx(5.005e6, abs=1e3)
    assert first["days_to_peak"] == pytest.approx(5.86, abs=0.01)
    draws = authors.reinfection.draws
    np.testing.assert_allclose(draws["days_to_peak"], [9.80, 10.53], atol=0.01)
    np.testing.assert_allclose(
        draws[["B_before", "B_thres_before", "B_thres"]],
        [[0.6361, 0.6139, 0.8070], [0.6361, 0.6139, 0.6139]],
        atol=1e-4,
    )


def test_each_difference_has_its_reason(ours):
    reasons = ours.numbers.query("verdict == 'differ'")["reason"]
    assert set(reasons.index) <= {
        "kept",
        "cleared",
        *(f"normality_{r}" for r in ours.study.normality.index),
    }
    assert "better optimum for 451479. With the authors', we get 42" in reasons["kept"]
    assert (ours.study.normality > 0.05 / 3).all()


def test_wrong_numbers_are_not_called_agreeing(ours):
    wrong = dict(ours.numbers["ours"]) | {"bias": -0.04, "p_B_thres": 0.001, "highest_load": 1}
    ranges = pd.DataFrame({"lower": 0.0, "upper": 1.0}, ours.study.comparison.index)
    verdicts = compare(wrong, {}, ranges)["verdict"]
    assert set(verdicts[["bias", "p_B_thres", "simulations_log10_peak"]]) == {"differ"}


def test_the_page_has_every_figure(ours, tmp_path):
    page = write_reproduction(ours, tmp_path).read_text()
    figures = ["2a", "2bc", "3a", "3b", "4", "5", "6"]
    assert sorted(path.stem for path in tmp_path.glob("*.png")) == [f"figure{n}" for n in figures]
    for admission in ("451479", "471890", "lower bound", "453058 has V = 2.9e+06"):
        assert admission in page


def test_other_runs_are_refused(example_mle, data_dir):
    with pytest.raises(bayescov.InputError, match="fit-mle ke2022"):
        bayescov.reproduce(example_mle)


def test_missing_data_name_the_remedy(tmp_path, monkeypatch):
    monkeypatch.setenv("BAYESCOV_DATA_DIR", str(tmp_path))
    with pytest.raises(bayescov.InputError, match=r"(bayescov|make) data"):
        bayescov.reproduce(out=tmp_path / "out")
    assert not (tmp_path / "out").exists()
