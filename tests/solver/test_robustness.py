import numpy as np
import pytest
from reference import RATES

import bayescov
from bayescov.ode import SCHUH
from bayescov.solver import NO_EVENTS, Event, Events, LoadSolver, failed_solves
from bayescov.solver.batches import BatchedSolve

GOOD = [200, 1e-7, 0.05]


@pytest.mark.parametrize("gradient", [False, True])
@pytest.mark.parametrize(
    ("rates", "times"),
    [
        ([np.nan, 1e-7, 0.05], [3, 9]),
        ([np.inf, 1e-7, 0.05], [3, 9]),
        ([1e300, 1e300, 1e300], [3, 9]),
        ([200, 1e-7, 1e9], [3, 9]),
        (GOOD, [9, 3]),
        (GOOD, [3, np.nan]),
        (GOOD, [3, np.inf]),
    ],
)
def test_a_failed_solve_is_marked_and_counted_and_harms_nobody_else(rates, times, gradient):
    solver = LoadSolver.of(SCHUH, RATES)
    alone, before = solver([GOOD], [3, 9], [0, 2], gradient), failed_solves()
    out = solver([GOOD, rates, GOOD], [3, 9, *times, 3, 9], [0, 2, 4, 6], gradient)
    assert failed_solves() == before + 1
    assert (out[2:4, 0] == np.inf).all()
    assert not np.isnan(out).any()
    np.testing.assert_array_equal(out[[0, 1, 4, 5]], np.vstack([alone, alone]))


def test_people_with_no_times_or_only_early_ones_need_no_solve():
    out = LoadSolver.of(SCHUH, RATES)([GOOD] * 3, [-2, -1, 5], [0, 0, 2, 3])[:, 0]
    assert out[:2].tolist() == [0, 0]
    assert out[2] > 1e5


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"p_V": 200, "p_B": 1e-7}, bayescov.InputError, "needs a value for d_B"),
        (
            {"p_V": 200, "p_B": 1e-7, "d_B": 1, "pV": 1},
            bayescov.InputError,
            "pV is not a parameter",
        ),
        ({"p_V": 2.3, "p_B": -7, "d_B": 1}, bayescov.InputError, "not their logarithms"),
        ({"p_V": [1, 2], "p_B": [1, 2, 3], "d_B": 1}, bayescov.InputError, "same length"),
        ({"p_V": 200, "p_B": 1e-7, "d_B": 1e12}, bayescov.SolverError, "too stiff"),
    ],
)
def test_simulate_names_what_is_wrong(arguments, error, words):
    with pytest.raises(error, match=words):
        bayescov.simulate([1, 10], **arguments)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"equations": {"V": "__import__('os').getcwd()"}}, "is not allowed"),
        ({"equations": {"V": "V.real"}}, "is not allowed"),
        ({"equations": {"V": "-c * "}}, "not an arithmetic expression"),
        ({"equations": {"X": "-c * X"}, "initial": {}}, "need a state V"),
        ({"equations": {"V": "-t * V"}}, "the name t is reserved"),
        ({"initial": {"W": 1}}, "W is not one of the states"),
        ({"initial": {"V": "V"}}, "uses the state V"),
        ({"definitions": {"a": "b", "b": "a"}}, "a uses b before it is defined"),
        ({"constants": {"k": 1}}, "k is not a parameter"),
    ],
)
def test_a_mistake_in_equations_is_named(changes, words):
    with pytest.raises(bayescov.InputError, match=words):
        bayescov.define_system("x", **{"equations": {"V": "-c * V"}, "initial": {"V": 1}} | changes)


@pytest.mark.parametrize("single", [False, True])
@pytest.mark.parametrize("treated", [False, True])
@pytest.mark.parametrize("delay", [np.nan, -np.inf])
def test_a_start_that_is_no_day_fails_alone_and_ends(delay, treated, single):
    system = SCHUH.extended(delay="delay", events={"block": {"epsilon": "0.5"}})
    events = Events.of(system, 2, [Event("block", 2.0)]) if treated else NO_EVENTS
    solver = LoadSolver.of(system, (*RATES, "delay"))
    batched = BatchedSolve(solver, np.array([0, 2, 4]), events, single)
    rates = [180, 1e-7, 0.05]
    found, usual = (
        batched(np.array([[[*rates, first], [*rates, 1.0]]]), np.array([[3.0, 5, 3, 5]]))[:, 0]
        for first in (delay, 1.0)
    )
    assert np.isposinf(found[:2]).all()
    assert (found[2:] == usual[2:]).all()
