"""The filter against multivariate normal densities and chances, and against Monte Carlo."""

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import stats
from scipy.special import logsumexp

import bayescov
from bayescov.cohort import MEASURED, NEGATIVE, Assay
from bayescov.model.arrays import NUMPY, Random
from bayescov.model.kalman.filter import filtered
from bayescov.model.kalman.op import FilterOp
from bayescov.model.outputs.noise import Noise, SwabNoise
from bayescov.model.outputs.wandering import Wandering
from tests import combinations

LOADS = Assay("log10", 0.0, 1.0, limit=1.0)
CYCLES = Assay("ct", 12.0, -0.3, limit=40.0, quantification_limit=37.0, upper_limit=20.0)
DAYS = np.array([0, 1, 1, 2, 3.5, 4, 6, 7, 8, 9, 10, 11, 12, 14.0])
CURVE = np.array([0.5, 3, 3, 6, 7, 6, 4, 3, 2, 1.5, 1.2, 1, 0.8, 0.3])
SIGMA, SHARE, MEMORY = 0.9, 0.7, 3.0
COVARIANCE = SIGMA**2 * (
    SHARE * np.exp(-abs(DAYS - DAYS[:, None]) / MEMORY) + (1 - SHARE) * np.eye(14)
)
KEPT = np.append(0, np.exp(-np.diff(DAYS) / MEMORY))
STUDENT = Noise(distribution="student-t")


def law_of(expected, codes=MEASURED, assay=LOADS, noise=None, draws=1, sigma=SIGMA):
    def tiled(x):
        return np.zeros((draws, len(DAYS))) + x

    rows = np.zeros(len(DAYS), int)
    given = tiled(expected), tiled(sigma), rows + codes, rows + assay.limit, None
    return Wandering(NUMPY, assay, noise or Noise(), *given, tiled(SHARE), tiled(KEPT))


def exact(expected, value, negative, rows=slice(None)):
    """The measured swabs' density, times the chance of the negatives given those."""
    seen, below = (np.arange(len(DAYS))[rows][mask[rows]] for mask in (~negative, negative))
    own, across = COVARIANCE[np.ix_(seen, seen)], COVARIANCE[np.ix_(below, seen)]
    gain = across @ np.linalg.inv(own)
    total = stats.multivariate_normal(expected[seen], own).logpdf(value[seen]) if len(seen) else 0
    if not len(below):
        return total
    mean = expected[below] + gain @ (value - expected)[seen]
    rest = stats.multivariate_normal(
        mean, COVARIANCE[np.ix_(below, below)] - gain @ across.T, seed=0
    )
    return total + rest.logcdf(value[below])


def test_without_censoring_it_is_exact():
    value, none = CURVE + np.random.default_rng(0).normal(size=14), np.zeros(14, bool)
    law = law_of(CURVE)
    assert law.log_density(value).sum() == pytest.approx(exact(CURVE, value, none))
    others = [exact(CURVE, value, none, np.arange(14) != i) for i in range(14)]
    left_out, _ = law.left_out(value, Random(np.random.default_rng(0)))
    np.testing.assert_allclose(left_out[0], exact(CURVE, value, none) - np.array(others))


