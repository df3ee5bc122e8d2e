import numpy as np
import pytest

import bayescov

RATES = {"p_V": 200.0, "p_B": 1e-8, "d_B": 0.01}
S_0, D_S, D_I, D_V, UPTAKE = 8e7, 1 / 11, 2.45, 10, 4.92e-9 * 8e7
THRESHOLD = 1 - D_I * D_V / (UPTAKE * (200 - D_I))


@pytest.fixture(scope="module")
def states():
    return bayescov.steady_states(**RATES)


def test_the_three_steady_states(states):
    np.testing.assert_allclose(
        states.loc[:1, list("SIVB")], [[S_0, 0, 0, 0], [S_0, 0, 0, THRESHOLD]]
    )
    assert states["feasible"].tolist() == [True, True, False]
    assert states["stability"].tolist()[:2] == ["unstable", "marginal"]
    assert states.loc[2, "B"] == pytest.approx(-1e-8 * (200 - D_I) * D_S * S_0 / (D_I * D_V * 0.01))


def test_eigenvalues_before_infection(states):
    quadratic = np.roots([1, D_I + D_V + UPTAKE, D_I * D_V + (D_I - 200) * UPTAKE])
    expected = np.sort([-D_S, 0.01 * THRESHOLD, *quadratic])
    np.testing.assert_allclose(bayescov.eigenvalues(states.iloc[0], **RATES), expected)


def test_eigenvalues_after_infection(states):
    expected = [-(D_V + UPTAKE * (1 - THRESHOLD) + D_I), -D_S, -0.01 * THRESHOLD, 0]
    np.testing.assert_allclose(bayescov.eigenvalues(states.iloc[1], **RATES), expected, atol=1e-12)


def test_the_uninfected_state_is_stable_when_r_0_is_below_one():
    states = bayescov.steady_states(**RATES | {"p_V": 50})
    assert states[states["feasible"]].values.tolist() == [[S_0, 0, 0, 0, True, "stable"]]


def test_other_equations_and_bad_arguments():
    equations = {"V": "a * V - V * P", "P": "V * P - P"}
    cycle = {"system": bayescov.define_system("cycle", equations=equations, initial={}), "a": 4}
    assert bayescov.steady_states(**cycle)[["V", "P"]].values.tolist() == [[0, 0], [1, 4]]
    np.testing.assert_allclose(bayescov.eigenvalues({"V": 1, "P": 4}, **cycle), [-2j, 2j])

    with pytest.raises(bayescov.InputError, match="continuum"):
        bayescov.steady_states(system="target-cell", beta=1e-8, delta=2, pi=300)
    with pytest.raises(bayescov.InputError, match="divide by zero"):
        bayescov.steady_states(**RATES, d_I=0)
    with pytest.raises(bayescov.InputError, match="needs a value for I, V, B"):
        bayescov.eigenvalues({"S": S_0}, **RATES)
