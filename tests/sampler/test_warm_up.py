"""The stopping rule, on chains whose rounds are scripted."""

import numpy as np
import pytest

import bayescov
from bayescov.model.files import read_settings
from bayescov.sampler import posterior as hierarchical
from bayescov.sampler.sampling import Sampling
from bayescov.support.jobs import Jobs

COHORT = bayescov.read_cohort("example").select(["P01", "P02"])


def sampled(monkeypatch, share_in_second_explanation, worse_fit=0, worse_density=0):
    """The argument maps (round, chain) to a share; the second explanation has a lower d_B."""

    class Scripted:
        def __init__(self, *_):
            self.round, self.rng = -1, np.random.default_rng(0)
            self.leaders = {}

        def restart(self, chains, leader):
            self.leaders |= dict.fromkeys(chains, leader)

        def advance(self, draws, label, tune):
            self.round += draws > 1
            return [[self.chain(draws, self.leaders.get(i, i)) for i in range(4)]]

        def chain(self, draws, chain):
            second = self.rng.random((draws, 1)) < share_in_second_explanation(self.round, chain)
            log_rate = self.rng.normal(-3, 0.5, (draws, 2)) - second * [6, 0]
            own = self.rng.normal(size=(draws, 2, 4))
            own[..., 2] = log_rate / np.log(10)
            common = self.rng.normal(size=(draws, 11))
            return {
                "draws.common": common,
                "draws.own": own,
                "stats.failed_solves": np.zeros(draws),
                "stats.data_lp": self.rng.normal(-worse_fit * second[:, 0], 10),
                "stats.lp": self.rng.normal(-worse_density * second[:, 0], 20),
            }

    monkeypatch.setattr(hierarchical, "Ensemble", Scripted)
    monkeypatch.setattr(hierarchical, "_MOST_SWEEPS", 5000)
    return hierarchical.sample_posterior(COHORT, read_settings("hierarchical"), Sampling(), Jobs())


@pytest.mark.parametrize("share", [1.0, 0.4])
def test_an_explanation_that_the_chains_left_is_never_discarded(monkeypatch, share):
    samples = sampled(monkeypatch, lambda round, chain: share * (round == chain == 0))
    assert samples.discarded_sweeps == 0
    assert (np.log(samples.posterior["d_B"][..., 0]) < -6).mean() > 0.01
    assert not samples.verdict.converged


def test_a_round_before_an_explanation_was_found_is_discarded_and_reported(monkeypatch):
    samples = sampled(monkeypatch, lambda round, chain: 0.5 * (round > 0 or chain == 0))
    assert samples.verdict.converged
    assert samples.discarded_sweeps == 1000
    assert "first 1,000 of each chain's" in samples.verdict.sentence
    assert (np.log(samples.posterior["d_B"][..., 0]) < -6).mean() == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize(
    ("worse_fit", "worse_density", "restarted"),
    [(150, 120, True), (150, 0, False), (30, 30, False)],
)
def test_only_a_chain_in_a_far_worse_explanation_is_restarted(
    monkeypatch, worse_fit, worse_density, restarted
):
    samples = sampled(monkeypatch, lambda round, chain: chain == 1, worse_fit, worse_density)
    assert samples.verdict.converged == restarted
    assert ("1 of the chains had been trapped" in samples.verdict.sentence) == restarted
    assert (np.log(samples.posterior["d_B"][..., 0]) < -6).mean() == (0 if restarted else 0.25)
