import numpy as np
import pytest
from scipy.signal import lfilter

from bayescov import plots
from bayescov.analyses.fit.findings.modes import second_mode, two_modes

DRAWS = 4000


def gaussian(seed=0, size=3):
    return np.random.default_rng(seed).standard_normal((DRAWS, size))


@pytest.mark.parametrize("share", [0.06, 0.2, 0.45])
@pytest.mark.parametrize("size", [1, 4])
def test_two_modes_are_found_with_their_members(share, size):
    members = np.random.default_rng(1).random(DRAWS) < share
    points = gaussian(size=size)
    points[members, 0] += 7
    assert (second_mode(points) == members).mean() > 0.99


def test_modes_that_no_single_parameter_shows_are_found():
    members, points = np.random.default_rng(1).random(DRAWS) < 0.3, gaussian()
    along, across = 10 * points[:, 0], points[:, 1] + 7 * members
    points = np.column_stack([along + across, along - across, points[:, 2]])
    assert all(second_mode(points[:, [i]]) is None for i in range(3))
    assert (second_mode(points) == members).mean() > 0.99


@pytest.mark.parametrize(
    "shape",
    [
        pytest.param(lambda x: x, id="gaussian"),
        pytest.param(np.exp, id="skewed"),
        pytest.param(lambda x: x[:, :2] / np.abs(x[:, 2:]) ** 0.5, id="heavy tails"),
        pytest.param(lambda x: x + np.outer(x[:, 0] ** 2, [0, 1, 0]), id="banana"),
        pytest.param(lambda x: x.argsort(axis=0) / DRAWS, id="flat"),
        pytest.param(lambda x: lfilter([1], [1, -0.8], x, axis=0), id="autocorrelated"),
        pytest.param(lambda x: x + 30 * (np.arange(DRAWS) < 20)[:, None], id="stray draws"),
        pytest.param(lambda x: x * [1, 0, 0], id="stuck parameters"),
    ],
)
def test_one_mode_is_not_split(shape):
    assert all(second_mode(shape(gaussian(seed))) is None for seed in range(10))


def test_the_two_people_in_ke_with_bimodal_posteriors(ke_posterior):
    table = two_modes(ke_posterior).table
    assert set(table["id"]) == {"453058", "471890"}
    # In one mode the virus runs out of cells, with next to no immunity.
    p_B = table.groupby("id")["p_B"]
    assert (p_B.max() > 10 * p_B.min()).all()
    assert len(plots.plot_modes(ke_posterior).axes) == 4
