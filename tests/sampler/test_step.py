from dataclasses import replace

import cloudpickle
import numpy as np
import pymc as pm
import pytest
from scipy import special, stats

import bayescov
from bayescov.sampler.step.effort import Effort
from bayescov.sampler.step.layout import Layout
from bayescov.sampler.step.learning import fit_likelihoods
from bayescov.sampler.step.mixture import Mixture
from bayescov.sampler.step.moves import Chain
from bayescov.sampler.step.proposals import Proposals
from bayescov.sampler.step.slow_axes import fit_slow_axes
from bayescov.sampler.step.straightening import Straightening
from bayescov.sampler.step.tuning import probe

SQUARES = np.array([4.0, 1.0, 6.25, 2.25])
NOISE = 0.5


def squares_model():
    """Each x_i is seen only through its square, so it has two far-apart explanations."""
    with pm.Model(coords={"individual": range(len(SQUARES))}) as model:
        mean, sd = pm.Normal("mean", 0.6, 0.4), pm.HalfNormal("sd", 2.0)
        x = pm.Normal("x", mean, sd, dims="individual")
        gain = pm.Normal("gain", 0, 0.1)
        pm.Normal("y", pm.math.exp(gain) * x**2, NOISE, observed=SQUARES, dims="individual")
    return model


def by_quadrature():
    x, gain = np.linspace(-4.5, 4.5, 601), np.linspace(-0.5, 0.5, 31)
    mean, sd = np.linspace(-1.4, 2.6, 41)[:, None, None], np.linspace(0.05, 9, 120)[:, None]
    people = stats.norm.pdf(x, mean, sd)
    fits = stats.norm.pdf(SQUARES[:, None, None], np.exp(gain) * x[:, None] ** 2, NOISE)
    whole, positive = (np.einsum("msx,ixg->imsg", people * keep, fits) for keep in (1, x > 0))
    weights = (
        stats.norm.pdf(mean, 0.6, 0.4) * stats.halfnorm.pdf(sd, 0, 2) * stats.norm.pdf(gain, 0, 0.1)
    )
    weights = weights * whole.prod(axis=0)
    weights /= weights.sum()
    moments = {"mean": mean, "sd": sd, "gain": gain, "gain²": gain**2}
    shares = (weights * positive / (whole + 1e-300)).sum(axis=(1, 2, 3))
    return shares, {name: (weights * value).sum() for name, value in moments.items()}


def test_a_two_mode_target_keeps_its_weights(monkeypatch):
    effort = replace(Effort.of(len(SQUARES)), lattice=3)  # so that every kind of move is made
    monkeypatch.setattr(Effort, "of", lambda *_, **__: effort)
    with squares_model():
        # Through a pickle, as pm.sample hands a step to other processes.
        step = cloudpickle.loads(cloudpickle.dumps(bayescov.PopulationStep()))
        step.vars = pm.modelcontext(None).value_vars
        tree = pm.sample(
            2500,
            tune=150,
            chains=2,
            cores=1,
            step=step,
            random_seed=0,
            quiet=True,
            compute_convergence_checks=False,
        )
    posterior, (shares, moments) = tree["posterior"], by_quadrature()
    assert 0.55 < shares.min() < shares.max() < 0.9
    np.testing.assert_allclose((posterior["x"] > 0).mean(["chain", "draw"]), shares, atol=0.03)
    assert float(posterior["mean"].mean()) == pytest.approx(moments["mean"], abs=0.025)
    assert float(posterior["sd"].mean()) == pytest.approx(moments["sd"], abs=0.06)
    assert float(posterior["gain"].mean()) == pytest.approx(moments["gain"], abs=0.007)
    assert float((posterior["gain"] ** 2).mean()) == pytest.approx(moments["gain²"], rel=0.1)


