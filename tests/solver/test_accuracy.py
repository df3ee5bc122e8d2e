import itertools

import numpy as np
import pandas as pd
import pytest
import simulated
import xarray as xr
from reference import RATES, cycles_apart, refractory, schuh

import bayescov
from bayescov.ode import REFRACTORY, SCHUH
from bayescov.ode.catalogue import EXTENDED, GENERAL
from bayescov.solver import NO_EVENTS, Event, Events, LoadSolver, failed_solves, solve, tsit5
from bayescov.solver.batches import BatchedSolve, suits_single_precision

LOW, HIGH = np.array([2, -10, -4]), np.array([3, -4, 0])
DAYS = np.linspace(0.25, 30, 120)


def at_days(solver, parameters, days=DAYS, gradient=False):
    people = len(parameters)
    out = solver(parameters, np.tile(days, people), np.arange(people + 1) * len(days), gradient)
    return out.reshape(people, len(days), -1)


def box(count, seed=0):
    corners = list(itertools.product(*zip(LOW, HIGH, strict=True)))
    return 10.0 ** np.vstack([corners, np.random.default_rng(seed).uniform(LOW, HIGH, (count, 3))])


def test_the_fitting_solver_matches_scipy_over_the_papers_box():
    rates = box(22)
    expected = np.array([schuh(DAYS, *row)[2] for row in rates])
    load = at_days(LoadSolver.of(SCHUH, RATES), rates)[..., 0]
    assert cycles_apart(load, expected)[expected >= 1].max() < 0.01


def test_the_fitting_tolerance_holds_at_thousands_of_points():
    rates = box(3000, seed=1)
    exact = solve(SCHUH, DAYS, dict(zip(RATES, rates.T, strict=True)), tolerance=1e-10).states["V"]
    load = at_days(LoadSolver.of(SCHUH, RATES), rates)[..., 0]
    assert cycles_apart(load, exact)[exact >= 1].max() < 0.01


@pytest.mark.parametrize("exponent", [3.16, 0.3, -1.7])
def test_fractional_powers_are_numpys(exponent):
    system = bayescov.define_system("power", equations={"V": f"x**({exponent})"}, initial={})
    x = 10 ** np.random.default_rng(0).uniform(-30, 30, 500)
    found = solve(system, [1.0], {"x": [*x, 0, -1, np.nan]}).states["V"][:, 0]
    np.testing.assert_allclose(found[:-3], x**exponent, rtol=1e-12)
    np.testing.assert_equal(found[-3:], [0 if exponent > 0 else np.nan, np.nan, np.nan])


@pytest.mark.parametrize("name", ["exp", "log"])
def test_exp_and_log_are_numpys_over_their_whole_range(name):
    system = bayescov.define_system(name, equations={"V": "0"}, initial={"V": f"{name}(x)"})
    logarithms = np.random.default_rng(0).uniform(-700, 700, 500)
    x = np.append(logarithms if name == "exp" else np.exp(logarithms), [0, 1, -800, 800, np.nan])
    found = at_days(LoadSolver.of(system, ("x",)), x[:, None], np.array([1.0])).ravel()
    with np.errstate(all="ignore"):
        right = getattr(np, name)(x)
    # A solve that is not finite has failed.
    np.testing.assert_allclose(found, np.where(np.isfinite(right), right, np.inf), rtol=1e-12)


def test_a_start_can_rest_on_another_states():
    equations, initial = {"V": "-V", "I": "0"}, {"V": "3 * I", "I": "cells**2"}
    system = bayescov.define_system("steady", equations=equations, initial=initial)
    right = np.array([12, 12, -12]) * np.exp(-1)  # the load, and its slopes by cells and by time
    solver = LoadSolver.of(system, ("cells",), tolerance=1e-9)
    found = at_days(solver, np.array([[2.0]]), np.ones(1), gradient=True)
    np.testing.assert_allclose(found.ravel(), right, rtol=1e-6)
    np.testing.assert_allclose(solve(system, [1.0], {"cells": 2}).states["V"], right[0], rtol=1e-6)


def in_single_precision(solver, parameters, days=DAYS, events=NO_EVENTS):
    """As two sets, each of half the people."""
    assert suits_single_precision(solver.system)
    half = len(parameters) // 2
    batched = BatchedSolve(solver, np.arange(half + 1) * len(days), events, single=True)
    return batched(parameters.reshape(2, half, -1), np.tile(days, (2, half))).reshape(-1, len(days))


