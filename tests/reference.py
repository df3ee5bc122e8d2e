"""The equations written out again by hand and solved by SciPy, to test the solver against."""

import numpy as np
from scipy.integrate import solve_ivp

RATES = ("p_V", "p_B", "d_B")


def _solve(slopes, start, times, stiff=False):
    span = (0, times[-1])
    if stiff:
        return solve_ivp(slopes, span, start, "LSODA", times, rtol=1e-8, atol=1e-14).y
    return solve_ivp(
        slopes, span, start, "DOP853", times, rtol=1e-11, atol=1e-200, first_step=1e-6
    ).y


def schuh(times, p_V, p_B, d_B, d_I=2.45, beta_0=4.92e-9, stiff=False, start=(8e7, 0)):
    threshold = 1 - d_I * 10 / (beta_0 * 8e7 * (p_V - d_I))

    def slopes(_, state):
        susceptible, infected, virus, immunity = state
        infection = beta_0 * (1 - immunity) * susceptible * virus
        return [
            (8e7 - susceptible) / 11 - infection,
            infection - d_I * infected,
            p_V * infected - 10 * virus - infection,
            p_B * (1 - immunity) * virus - d_B * (immunity - threshold) * immunity,
        ]

    return _solve(slopes, [start[0], 1, 0, start[1]], times, stiff)


def refractory(times, beta, delta, pi, Phi, rho):
    def slopes(_, state):
        target, resistant, eclipse, infected, virus = state
        protection, infection = Phi * infected * target - rho * resistant, beta * virus * target
        return [
            -infection - protection,
            protection,
            infection - 4 * eclipse,
            4 * eclipse - delta * infected,
            pi * infected - 10 * virus,
        ]

    return _solve(slopes, [8e7, 0, 1, 0, 0], times)


def cycles_apart(load, reference):
    return 4 * np.abs(np.log10(load / reference))
