"""The smallest bulk ESS a second over all parameters, on Ke, on two cores, once compiled."""

import time

import numpy as np
import xarray as xr

from bayescov.run.run import pooled_draws
from bayescov.sampler.convergence import diagnose, meets_limits
from bayescov.sampler.posterior import sample_posterior
from bayescov.sampler.sampling import Sampling
from bayescov.support.jobs import Jobs
from benchmarks import common
from benchmarks.common import KE, SETTINGS

NUMPYRO_SECONDS = 120
_NUMPYRO_WARM_UP = 30


def report(name, posterior, seconds, ours=None):
    """A run that has not converged gets no rate, as its ESS means nothing."""
    table = diagnose(posterior)
    rate = table["ess_bulk"].min() / seconds
    outcome = f"{rate:.3g} effective draws a second" + (f": {ours / rate:.0f}×" if ours else "")
    print(
        f"{name}: {posterior.sizes['chain']} × {posterior.sizes['draw']} draws in {seconds:.0f} s, "
        f"R-hat {table['r_hat'].max():.3f}, "
        + (outcome if meets_limits(table).all() else "not converged"),
        flush=True,
    )
    return rate


def numpyro_chain(chain, draws):
    """Spared the search and most of the warm-up: it is given our draws and their covariance."""
    common.pin_to_core(chain)
    import jax
    import jax.numpy as jnp
    import numpyro
    import numpyro.distributions as dist
    from numpyro.infer import NUTS, init_to_value

    from benchmarks.jax_peer import differentiable_log10_load

    log10_load = differentiable_log10_load(1e-3)
    value, negative = KE.swabs["value"].to_numpy(), KE.swabs["censored"].to_numpy() == 1

    def model():
        mean = numpyro.sample(
            "pop_mean", dist.Normal(jnp.array([2.3, -7, -1.3]), jnp.array([0.3, 1.5, 1]))
        )
        sd = numpyro.sample("pop_sd", dist.HalfNormal(jnp.array([0.25, 1.5, 0.75])))
        factor = sd[:, None] * numpyro.sample("factor", dist.LKJCholesky(3, 2.0))
        noise_mean = numpyro.sample("noise_mean", dist.Normal(np.log(3), 0.5))
        noise_sd = numpyro.sample("noise_sd", dist.HalfNormal(0.5))
        with numpyro.plate("individual", len(KE.ids)):
            rates = numpyro.sample("rates", dist.MultivariateNormal(mean, scale_tril=factor))
            log_sigma = numpyro.sample("log_sigma", dist.Normal(noise_mean, noise_sd))
        z = (value - (11.35 - log10_load(rates)) / 0.25) / jnp.exp(log_sigma)[KE.person]
        measured = jax.scipy.stats.norm.logpdf(z) - log_sigma[KE.person]
        numpyro.factor("swabs", jnp.where(negative, jax.scipy.special.log_ndtr(-z), measured).sum())

    positive, cholesky = dist.constraints.positive, dist.constraints.corr_cholesky
    supports = {"pop_sd": positive, "noise_sd": positive, "factor": cholesky}
    free = draws | {name: dist.biject_to(supports[name]).inv(draws[name]) for name in supports}
    covariance = np.cov(
        np.column_stack([np.reshape(free[n], (len(free[n]), -1)) for n in sorted(free)]).T
    )
    start = init_to_value(values={name: values[-chain] for name, values in draws.items()})
    given = {"step_size": 0.05, "inverse_mass_matrix": covariance, "adapt_mass_matrix": False}
    kernel = NUTS(model, init_strategy=start, dense_mass=True, max_tree_depth=7, **given)
    state = kernel.init(jax.random.key(chain), _NUMPYRO_WARM_UP, None, (), {})
    step = jax.jit(lambda state: kernel.sample(state, (), {}))
    for _ in range(_NUMPYRO_WARM_UP):
        state = jax.block_until_ready(step(state))
    kept, effort, started = [], [], time.perf_counter()
    while time.perf_counter() - started < NUMPYRO_SECONDS:
        state = jax.block_until_ready(step(state))
        kept.append(np.concatenate([np.ravel(values) for values in state.z.values()]))
        effort.append([state.num_steps, state.accept_prob])
    return {
        "draws": kept,
        "effort": np.mean(effort, axis=0),
        "seconds_a_draw": (time.perf_counter() - started) / len(kept),
    }


def main():
    with Jobs(cores=2) as jobs:
        sample_posterior(KE, SETTINGS, Sampling(draws=4, chains=2), jobs)
        seconds, samples = common.timed(lambda: sample_posterior(KE, SETTINGS, Sampling(), jobs))
    ours = report("bayescov, with tuning", samples.posterior, seconds)

    pooled = pooled_draws(samples.posterior)
    draws = {name: pooled[name].values for name in ("pop_mean", "pop_sd", "noise_mean", "noise_sd")}
    rates = np.log10(np.stack([pooled[name].values for name in SETTINGS.varying], axis=2))
    draws["log_sigma"] = np.log(pooled["sigma"].values)
    start = {name: values[0] for name, values in (draws | {"log10_rates": rates}).items()}
    seconds, posterior = common.nutpie_sampler(KE, SETTINGS, start)(1000)
    report("nutpie on our Op, with tuning", posterior, seconds, ours)

    draws |= {"rates": rates, "factor": np.linalg.cholesky(pooled["pop_corr"].values)}
    with Jobs(cores=2) as jobs:
        chains = jobs.map(numpyro_chain, {str(c): (c, draws) for c in range(2)}, "")
    length = min(len(chain["draws"]) for chain in chains)
    posterior = xr.Dataset(
        {"z": (("chain", "draw", "i"), np.stack([c["draws"][:length] for c in chains]))}
    )
    seconds = length * np.mean([chain["seconds_a_draw"] for chain in chains])
    report("NumPyro and diffrax, without tuning", posterior, seconds, ours)
    leapfrogs, acceptance = np.mean([chain["effort"] for chain in chains], axis=0)
    print(f"NumPyro took {leapfrogs:.0f} gradients a draw, with acceptance {acceptance:.2f}")


if __name__ == "__main__":
    main()
