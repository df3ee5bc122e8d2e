import numpy as np
import pymc as pm
import pytest
import xarray as xr
from reference import RATES, schuh
from scipy import stats

import bayescov
from bayescov.cohort import NASAL
from bayescov.model.drawing import draw_prior
from bayescov.model.files import read_settings
from bayescov.model.model import Model
from bayescov.model.outputs.noise import Noise, SwabNoise

EXAMPLE = bayescov.read_cohort("example")


def log_likelihood(model, point):
    terms = model.logp([model["swabs"]], sum=False)
    return model.compile_fn(
        terms, inputs=model.value_vars, mode="FAST_COMPILE", on_unused_input="ignore"
    )(point)[0]


def test_the_likelihood_is_a_censored_gaussian_without_a_floor():
    cohort = EXAMPLE.select(EXAMPLE.ids[:6])
    model = bayescov.build_model(cohort)
    assert isinstance(model, pm.Model)
    assert model.named_vars_to_dims["p_V"] == ("individual",)
    point = model.initial_point() | {"log10_rates": np.tile([2.2, -6, -1.5], (6, 1))}
    days, position = np.unique(cohort.swabs["time"], return_inverse=True)
    load = schuh(days, 10**2.2, 1e-6, 10**-1.5)[2][position]
    assert load.min() < 1
    noise, swabs = stats.norm((11.35 - np.log10(load)) / 0.25, 3), cohort.swabs
    expected = np.where(swabs["censored"], noise.logsf(42), noise.logpdf(swabs["value"]))
    np.testing.assert_allclose(log_likelihood(model, point), expected, rtol=2e-3)

    point["log10_rates"][0, 2] = 12
    failed = log_likelihood(model, point)
    assert (failed[cohort.person == 0] == -np.inf).all()
    assert np.isfinite(failed[cohort.person != 0]).all()


def test_the_graph_numpy_and_scipy_agree_with_every_option(every_option):
    cohort, settings = every_option
    model = bayescov.build_model(cohort, settings)
    point = model.initial_point() | {"infection_day": np.linspace(-1, 0.5, 8)}
    values = dict(zip(RATES, 10 ** point["log10_rates"].T, strict=True))
    values |= {"sigma": np.exp(point["log_sigma"]), "infection_day": point["infection_day"]}
    draws = xr.Dataset({name: (("draw", "individual"), [v]) for name, v in values.items()})
    stated = Model.of(cohort, settings)
    people = stated.infections(cohort, draws.assign(log10_d_I=("draw", [0.39])))
    expected = stated.swab_law(people, cohort).expected[0]
    value, kind = cohort.swabs["value"].to_numpy(), cohort.swabs["censored"].to_numpy()
    assert set(kind) == {0, 1, 2, 3}

    noise = stats.t(4, expected, 0.75)  # three nasal cycles
    limit = cohort.swabs["limit"].to_numpy()
    between = np.log(noise.cdf(3) - noise.cdf(limit))
    by_hand = np.choose(kind, [noise.logpdf(value), noise.logcdf(limit), between, noise.logsf(7.5)])
    ours = SwabNoise.of(cohort, settings).log_likelihood(cohort.swabs, expected, 0.75)
    np.testing.assert_allclose(ours, by_hand, rtol=1e-8)
    # Uncompiled, the graph solves with sensitivities, so it agrees only to the solver's tolerance.
    np.testing.assert_allclose(log_likelihood(model, point), by_hand, atol=1e-3)


def test_the_whole_models_gradient_matches_finite_differences():
    model, rng = bayescov.build_model(EXAMPLE.select(EXAMPLE.ids[:4])), np.random.default_rng(0)
    point = model.initial_point() | {"log10_rates": rng.normal([2.25, -6.8, -1.2], 0.05, (4, 3))}
    along = {v.name: 1e-3 * rng.standard_normal(point[v.name].shape) for v in model.value_vars}
    logp = model.compile_logp(mode="FAST_COMPILE")
    ahead, behind = (logp({n: point[n] + s * along[n] for n in along}) for s in (1, -1))
    gradient = model.compile_dlogp(mode="FAST_COMPILE")(point)
    expected = gradient @ np.concatenate([step.ravel() for step in along.values()])
    assert (ahead - behind) / 2 == pytest.approx(expected, rel=0.02)


def test_a_negative_swab_stays_finite_far_into_the_tail():
    far = SwabNoise(NASAL, Noise()).log_likelihood(
        {"value": [42.0], "censored": [1], "limit": [42]}, 5.0, 0.05
    )
    assert far == pytest.approx(stats.norm.logsf(42, 5, 0.05))


def test_the_priors_are_the_stated_ones():
    model = Model.of(EXAMPLE, read_settings("hierarchical"))
    prior = draw_prior(model, 1500, np.random.default_rng(0))
    # Under LKJ(eta) every correlation of a 3 × 3 matrix is Beta(eta + 1/2, eta + 1/2) on (-1, 1).
    expected = [
        (prior["pop_corr"][:, i, j], stats.beta(2.5, 2.5, -1, 2))
        for i, j in ((0, 1), (0, 2), (1, 2))
    ]
    for i, (mean, sd, scale) in enumerate([(2.3, 0.3, 0.25), (-7, 1.5, 1.5), (-1.3, 1, 0.75)]):
        expected += [
            (prior["pop_mean"][:, i], stats.norm(mean, sd)),
            (prior["pop_sd"][:, i], stats.halfnorm(0, scale)),
        ]
    expected += [
        (prior["noise_mean"], stats.norm(np.log(3), 0.5)),
        (prior["noise_sd"], stats.halfnorm(0, 0.5)),
    ]
    assert min(stats.kstest(draws.values, law.cdf).pvalue for draws, law in expected) > 0.001


def test_the_noise_gradient_and_draws_follow_each_swabs_own_limits(every_option):
    cohort, settings = every_option
    noise, swabs, rng = (
        SwabNoise.of(cohort, settings),
        cohort.swabs,
        np.random.default_rng(0),
    )
    expected, h = swabs["value"].to_numpy() + rng.normal(0, 1, len(swabs)), 1e-6
    fit, by_expected, by_log_sigma = noise.with_gradient(swabs, expected, 0.75)
    for slope, nudged in (
        (by_expected, (expected + h, 0.75)),
        (by_log_sigma, (expected, 0.75 * np.exp(h))),
    ):
        np.testing.assert_allclose(
            slope, (noise.log_likelihood(swabs, *nudged) - fit) / h, atol=1e-4
        )

    _, kinds = noise.report(
        expected + 0.75 * rng.standard_t(4, (20_000, len(swabs))), swabs["limit"].values
    )
    censored = swabs["censored"].to_numpy() > 0
    same = (kinds == swabs["censored"].to_numpy()).mean(axis=0)
    np.testing.assert_allclose(same[censored], np.exp(fit[censored]), atol=0.015)


def test_a_draw_goes_through_with_rates_too_stiff_for_a_fit():
    model, days = (
        bayescov.build_model(EXAMPLE.select(["P01"])),
        EXAMPLE.select(["P01"]).swabs["time"],
    )
    stiff = pm.do(
        model, {"log10_rates": np.array([[2.3, -7.0, 7.5]]), "log_sigma": np.array([-20.0])}
    )
    load = schuh(days.to_numpy(), 10**2.3, 1e-7, 10**7.5, stiff=True)[2]
    cycles = pm.draw(stiff["swabs"], mode="FAST_COMPILE")
    np.testing.assert_allclose(cycles, np.minimum((11.35 - np.log10(load)) / 0.25, 42), atol=0.01)