def test_a_lattice_nearly_integrates_out_a_variable_that_the_data_only_cap():
    people, cap = 4000, 1.5
    with pm.Model(coords={"individual": range(people)}) as model:
        x = pm.Normal("x", pm.Normal("mean", 0, 100), dims="individual")
        pm.Potential("cap", -pm.math.log1pexp(6 * (x - cap)), dims="individual")
    rng, grid = np.random.default_rng(0), np.linspace(-7, 7, 5000)
    weights = stats.norm.pdf(grid) * special.expit(6 * (cap - grid))
    own = rng.choice(grid, (people, 1), p=weights / weights.sum())
    densities = Layout(model).densities()
    chain = Chain(densities, Proposals.untuned(densities, np.zeros(1)), np.zeros(1), own, rng)
    pool = chain.draw_lattice(3)
    # About the mean, the data hold this share of the information that the people's values would.
    exact = 1 - np.cov(grid, aweights=weights, ddof=0)
    assert chain.curvature(pool) / people == pytest.approx(exact, abs=0.015)
    chain.move_to(np.zeros(1), pool.states[2])
    np.testing.assert_allclose(np.roll(chain.draw_lattice(3).states, 2, 0), pool.states, atol=1e-8)


def test_models_that_it_cannot_sample_are_refused():
    with squares_model() as model:
        pm.Potential("crowding", -(model["x"].sum() ** 2))
        with pytest.raises(bayescov.InputError, match="crowding depends on individuals"):
            bayescov.PopulationStep()
    with squares_model():
        pm.Gamma("frailty", 2, 2, dims="individual")
        with pytest.raises(bayescov.InputError, match="frailty must be one Normal or MvNormal"):
            bayescov.PopulationStep()
    with squares_model() as model:
        pm.Normal("echo", model["x"], dims="individual")
        with pytest.raises(bayescov.InputError, match="prior of echo depends on another variable"):
            bayescov.PopulationStep()


def test_a_mixture_draws_from_the_density_that_it_reports():
    rng = np.random.default_rng(0)
    scales = stats.wishart(5, np.eye(3)).rvs(2, rng)
    means, weights = rng.normal(0, 3, (2, 3)), np.array([0.3, 0.7])
    mixture = Mixture(weights[None], means[None], np.linalg.cholesky(np.linalg.inv(scales))[None])
    draws = mixture.draw(40_000, rng)
    parts = [
        stats.multivariate_t(*pair, df=7).pdf(draws[:, 0])
        for pair in zip(means, scales, strict=True)
    ]
    np.testing.assert_allclose(mixture.log_density(draws)[:, 0], np.log(weights @ parts), rtol=1e-8)
    inner = stats.multivariate_normal(means[1], scales[1]).logpdf(draws[:, 0])
    assert np.exp(inner - mixture.log_density(draws)[:, 0]).mean() == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(
    "coupling",
    [
        lambda x, weight: x[[0, 0, 1, 0, 3, 0, 5]] * np.array([0, 0, 1, 0, 1, 0, 1.0]),
        lambda x, weight: weight * x[[0, 1, 2, 3, 4, 5, 2]],  # nothing at the starting point
        lambda x, weight: pm.math.maximum(x[::-1], 1.5),  # nothing near it
    ],
)
def test_people_who_depend_on_each_other_are_refused(coupling):
    with pm.Model(coords={"individual": range(7)}):
        mean = pm.Normal("mean")
        x = pm.Normal("x", mean, dims="individual")
        pm.Normal("y", x + coupling(x, mean), observed=np.ones(7), dims="individual")
        with pytest.raises(bayescov.InputError, match=r"people must be independent.*NUTS"):
            bayescov.PopulationStep()


def test_a_dependence_far_from_the_start_is_refused_when_the_chain_gets_there():
    with pm.Model(coords={"individual": range(7)}):
        x = pm.Normal("x", pm.Normal("mean"), 30, dims="individual")
        pm.Normal("y", x + pm.math.maximum(x[::-1], 20), observed=np.full(7, 80), dims="individual")
        step = bayescov.PopulationStep()
        with pytest.raises(bayescov.InputError, match="people must be independent"):
            pm.sample(100, tune=100, chains=1, step=step, random_seed=0, quiet=True)