def test_single_precision_keeps_to_the_same_tolerance():
    rates = box(3000, seed=1)
    exact = solve(SCHUH, DAYS, dict(zip(RATES, rates.T, strict=True)), tolerance=1e-10).states["V"]
    load = in_single_precision(LoadSolver.of(SCHUH, RATES), rates)
    assert cycles_apart(load, exact)[exact >= 1].max() < 0.01
    assert cycles_apart(load, exact).max() < 0.05
    assert np.float32(1e-40) * np.float32(2) > 0  # subnormal numbers are kept again


def test_virus_that_falls_out_of_single_precision_still_grows_back():
    system = EXTENDED.extended(events={"block": {"epsilon": "amount"}})
    solver, days = (
        LoadSolver.of(system, ("p_V", "d_I"), {"p_B": 1e-12, "p_W": 1e-5, "delay": 1}),
        DAYS * 3,
    )
    rates = np.column_stack([np.full(40, 500.0), np.linspace(0.5, 6, 40)])
    course = Events.of(system, 20, [Event("block", 3, 1.0), Event("block", 33, 0.0)])
    edges, before = np.arange(41) * len(days), failed_solves()
    exact = solver(rates, np.tile(days, 40), edges, events=course.repeated(2)).reshape(40, -1)
    assert exact[-1, days > 40].max() > 1e5  # from 1e-70
    load = in_single_precision(solver, rates, days, course)
    assert cycles_apart(load[exact > 0], exact[exact > 0]).max() < 0.02
    assert not load[exact == 0].any()
    assert failed_solves() == before


@pytest.mark.parametrize("head_start", [0, 1])
def test_general_matches_scipy_in_both_precisions_and_ends_every_infection(head_start):
    rng, days = np.random.default_rng(0), np.linspace(0.5, 90, 100)
    growth, p_B, d_I, late_day = (
        10 ** rng.uniform([0.1, -11, 0, 0.6], [0.9, -5, 0.7, 1.3], (10, 4)).T
    )
    growth[:2] = 0.9, 1.4  # so slow that the late response waits for them
    p_V = simulated.production(growth, d_I)
    to_peak = np.log1p(15 / (p_V * p_B / growth + 40 / simulated.S_0)) / growth

    own_late_day = late_day * np.select([growth < 1, growth < 2], [2, 2 / growth], 1)

    def by_scipy(i):
        def response(t):
            x = max(t - to_peak[i], 0) / own_late_day[i]
            return 5 * 6 * x**5 / (1 + x**6) ** 2 / own_late_day[i]

        start = {
            "response": lambda t: response(t - head_start),
            "cells": np.exp(-growth[i] * head_start),
        }
        return simulated.course(days - 1 + head_start, growth[i], p_B[i], d_I[i], **start)

    states = np.array([by_scipy(i) for i in range(10)])
    right = states[:, 2] + states[:, 4]
    constants = {"p_W": 1e-5, "delay": 1, "head_start": head_start}
    solver = LoadSolver.of(GENERAL, ("p_V", "p_B", "d_I", "late_day"), constants)
    rates = np.column_stack([p_V, p_B, d_I, late_day])
    for load in (at_days(solver, rates, days)[..., 0], in_single_precision(solver, rates, days)):
        assert cycles_apart(load[right >= 1], right[right >= 1]).max() < 0.01
        assert not load[right == 0].any()
    assert right[:, -1].max() < 1


def test_other_equations_stay_in_double_precision():
    changed = SCHUH.extended(equations={"B": "p_B * (S_0 - S)"})
    assert not suits_single_precision(changed)
    assert not suits_single_precision(REFRACTORY)
    for slope in ("S * (1 - B)", "1 - exp(V)", "((V + 1) - I) * 2", "V**4"):
        assert not suits_single_precision(SCHUH.extended(equations={"A": slope}))


def test_a_further_state_keeps_the_tolerance_in_single_precision():
    equations = {"P": "V / (V + 1e6) - 0.03 * P", "A": "0.03 * P - 0.03 * A"}
    system = SCHUH.extended(equations=equations, measured=("A",))
    rates = box(400, seed=2)
    exact = solve(system, DAYS, dict(zip(RATES, rates.T, strict=True)), tolerance=1e-10).states["A"]
    found = in_single_precision(LoadSolver.of(system, RATES), rates)
    np.testing.assert_allclose(found, exact, rtol=0.005)


def test_day_150_at_the_authors_estimates(data_dir):
    rates = pd.read_csv(data_dir / "schuh2024_estimates.csv")[list(RATES)]
    days = np.arange(1.0, 151)
    expected = np.array([schuh(days, *row)[2] for row in rates.to_numpy()])
    np.testing.assert_allclose(bayescov.simulate(days, **rates)["V"], expected, rtol=0.01)


