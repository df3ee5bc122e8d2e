"""PyMC's own functions on a saved run."""

from pathlib import Path

import numpy as np
import pymc as pm
import pytest

import bayescov

RELEASED = Path(__file__).parent / "released/format1/hierarchical"
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def test_a_released_run_gives_pymc_its_own_people():
    run = bayescov.load_run(RELEASED)
    with bayescov.build_model(run.cohort, run.settings):
        prior = pm.sample_prior_predictive(1000, random_seed=1)
        again = pm.sample_posterior_predictive(run.tree, random_seed=1, progressbar=False)
        fit = pm.compute_log_likelihood(run.tree, extend_inferencedata=False, progressbar=False)
    assert np.isfinite(prior["prior_predictive"]["swabs"]).all()
    np.testing.assert_allclose(fit["swabs"], run.tree["log_likelihood"]["swabs"], atol=1e-3)
    ours, theirs = (t["posterior_predictive"]["swabs"].values for t in (run.tree, again))
    assert np.corrcoef(ours.mean(axis=(0, 1)), theirs.mean(axis=(0, 1)))[0, 1] > 0.97
    assert theirs.std(axis=(0, 1)).mean() < 1.3 * ours.std(axis=(0, 1)).mean()
