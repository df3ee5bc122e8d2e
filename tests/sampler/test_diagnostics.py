import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy.signal import lfilter

from bayescov.sampler.diagnostics import measure


@pytest.mark.parametrize(("chains", "length"), [(4, 1000), (2, 101), (1, 60), (3, 4), (2, 11)])
def test_the_numbers_are_those_of_arviz(chains, length):
    rng = np.random.default_rng(length)
    noise = rng.standard_normal((6, chains, length))
    plain = np.concatenate([lfilter([1], [1, -rho], noise) for rho in (-0.6, 0, 0.7, 0.995)])
    apart = plain + np.arange(chains)[:, None]
    draws = np.concatenate([plain, apart, plain.round(), np.exp(3 * noise), 0 * noise, noise])
    draws[-1, 0, 0] = np.nan
    with np.errstate(all="ignore"):
        expected = [
            array_stats.rhat(draws),
            array_stats.ess(draws, method="bulk"),
            array_stats.ess(draws, method="tail", prob=(0.05, 0.95)),
        ]
    np.testing.assert_allclose(measure(draws), expected, rtol=1e-8)