def test_generals_swabs_are_multivariate_normal_with_an_sd_that_follows_the_load():
    cohort = combinations.read(combinations.table_for(set()), set())
    model = combinations.model_for(cohort, bayescov.read_model("general"))
    draw = combinations.draws_of(model, 1, seed=0).assign(noise_by_load=("draw", [-0.2]))
    infections = model.infections(cohort, draw)
    law, values = model.swab_law(infections, cohort), cohort.swabs["value"].to_numpy()
    share, memory = (infections[name][0, 0] for name in ("wander_share", "wander_memory"))
    days = combinations.DAYS
    correlation = share * np.exp(-abs(days - days[:, None]) / memory)
    np.fill_diagonal(correlation, 1)
    for person, sigma in enumerate(infections["sigma"][0]):
        rows = cohort.person == person
        curve = law.expected[0, rows]
        sd = sigma * np.exp(-0.2 * (np.clip(curve - cohort.assay.limit, 0, 9) - 3))
        right = stats.multivariate_normal(curve, np.outer(sd, sd) * correlation)
        found = law.log_density(values)[0, rows].sum()
        assert found == pytest.approx(right.logpdf(values[rows]), rel=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_with_negatives_it_is_close_to_the_exact_value(seed):
    value = law_of(CURVE).draw(Random(np.random.default_rng(seed)))[0]
    negative = value <= 1
    law = law_of(CURVE, negative * NEGATIVE)
    right = exact(CURVE, value, negative)
    assert law.log_density(value).sum() == pytest.approx(right, abs=0.03)
    others = [exact(CURVE, value, negative, np.arange(14) != i) for i in (0, 5, 11)]
    left_out, _ = law.left_out(value, Random(np.random.default_rng(0)))
    np.testing.assert_allclose(left_out[0, [0, 5, 11]], right - np.array(others), atol=0.05)


@pytest.mark.parametrize("level", [0.0, 1.0, 1.5])
def test_a_long_run_of_negatives(level):
    curve, value = np.full(14, level), np.ones(14)
    found = law_of(curve, NEGATIVE).log_density(value).sum()
    assert found == pytest.approx(exact(curve, value, value > 0), abs=0.1)


def test_draws_have_the_stated_covariance_and_so_have_forecasts():
    rng, law = np.random.default_rng(0), law_of(CURVE + 9, draws=100_000)
    np.testing.assert_allclose(np.cov(law.draw(Random(rng)).T), COVARIANCE, atol=0.015)

    seen, value = np.isin(np.arange(14), [1, 4, 6]), CURVE + 10
    coming = law.given(value, seen, rng).draw(Random(rng))[:, ~seen]
    gain = COVARIANCE[~seen][:, seen] @ np.linalg.inv(COVARIANCE[seen][:, seen])
    np.testing.assert_allclose(coming.mean(axis=0), CURVE[~seen] + 9 + gain.sum(axis=1), atol=0.01)
    right = COVARIANCE[~seen][:, ~seen] - gain @ COVARIANCE[seen][:, ~seen]
    np.testing.assert_allclose(np.cov(coming.T), right, atol=0.015)


@pytest.mark.parametrize("noise", [Noise(), STUDENT], ids=["normal", "student"])
def test_every_kind_of_censoring_and_heavy_tails_against_monte_carlo(noise):
    rng, expected = np.random.default_rng(3), CYCLES.value(1.5 * CURVE - 1)
    swab_noise = SwabNoise(CYCLES, noise)
    drawn = law_of(expected, assay=CYCLES, noise=noise, sigma=2.5).draw(Random(rng))[0]
    value, codes = swab_noise.report(drawn, CYCLES.limit)
    assert set(codes) == {0, 1, 2, 3}
    found = law_of(expected, codes, CYCLES, noise, sigma=2.5).log_density(value).sum()

    # A bootstrap particle filter.
    right, path = 0.0, np.zeros(100_000)
    for i, kept in enumerate(KEPT):
        path = kept * path + np.sqrt(SHARE * (1 - kept**2)) * rng.standard_normal(len(path))
        swab = {"value": value[[i]], "censored": codes[[i]], "limit": [CYCLES.limit]}
        centres = expected[i] + 2.5 * path[:, None]
        fit = swab_noise.log_likelihood(swab, centres, 2.5 * np.sqrt(1 - SHARE))[:, 0]
        right += logsumexp(fit) - np.log(len(path))
        path = rng.choice(path, len(path), p=np.exp(fit - logsumexp(fit)))
    assert found == pytest.approx(right, abs=0.1)


@pytest.mark.parametrize("degrees_of_freedom", [1.5, 4.0, 30.0])
def test_the_mixture_of_normals_is_students_t(degrees_of_freedom):
    z = np.linspace(-10, 10, 41)
    z = z[stats.t.logpdf(z, degrees_of_freedom) > -9]
    for code, right in ((MEASURED, stats.t.logpdf), (NEGATIVE, stats.t.logcdf)):
        found = filtered(degrees_of_freedom, z, z, 1e-9, 0.0, np.full(len(z), code)).log_density
        np.testing.assert_allclose(found, right(z, degrees_of_freedom), atol=0.01)


@pytest.mark.parametrize("mode", ["FAST_COMPILE", "NUMBA"])
def test_the_ops_gradient_matches_finite_differences(mode):
    rng, codes = np.random.default_rng(0), np.resize([1, 0, 0, 2, 3], 14)
    z = rng.normal(size=14)
    point = np.array([z, z - 0.5, np.full(14, SHARE), KEPT])
    inputs = pt.dmatrix()
    total = FilterOp(4.0)(*(inputs[i] for i in range(4)), codes) @ np.arange(14.0)
    value, gradient = pytensor.function([inputs], [total, pt.grad(total, inputs)], mode)(point)

    def weighted(x):
        return filtered(4.0, *x, codes).log_density @ np.arange(14.0)

    assert value == pytest.approx(weighted(point))
    for step in 1e-5 * rng.standard_normal((3, *point.shape)):
        change = (weighted(point + step) - weighted(point - step)) / 2
        assert (gradient * step).sum() == pytest.approx(change, rel=1e-4)