def test_people_with_their_own_sds_and_no_shared_variable():
    sds, y = np.array([0.5, 1.0, 3.0]), np.array([1.0, -1.0, 2.0])
    with pm.Model(coords={"individual": range(3)}):
        x = pm.Normal("x", pm.Normal("mean"), sds, dims="individual")
        pm.Normal("y", x, 1, observed=y, dims="individual")
        step = bayescov.PopulationStep()
        tree = pm.sample(2000, tune=100, chains=1, step=step, random_seed=0, quiet=True)
    covariance = 1 + np.diag(sds**2)
    gain = covariance @ np.linalg.inv(covariance + np.eye(3))
    draws = tree["posterior"]["x"].values[0]
    np.testing.assert_allclose(draws.mean(axis=0), gain @ y, atol=0.07)
    np.testing.assert_allclose(np.cov(draws.T), gain, atol=0.08)


def test_a_quadratic_likelihood_is_recovered_from_its_slopes():
    rng, spread = np.random.default_rng(0), np.array([[1.0, 0.6], [0.6, 4.0]])
    curvature, pull, exchange = np.array([[9.0, 2], [2, 3]]), np.array([3.0, 1]), [[2.0], [-1]]
    covariance = np.linalg.inv(curvature + np.linalg.inv(spread))
    acting = rng.multivariate_normal(covariance @ pull, covariance, 20_000)
    shared, slopes = rng.normal(0.5, 0.1, (len(acting), 1)), pull - acting @ curvature
    own = acting - shared @ np.transpose(exchange)
    probes = np.hstack([own, shared, slopes, slopes @ exchange])
    probes[:20, 3:] *= 1e6  # cliffs
    found = fit_likelihoods(probes[None], 2, spread)
    for value, truth in zip(found, (curvature, pull, exchange), strict=True):
        np.testing.assert_allclose(value[0], truth, rtol=0.1)

    probes[7, -1] = -3e9  # a nudge of the shared variable alone crossed a cliff
    for value, before in zip(fit_likelihoods(probes[None], 2, spread), found, strict=True):
        np.testing.assert_allclose(value, before, rtol=0.2)


def test_the_slow_axis_is_the_one_that_peoples_data_resist():
    people, noise = 200, 0.5
    with pm.Model(coords={"individual": range(people)}) as model:
        x = pm.Normal("x", pm.Normal("mean"), dims="individual")
        pm.Normal("y", x + pm.Normal("gain"), noise, observed=np.zeros(people), dims="individual")
    densities, rng = Layout(model).densities(), np.random.default_rng(0)
    common, variance = np.zeros(2), 1 / (1 + noise**-2)
    proposals = Proposals.untuned(densities, common)
    states = rng.normal(0, np.sqrt(variance), (40, people, 1))
    probes = [probe(Chain(densities, proposals, common, own, rng)) for own in states]

    # Untuned, people follow the mean rigidly, so their data see only the sum of the two.
    fit_slow_axes(proposals, densities, common, probes)
    stiffness = np.eye(2) + variance / noise**4
    weights = np.array([0.5, 1])  # HMC moves the mean too, but not the gain
    slowness, axes = np.linalg.eigh(weights[:, None] * stiffness * weights)
    np.testing.assert_allclose(proposals.slowness, slowness[::-1], rtol=0.05)
    for found, axis in zip(proposals.slow_axes, axes.T[::-1], strict=True):
        assert found[0] / found[1] == pytest.approx(axis[0] / axis[1], rel=0.02)
        assert people * found @ stiffness @ found == pytest.approx(1, rel=0.05)

    # Their likelihoods are quadratic, so once those are known, they follow exactly.
    proposals.fit_likelihoods(np.array(probes), np.eye(1))
    fit_slow_axes(proposals, densities, common, probes)
    assert proposals.slowness.max() < 1.1


