import numpy as np
import pytest

from bayescov import define_system
from bayescov.model.arrays import NUMPY
from bayescov.model.curves import OdeCurve
from bayescov.model.infections import Infections
from bayescov.prediction.course import follow
from bayescov.prediction.infectiousness import INFECTIOUS_LOAD, culture_probability
from bayescov.prediction.measures import first_rise, peak, time_above
from bayescov.prediction.summary import percent
from bayescov.report.intervals import interval
from bayescov.solver import Event

GROWTH = define_system("growth", equations={"V": "r * V"}, initial={"V": 1})


def test_changes_of_parameters_and_state_follow_the_closed_form():
    rates, times = np.array([0.5, 1.0]), np.array([0, 1, 1.5, 2, 2.7, 4])
    kinds = {"set": {"r": "amount"}, "turn": {"V": "V / 4", "r": "-2 * r"}, "end": {"V": "0"}}
    curve = OdeCurve(GROWTH.extended(events=kinds), ("r",), {})
    values = {"r": rates, "infection_day": np.full(2, -3.0)}
    events = [Event("set", -0.75, 0.1), Event("turn", -1.5), Event("end", 6)]
    course = follow(Infections(NUMPY, curve, 2, values, values).with_events(events), times)

    first, second = times.clip(0, 1.5), (times - 1.5).clip(0, 0.75)
    exponent = rates[:, None] * (first - 2 * second) + 0.1 * (times - 2.25).clip(0)
    expected = np.exp(exponent) * np.where(times >= 1.5, 0.25, 1)
    np.testing.assert_allclose(course["V"], expected, rtol=1e-6)
    np.testing.assert_allclose(course.at(-1)["V"], expected[:, -1], rtol=1e-6)


def test_peaks_and_crossings_are_found_between_grid_points():
    times = np.linspace(0, 10, 21)
    curves = np.array([4 - (times - 3.21) ** 2, times - 20])
    day, height = peak(times, curves)
    np.testing.assert_allclose([day, height], [[3.21, np.inf], [4, -10]])

    tents = np.array([1.2 - abs(times - 5), -1 - times, 1 + times])
    np.testing.assert_allclose(first_rise(times, tents), [3.8, np.inf, 0])
    np.testing.assert_allclose(first_rise(times, -tents, after=5.1), [6.2, 5.1, np.inf])
    np.testing.assert_allclose(time_above(times, tents), [2.4, 0, 10])


def test_culture_is_positive_half_the_time_at_cn_22_8():
    assert (11.35 - np.log10(INFECTIOUS_LOAD)) / 0.25 == pytest.approx(22.8, abs=0.05)
    chances = culture_probability(np.array([0, INFECTIOUS_LOAD, 4.54e6]))
    np.testing.assert_allclose(chances, [0, 0.5, 1 - np.exp(-10.47 / 2)])


def test_summaries_keep_what_was_not_reached_and_never_round_to_certainty():
    assert list(interval(np.array([1, 2, 3, 4, np.inf])).values()) == [3, 1.2, np.inf]
    assert [percent(p) for p in (0, 0.001, 0.999, 1)] == ["0%", "under 1%", "over 99%", "100%"]
