"""Value and gradient for the 56 people, on one core."""

import numpy as np

from benchmarks import common
from benchmarks.common import EDGES, KE, SETTINGS, TIMES


def pymc_ode_seconds(rates, people=4):
    from pymc.ode import DifferentialEquation

    seconds = 0.0
    for person in range(people):
        times = np.unique(TIMES[KE.person == person])
        equation = DifferentialEquation(
            lambda y, _, p: common.schuh(y, p[0], p[1], p[2]), times, n_states=4, n_theta=3
        )
        # What the Op calls for a value with its sensitivities.
        (median,) = common.median_seconds(
            lambda e=equation, r=rates[person]: e._simulate([8e7, 1, 0, 0], r), rounds=1, calls=2
        )
        seconds += median
    return seconds * len(rates) / people


def main():
    rates = np.ascontiguousarray(common.fitted_rates())
    common.pin_to_core()
    import jax

    from benchmarks.jax_peer import log10_load_and_jacobian

    solver, exact = SETTINGS.curve(), SETTINGS.curve(1e-11)(rates, TIMES, EDGES)[:, 0]

    def error(log10_load):
        return 4 * np.abs(log10_load - np.log10(exact))[exact >= 1].max()

    def our_error(solver):
        return error(np.log10(solver(rates, TIMES, EDGES, gradient=True)[:, 0]))

    peer, log10_rates = jax.jit(log10_load_and_jacobian), jax.numpy.log10(rates)
    # Each gets the loosest tolerance that still keeps to 0.01 CN.
    ladder = (1e-2, 5e-3, 3e-3, 2e-3, 1e-3, 5e-4, 3e-4, 1e-4, 1e-5)
    tolerance = next(t for t in ladder if error(peer(log10_rates, t)[0]) <= 0.01)
    loosest = next(s for s in map(SETTINGS.curve, ladder) if our_error(s) <= 0.01)
    ours, matched, value_only, theirs = common.median_seconds(
        lambda: solver(rates, TIMES, EDGES, gradient=True),
        lambda: loosest(rates, TIMES, EDGES, gradient=True),
        lambda: solver(rates, TIMES, EDGES),
        lambda: jax.block_until_ready(peer(log10_rates, tolerance)),
        rounds=100,
    )
    their_error = error(peer(log10_rates, tolerance)[0])
    print(f"diffrax, rtol {tolerance}: {theirs * 1e3:.2f} ms, error {their_error:.4f} CN")
    for name, one, seconds in (("its default", solver, ours), ("loosest", loosest, matched)):
        print(
            f"bayescov, {name} tolerance {one.tolerance}: {seconds * 1e3:.2f} ms, "
            f"error {our_error(one):.4f} CN: {theirs / seconds:.1f}×"
        )
    print(f"bayescov, the value alone: {value_only * 1e3:.2f} ms")
    slow = pymc_ode_seconds(rates)
    print(f"pymc.ode, from 4 people: {slow * 1e3:,.0f} ms: {slow / ours:,.0f}×")


if __name__ == "__main__":
    main()
