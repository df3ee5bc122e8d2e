"""Events, delays and sums of states, against SciPy and finite differences."""

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from scipy.integrate import solve_ivp

import bayescov
from bayescov.solver import Event, Events, LoadSolver, solve
from bayescov.solver.op import viral_load
from bayescov.solver.stiff import _implicitly

SYSTEM = bayescov.define_system(
    "dosed",
    equations={"V": "r * V * (1 - V / 1e6) - potency * D * V", "W": "0.01 * V - W", "D": "-2 * D"},
    initial={"V": 10},
    measured=("V", "W"),
    delay="lag",
    events={
        "dose": {"D": "D + amount"},
        "course": {"r": "r * (1 - efficacy * amount)"},
        "exposure": {"V": "10 * efficacy", "W": "W / 2"},
    },
)
VARYING = ("r", "potency", "efficacy", "lag")
PARAMETERS = np.array([[2.0, 1.5, 0.7, 0.3], [1.2, 0.5, 0.4, -1.0], [1.5, 1.0, 0.5, 0.0]])
EVENTS = [
    Event("dose", [2.0, 2.5, 3.0], [1.0, 2.0, 4.0], who=[0, 0, 1]),
    Event("course", [2.5, 1.0], 1.0, who=[0, 1]),
    Event("course", [4.0, np.inf], 0.0, who=[0, 1]),
    Event("exposure", 6.0, who=[0]),
]
DAYS = np.array([-2, -0.5, 0.2, 1.5, 2.5, 3.3, 5, 6, 9])
TIMES, EDGES, TABLE = np.tile(DAYS, 3), np.arange(4) * len(DAYS), Events.of(SYSTEM, 3, EVENTS)
SOLVER = LoadSolver.of(SYSTEM, VARYING, tolerance=1e-10)


def by_scipy(person):
    base, potency, efficacy, now = PARAMETERS[person]
    rate, state, load = base, np.array([10.0, 0, 0]), np.zeros(len(DAYS))

    def slopes(_, y):
        return [
            rate * y[0] * (1 - y[0] / 1e6) - potency * y[2] * y[0],
            0.01 * y[0] - y[1],
            -2 * y[2],
        ]

    for until, kind, amount in [*TABLE.rows[slice(*TABLE.edges[person:][:2])], (10, 0, 0)]:
        if until > now:
            path = solve_ivp(slopes, (now, until), state, rtol=1e-11, atol=1e-14, dense_output=True)
            load = np.where(now <= DAYS, path.sol(DAYS.clip(now, until))[:2].sum(axis=0), load)
            state, now = path.y[:, -1], until
        state = {1: state + np.eye(3)[2] * amount, 3: [10 * efficacy, state[1] / 2, state[2]]}.get(
            kind, state
        )
        rate = base * (1 - efficacy * amount) if kind == 2 else rate
    return load


def test_loads_match_scipy():
    ours = SOLVER(PARAMETERS, TIMES, EDGES, events=TABLE).reshape(3, -1)
    np.testing.assert_allclose(ours, [by_scipy(person) for person in range(3)], rtol=1e-7)
    own = TABLE.rows[: TABLE.edges[1]]
    np.testing.assert_allclose(_implicitly(SOLVER, PARAMETERS[0], DAYS, own), ours[0], rtol=1e-3)
    np.testing.assert_allclose(SOLVER(PARAMETERS, TIMES, EDGES).reshape(3, -1)[2], ours[2])


def test_gradients_through_events_match_finite_differences():
    exact = SOLVER(PARAMETERS, TIMES, EDGES, gradient=True, events=TABLE)
    for column, nudge in enumerate(1e-5 * np.eye(4), 1):
        ahead, behind = (
            SOLVER(PARAMETERS + s * nudge, TIMES, EDGES, events=TABLE) for s in (1, -1)
        )
        slopes = (ahead - behind)[:, 0] / 2e-5
        np.testing.assert_allclose(exact[:, column], slopes, rtol=1e-4, atol=1e-4)


def test_doses_before_the_infection_are_eliminated_meanwhile():
    """They are then the same as a smaller dose, given as the infection starts."""
    early = [Event("dose", -2.0, 30.0), Event("course", -1.8, 1.0), Event("course", 3.3, 0.0)]
    table, lag = Events.of(SYSTEM, 3, early), PARAMETERS[:, 3]
    left = [Event("dose", lag, 30 * np.exp(-2 * (lag + 2))), Event("course", lag, 1.0), early[2]]
    exact = SOLVER(PARAMETERS, TIMES, EDGES, gradient=True, events=table)
    right = SOLVER(PARAMETERS, TIMES, EDGES, events=Events.of(SYSTEM, 3, left))[:, 0]
    np.testing.assert_allclose(exact[:, 0], right, rtol=1e-7)
    implicit = _implicitly(SOLVER, PARAMETERS[0], DAYS, table.rows[:3])
    np.testing.assert_allclose(implicit, right[: len(DAYS)], rtol=1e-3)
    for column, nudge in enumerate(1e-5 * np.eye(4), 1):
        ahead = SOLVER(PARAMETERS + nudge, TIMES, EDGES, events=table)[:, 0]
        behind = SOLVER(PARAMETERS - nudge, TIMES, EDGES, events=table)[:, 0]
        np.testing.assert_allclose(exact[:, column], (ahead - behind) / 2e-5, 1e-4, 1e-4)


@pytest.mark.parametrize("mode", ["FAST_COMPILE", "NUMBA"])
def test_the_op_takes_events(mode):
    parameters = pt.dmatrix()
    total = viral_load(SOLVER, parameters, TIMES, EDGES, *TABLE).sum()
    value, gradient = pytensor.function([parameters], [total, pt.grad(total, parameters)], mode)(
        PARAMETERS
    )
    exact = SOLVER(PARAMETERS, TIMES, EDGES, gradient=True, events=TABLE).reshape(3, len(DAYS), -1)
    assert value == pytest.approx(exact[..., 0].sum())
    np.testing.assert_allclose(gradient, exact[..., 1:-1].sum(axis=1))


def test_trajectories_show_what_holds_after_an_event():
    values = dict(zip(VARYING, PARAMETERS.T, strict=True))
    states = solve(SYSTEM, [0, 2, 2.5, 4], values, events=EVENTS).states
    np.testing.assert_allclose(states["r"][0], [2, 2, 0.6, 2])
    np.testing.assert_allclose(states["D"][0, :3], [0, 1, 2 + np.exp(-1)], rtol=1e-6)


def test_a_delay_shifts_a_simulation():
    values = {"r": 2, "potency": 1, "efficacy": 0}
    late = bayescov.simulate([1, 4], system=SYSTEM, lag=1.5, **values)["V"].values
    assert late == pytest.approx(
        [0, bayescov.simulate([2.5], system=SYSTEM, lag=0, **values)["V"].item()]
    )


def test_an_event_must_set_something_that_exists():
    with pytest.raises(bayescov.InputError, match="the event dose sets Gut"):
        SYSTEM.extended(events={"dose": {"Gut": "amount"}})