def test_the_refractory_model_matches_scipy():
    rates = {"beta": 5e-9, "delta": 2.5, "pi": 380, "Phi": 1.2e-5, "rho": 0.012}
    ours = bayescov.simulate(DAYS, system=REFRACTORY, **rates)
    np.testing.assert_allclose(ours.to_dataarray(), refractory(DAYS, **rates), rtol=1e-5)


@pytest.mark.parametrize("names", [RATES, (*RATES, "d_I", "beta_0", "S_0")])
def test_sensitivities_match_finite_differences(names):
    rng = np.random.default_rng(2)
    typical = np.array([180, 1e-7, 0.05, 2.45, 4.92e-9, 8e7])[: len(names)]
    rates = typical * np.exp(rng.normal(0, 0.2, (11, len(names))))
    exact, days, nudge = LoadSolver.of(SCHUH, names, tolerance=1e-11), DAYS[3:80:5], 1e-5

    def log_load(rates, days):
        return np.log(at_days(exact, rates, days)[..., 0])

    out = at_days(LoadSolver.of(SCHUH, names), rates, days, gradient=True)
    for i, factor in enumerate(np.exp(nudge * np.eye(len(names)))):
        expected = (log_load(rates * factor, days) - log_load(rates / factor, days)) / (2 * nudge)
        ours = out[..., 1 + i] * rates[:, i, None] / out[..., 0]
        np.testing.assert_allclose(ours, expected, rtol=3e-3, atol=3e-3)
    by_time = (log_load(rates, days + nudge) - log_load(rates, days - nudge)) / (2 * nudge)
    np.testing.assert_allclose(out[..., -1] / out[..., 0], by_time, atol=0.02)


def test_the_method_is_of_fifth_order():
    def error(step):
        """Of one step of y' = y from 1, which a method of order 5 makes with a power of 6."""
        slopes = [1.0]
        for weights in tsit5.STAGES:
            slopes.append(1 + step * np.dot(weights, slopes))
        return abs(slopes[-1] - np.exp(step))

    assert np.log2(error(0.05) / error(0.025)) == pytest.approx(6, abs=0.3)


def test_every_function_and_its_derivative_against_a_closed_form():
    rate = "exp(a) + log(b) + sqrt(b) + max(a, b) + min(a, 2) + b**a + 1 / b**2"
    system = bayescov.define_system("decay", equations={"V": f"-({rate}) * V"}, initial={"V": "b"})

    def exact(a, b, t):
        return b * np.exp(-t * (np.exp(a) + np.log(b) + np.sqrt(b) + b + a + b**a + b**-2))

    solver = LoadSolver.of(system, ("a", "b"), tolerance=1e-9)
    point, nudges = np.array([0.3, 1.7, 0.8]), 1e-6 * np.eye(3)
    slopes = [(exact(*point + nudge) - exact(*point - nudge)) / 2e-6 for nudge in nudges]
    out = at_days(solver, point[None, :2], point[2:], gradient=True)
    np.testing.assert_allclose(out.ravel(), [exact(*point), *slopes], rtol=1e-5)


def test_a_result_does_not_depend_on_its_lane_or_on_the_other_times():
    rates, solver = box(29), LoadSolver.of(SCHUH, RATES)
    together = at_days(solver, rates)
    np.testing.assert_array_equal(at_days(solver, rates[::-1])[::-1], together)
    np.testing.assert_array_equal(at_days(solver, rates[5:6], DAYS[7:60:9]), together[5:6, 7:60:9])


@pytest.mark.parametrize("p_V", [0, 1, 2.45, 30, 64.7])
def test_an_infection_that_does_not_take_off_dies_out(p_V):
    states = bayescov.simulate([1, 30], p_V=p_V, p_B=1e-7, d_B=0.5)
    assert np.isfinite(states.to_dataarray()).all()
    assert states["I"].max() < 1


def test_simulate_labels_its_axes_and_takes_times_in_any_order():
    p_V = xr.DataArray([150, 200], {"variant": ["a", "b"]})
    states = bayescov.simulate([6, -1, 0, 3], p_V=p_V, p_B=1e-7, d_B=0.05)
    assert list(states) == ["S", "I", "V", "B"]
    assert states["V"].dims == ("variant", "time")
    expected = schuh([3, 6], 200, 1e-7, 0.05)[2]
    np.testing.assert_allclose(states["V"].sel(variant="b", time=[3, 6]), expected, rtol=1e-5)
    assert states.sel(variant="a", time=-1).to_dataarray().values.tolist() == [8e7, 0, 0, 0]