def test_a_bent_ridge_is_straightened_and_shifts_along_it_can_be_undone():
    lifetime = np.random.default_rng(0).normal(1, 0.2, 20_000)
    draws = np.column_stack([-np.log(lifetime), 3 * lifetime, np.log(lifetime)])
    straightening = Straightening.fitted(np.array([False, False, True]), draws)
    straight = straightening.forward(draws)
    assert abs(np.corrcoef(draws.T)).min() < 0.99
    assert abs(np.corrcoef(straight.T)).min() > 0.999

    start, shift = draws[0], np.array([0.1, -0.2, 0.3])
    end = straightening.shifted(start, shift)
    np.testing.assert_allclose(straightening.forward(end), straight[0] + shift)
    np.testing.assert_allclose(straightening.shifted(end, -shift), start)
    stretch = (straightening.shifted(start + 1e-7, shift) - end) / 1e-7
    assert straightening.log_jacobian(start, end) == pytest.approx(np.log(stretch).sum(), rel=1e-4)
    assert np.isnan(straightening.shifted(start, np.array([0, 0, -9]))[2])


def test_an_eased_scale_bends_as_the_straightened_one_but_only_near_its_centre():
    straightening = Straightening(np.array([-2.0, 0.0]), np.array([0.3, 0.0]))
    points = np.linspace(-3, 3, 601).repeat(2).reshape(-1, 2)
    eased, slopes = straightening.eased(points)
    near = abs(points[:, 0] - 0.3) < 0.6
    assert np.ptp((eased - straightening.forward(points))[near], axis=0).max() < 1e-12
    np.testing.assert_allclose(np.gradient(eased, 0.01, axis=0), slopes, rtol=0.01)
    assert slopes.max() < 4


def test_people_follow_a_shared_variable_on_its_straightened_scale():
    """Their data see x + exp(gain), which no straight line in the gain could keep as it is."""
    rng, people = np.random.default_rng(0), 12
    with pm.Model(coords={"individual": range(people)}) as model:
        x = pm.Normal("x", 0, 100, dims="individual")
        seen = x + pm.math.exp(pm.Normal("gain"))
        pm.Normal("y", seen, 0.1, observed=np.zeros(people), dims="individual")
    densities = Layout(model).densities()
    proposals = Proposals.untuned(densities, np.zeros(1))
    proposals.shared_scales = np.array([[1.0], [0.0]])
    probes = []
    for gain in rng.uniform(-1.1, 1.1, (300, 1)):
        own = rng.normal(-np.exp(gain), 0.1, (people, 1))
        probes.append(probe(Chain(densities, proposals, gain, own, rng)))
    proposals.fit_likelihoods(np.array(probes), np.full((1, 1), 100.0**2))
    proposals.fit_people(np.array(probes)[..., :2], np.zeros((1, 1)), np.ones((1, 1, 1)), rng)
    np.testing.assert_allclose(proposals.trend, -1, atol=0.05)
    for gain in np.array([[-1.1], [0.0], [1.1]]):
        means, _ = proposals.approximate(densities, gain, densities.population(gain), 1.0)
        np.testing.assert_allclose(means, -np.exp(gain[0]), atol=0.05)


def test_one_persons_remote_explanation_is_proposed_to_everyone():
    with pm.Model(coords={"individual": range(12)}) as model:
        x = pm.Normal("x", pm.Normal("mean"), dims="individual")
        pm.Normal("y", x, observed=np.zeros(12), dims="individual")
    rng, proposals = (
        np.random.default_rng(0),
        Proposals.untuned(Layout(model).densities(), np.zeros(1)),
    )
    visits = rng.normal(0, 0.5, (600, 12, 1))
    visits[:150, 3] = rng.normal(7, 0.1, (150, 1))
    proposals.fit_people(visits, np.zeros((1, 1)), np.ones((1, 1, 1)), rng)
    assert (abs(proposals.mixture.draw(4000, rng) - 7) < 0.5).mean(axis=0).min() > 0.005
    assert proposals.highest.min() > 7.5
