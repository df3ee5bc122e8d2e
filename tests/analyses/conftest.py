from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

from bayescov.model.settings import parse_settings


@pytest.fixture(scope="session")
def reference():
    """The paper's equations by hand, solved by SciPy: a function of time giving S, I, V, B."""

    def solve(rates, span, start=(8e7, 1, 0, 0), beta=4.92e-9, efficacy=0.0):
        p_V, p_B, d_B = rates["p_V"], rates["p_B"], rates["d_B"]
        threshold = 1 - 2.45 * 10 / (beta * 8e7 * (p_V - 2.45))

        def slopes(_, state):
            cells, infected, load, immunity = state
            infection = beta * (1 - immunity) * cells * load
            return [
                (8e7 - cells) / 11 - infection,
                infection - 2.45 * infected,
                (1 - efficacy) * p_V * infected - 10 * load - infection,
                p_B * (1 - immunity) * load - d_B * (immunity - threshold) * immunity,
            ]

        options = {"rtol": 1e-9, "atol": 1e-60, "first_step": 1e-6, "dense_output": True}
        return solve_ivp(slopes, span, start, "DOP853", **options).sol

    return solve


@pytest.fixture(scope="session")
def run_of(example_mle):
    """An MLE run with the given estimates, and optionally other ids, equations or constants."""

    def make(ids=None, system=None, constants=None, **rates):
        estimates = pd.DataFrame({name: np.atleast_1d(value) for name, value in rates.items()})
        ids = ids or [f"P{i}" for i in range(len(estimates))]
        swabs = pd.DataFrame({"id": ids, "time": 5.0, "value": 20.0, "censored": 0, "row": 2})
        content = example_mle.settings.model_dump() | {
            "system": system or "schuh",
            "constants": constants or {},
            "individual": {name: {"bounds": (1e-12, 1e4)} for name in rates},
        }
        return replace(
            example_mle,
            cohort=replace(example_mle.cohort, swabs=swabs, covariates=pd.DataFrame()),
            settings=parse_settings(content, "test"),
            estimates=estimates.assign(id=ids, sigma=3.0),
            path=None,
        )

    return make
