import multiprocessing
import operator
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from reference import RATES

from bayescov.ode import SCHUH
from bayescov.solver import LoadSolver
from bayescov.solver.op import CohortSolve, viral_load

SOLVER = LoadSolver.of(SCHUH, RATES, tolerance=1e-9)
LOG_RATES = np.log([[200, 1e-7, 0.05], [150, 1e-6, 0.2], [300, 1e-8, 0.01]])
TIMES, EDGES = np.array([2.0, 5, 9, 4, 4.5, 12]), np.array([0, 3, 3, 6])


def graph():
    log_rates, times = pt.dmatrix(), pt.dvector()
    return [log_rates, times], pt.log(viral_load(SOLVER, pt.exp(log_rates), times, EDGES)).sum()


def solves(function):
    nodes = function.maker.fgraph.apply_nodes
    return [node.op.gradient for node in nodes if isinstance(node.op, CohortSolve)]


@pytest.mark.parametrize("mode", ["NUMBA", "FAST_COMPILE"])
def test_gradients_by_rates_and_times_match_finite_differences(mode):
    inputs, total = graph()
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*object mode")
        function = pytensor.function(inputs, [total, *pt.grad(total, inputs)], mode=mode)
        _, by_rates, by_times = function(LOG_RATES, TIMES)
    assert solves(function) == [True]

    rng = np.random.default_rng(0)
    along, later = 1e-5 * rng.standard_normal((3, 3)), 1e-5 * np.array([1, -2, 1, -1, 1, 3])
    ahead, behind = (function(LOG_RATES + s * along, TIMES + s * later)[0] for s in (1, -1))
    expected = (by_rates * along).sum() + by_times @ later
    assert (ahead - behind) / 2 == pytest.approx(expected, rel=1e-4)


def test_a_value_alone_skips_sensitivities_and_works_under_spawn_with_a_cold_cache(
    tmp_path, monkeypatch
):
    function = pytensor.function(*graph(), mode="NUMBA")
    assert solves(function) == [False]
    expected = np.log(SOLVER(np.exp(LOG_RATES), TIMES, EDGES)).sum()
    assert function(LOG_RATES, TIMES) == pytest.approx(expected)

    monkeypatch.setenv("BAYESCOV_CACHE_DIR", str(tmp_path))
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert pool.submit(operator.call, function, LOG_RATES, TIMES).result() == pytest.approx(
            expected
        )
