"""Filters, waveforms and the command's limits."""

from math import pi

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fusedwalk_common import filters
from fusedwalk_common.parameters.gait import Speed
from fusedwalk_common.vectors import ZERO
from fusedwalk_gait import waveforms
from fusedwalk_gait.velocity import Limiter, within_limits

seeded = settings(derandomize=True, max_examples=25, deadline=None, database=None)
PHASES = np.linspace(-pi, 3 * pi, 4001)
shapes = given(start=st.floats(0.1, 1.0), end=st.floats(pi - 0.7, pi))


def test_soft_coercion_follows_the_papers_equation():
    assert filters.soft_clamp(0.3, -1.0, 1.0, 0.2) == 0.3
    assert filters.soft_clamp(1.0, -1.0, 1.0, 0.2) == pytest.approx(1.0 - 0.2 / np.e)
    assert filters.soft_clamp(-1.2, -1.0, 1.0, 0.2) == pytest.approx(-1.0 + 0.2 / np.e**2)
    assert filters.soft_clamp(1e9, -1.0, 1.0, 0.2) == 1.0


def test_deadbands_follow_the_papers_equations():
    assert filters.smooth_deadband(-0.1, 0.1) == pytest.approx(-0.025)
    assert filters.smooth_deadband(0.5, 0.1) == pytest.approx(0.4)
    assert filters.smooth_deadband(0.5, 0.0) == 0.5
    assert [filters.sharp_deadband(x, 0.25) for x in (-1.0, 0.2, 0.5)] == [-0.75, 0.0, 0.25]


@pytest.mark.parametrize(
    "function",
    [lambda x: filters.soft_clamp(x, -0.5, 1.0, 0.2), lambda x: filters.smooth_deadband(x, 0.3)],
)
def test_transfer_functions_have_no_kink(function):
    x = np.linspace(-2.0, 2.0, 4001)
    slopes = np.diff([function(value) for value in x]) / 0.001
    assert np.abs(np.diff(slopes)).max() < 0.006


def test_the_line_fit_is_weighted_least_squares_at_uneven_times():
    random, fit = np.random.default_rng(1), filters.LineFit()
    t = 1e5 + np.cumsum(random.uniform(0.001, 0.02, 60))
    x, weights = random.normal(size=60), random.uniform(0.1, 1.0, 60)
    slopes = [fit.slope(*sample, 0.15) for sample in zip(t, x, weights, strict=True)]
    inside = t[-1] - t < 0.15
    expected = np.polyfit(t[inside] - t[-1], x[inside], 1, w=np.sqrt(weights[inside]))[0]
    assert slopes[-1] == pytest.approx(expected)


def test_the_mean_filter_is_a_moving_average_of_any_length():
    x, whole, part = np.random.default_rng(2).normal(size=50), *map(filters.MeanFilter, [0.01] * 2)
    assert [whole.step(v, 0.05) for v in x] == pytest.approx(np.convolve(x, [0.2] * 5)[:50])
    assert [part.step(v, 0.025) for v in x] == pytest.approx(np.convolve(x, [0.4, 0.4, 0.2])[:50])


@pytest.mark.parametrize("dt", [0.002, 0.02])
def test_the_integrator_halves_in_its_half_life_at_any_rate(dt):
    integrator = filters.LeakyIntegrator()
    full = [integrator.step(1.0, dt, 2.0) for _ in range(round(40.0 / dt))][-1]
    assert full == pytest.approx(2.0 / np.log(2.0), rel=0.01)
    assert [integrator.step(0.0, dt, 2.0) for _ in range(round(2.0 / dt))][-1] == pytest.approx(
        0.5 * full
    )


@seeded
@shapes
def test_swing_and_lift_have_no_kink(start, end):
    for values in (
        [waveforms.swing(phase, start, end) for phase in PHASES],
        [waveforms.lift(phase, start, 0.4) for phase in PHASES],
    ):
        assert np.abs(np.diff(values, 2)).max() < 2e-4
    assert waveforms.swing(start, start, end) == pytest.approx(-1.0)
    assert waveforms.swing(end, start, end) == pytest.approx(1.0)
    assert waveforms.lift(0.5 * (start + pi), start, 0.4) == pytest.approx(1.0)
    assert waveforms.lift(-0.5 * pi, start, 0.4) == 0.0


@seeded
@shapes
def test_the_legs_share_the_whole_weight(start, end):
    left = np.array([waveforms.support(phase, start, end) for phase in PHASES])
    right = [waveforms.support(phase + pi, start, end) for phase in PHASES]
    assert left + right == pytest.approx(1.0)
    assert np.abs(np.diff(left)).max() < 0.04
    assert waveforms.support(0.5 * (start + end), start, end) == 0.0


@seeded
@shapes
def test_only_one_foot_at_a_time_gets_the_support_foot_action(start, end):
    left = np.array([waveforms.sole_support(phase, start, 0.5) for phase in PHASES])
    right = np.array([waveforms.sole_support(phase + pi, start, 0.5) for phase in PHASES])
    assert (left * right).max() < 1e-9
    assert waveforms.sole_support(-0.5 * pi, start, 0.5) == 1.0


@seeded
@given(goals=st.lists(st.tuples(*[st.floats(-3.0, 3.0)] * 3), min_size=1, max_size=4))
def test_the_command_is_limited_in_norm_acceleration_and_jerk(goals):
    p, limiter, velocities = Speed(), Limiter(0.01), [ZERO, ZERO]
    for goal, ticks in [*((within_limits(p, goal), 90) for goal in goals), (ZERO, 170)]:
        velocities += [limiter.step(p, goal, 0.01) for _ in range(ticks)]
    assert velocities[-1] == ZERO
    assert all(within_limits(p, v) == pytest.approx(v, abs=1e-9) for v in velocities)
    scaled = np.array(velocities) / (p.max_forward, p.max_sideways, p.max_turn)
    most = 1.0001 / p.ramp_time
    assert np.linalg.norm(np.diff(scaled, axis=0), axis=1).max() <= 0.01 * most
    assert np.linalg.norm(np.diff(scaled, 2, axis=0), axis=1).max() <= 2e-4 * most / p.smoothing
