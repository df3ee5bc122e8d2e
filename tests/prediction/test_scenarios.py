from dataclasses import replace

import numpy as np
import pytest

import bayescov

RATES = {"p_V": 200.0, "p_B": 1e-7, "d_B": 0.03}


def test_reinfection_matches_scipy_alone_and_together(run_of, reference):
    result = bayescov.reinfect(run_of(**RATES), day=61.25, infectivity=1.8, escape=0.3)
    rows = result.draws.set_index("scenario")
    first, times = reference(RATES, (0, 61.25)), np.linspace(0, 60, 12_001)
    cells, _, _, immunity = first(61.25)
    for name, factor, kept in (("infectivity", 1.8, 1), ("escape", 1, 0.7), ("both", 1.8, 0.7)):
        exact = reference(RATES, (0, 60), (cells, 1, 0, kept * immunity), factor * 4.92e-9)
        _, _, load, response = exact(times)
        threshold, row = 1 - 24.5 / (factor * 0.3936 * 197.55), rows.loc[name]
        assert row["peak_ratio"] == pytest.approx(load.max() / first(times)[2].max(), rel=1e-3)
        assert row["days_to_peak"] == pytest.approx(times[load.argmax()], abs=0.01)
        assert row["B_thres"] == pytest.approx(threshold)
        window = times[(response >= threshold).argmax()]
        assert row["days_below_threshold"] == pytest.approx(window, abs=0.01)
        assert row["detectable"]


def test_one_cells_own_virus_is_not_a_reinfection(run_of):
    result = bayescov.reinfect(run_of(**RATES), infectivity=1)
    row = result.draws.iloc[0]
    assert row["log10_peak"] > 0.85
    assert not row["detectable"]
    assert row["days_below_threshold"] == 0

    # A variant takes off exactly where its immunity starts below its threshold.
    grid = result.map
    threshold = 1 - (1 - row["B_thres"]) / grid["infectivity"]
    margin = threshold - row["B_before"] * (1 - grid["escape"])
    assert (grid["probability"] == 1).where(margin > 0.01, True).all()
    assert (grid["probability"] == 0).where(margin < 0, True).all()


def test_first_infections_that_linger_are_counted(run_of):
    result = bayescov.reinfect(run_of(p_V=[200, 200], p_B=[1e-7, 1e-10], d_B=[0.03, 0.5]))
    assert result.draws["first_cleared"].tolist() == [True, False] * 2
    assert result.headline["first not cleared"].to_dict() == {"infectivity": 1, "escape": 1}
    assert "In 1 of 2 draws" in result.findings["scenarios"].sentence
    assert result.not_cleared["V"].sel(quantile=0.5)[-1] > 1


def test_the_map_and_the_curve_agree_with_the_draws(example_posterior):
    person = example_posterior.cohort.ids[3]
    result = bayescov.reinfect(example_posterior, infectivity=1.1, individual=person, draws=100)
    assert set(result.draws["id"]) == {person}
    chance = result.draws["detectable"].mean()
    assert 0.05 < chance < 0.95
    on_map = result.map["probability"].sel(infectivity=1.1, escape=0)
    on_curve = result.by_day["probability"].sel(scenario="infectivity")
    assert [float(on_map), float(on_curve.sel(day=90))] == pytest.approx([chance] * 2, abs=0.011)
    assert on_curve.sel(day=30) < on_curve.sel(day=180)


def test_treatment_matches_scipy(run_of, reference):
    row = bayescov.treat(run_of(**RATES), efficacy=0.95, start=2.25, days=5).draws.iloc[0]
    untreated = reference(RATES, (0, 37.25))
    during = reference(RATES, (2.25, 7.25), untreated(2.25), efficacy=0.95)
    after = reference(RATES, (7.25, 37.25), during(7.25))
    fall = np.log10(untreated(7.25)[2] / during(7.25)[2])
    assert row["log10_fall"] == pytest.approx(fall, abs=1e-4)

    days = np.linspace(0, 5, 5001)
    negative = days[(during(2.25 + days)[2] < 10**0.85).argmax()]
    assert row["days_to_negative"] == pytest.approx(negative, abs=0.005)
    load = after(np.linspace(7.25, 37.25, 30_001))[2]
    assert row["infectious_days"] == pytest.approx((load > 10**5.6564).sum() / 1000, abs=0.01)
    assert row["rebound"]
    assert not row["rebound_untreated"]


def test_the_jump_when_the_drug_stops_is_not_a_rebound(run_of):
    result = bayescov.treat(run_of(**RATES), efficacy=0.99, start=6, days=1)
    load = result.bands["V"].sel(arm="treated", quantile=0.5)
    assert load.sel(time=slice(7, 8)).max() > 10 * load.sel(time=7)
    assert not result.draws["rebound"].item()


def test_no_efficacy_changes_nothing(example_posterior):
    draws = bayescov.treat(example_posterior, efficacy=0, start=0, draws=10).draws
    assert draws["log10_fall"].abs().max() < 1e-5
    for name in ("days_to_negative", "infectious_days", "rebound"):
        np.testing.assert_allclose(draws[name], draws[f"{name}_untreated"], atol=1e-3)
    assert (draws["days_to_negative"] > 5).all()


def test_an_unconverged_fit_is_flagged(run_of):
    basis = bayescov.treat(replace(run_of(**RATES), converged=False)).findings["basis"]
    assert basis.status == "warn"
    assert "NOT CONVERGED" in basis.sentence


@pytest.mark.parametrize(
    ("verb", "option", "value"),
    [
        ("predict", "days", 0),
        ("predict", "draws", 2.5),
        ("predict", "seed", -1),
        ("predict", "individual", "nobody"),
        ("reinfect", "day", -3),
        ("reinfect", "day", float("inf")),
        ("reinfect", "escape", 50),
        ("reinfect", "infectivity", float("nan")),
        ("treat", "efficacy", 90),
        ("treat", "start", "5"),
        ("treat", "days", 0),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(run_of, tmp_path, verb, option, value):
    with pytest.raises(bayescov.InputError, match=f"^(--)?{option} "):
        getattr(bayescov, verb)(run_of(**RATES), out=tmp_path / "out", **{option: value})
    assert not (tmp_path / "out").exists()
