import copy

import numpy as np
import pytest
from imu.bench import ESTIMATORS, POSES, Bench, rotation, using
from imu.published import Published
from scipy.spatial.transform import Rotation

from fusedwalk._measuring.walk.trial import Setup
from fusedwalk_common.parameters.storage import robot_defaults
from fusedwalk_common.parameters.tree import patched
from fusedwalk_common.robot import load_robot
from fusedwalk_common.rotations import IDENTITY, wrap
from fusedwalk_imu import vqf_filter
from fusedwalk_imu.complementary import Complementary, Gains

both = pytest.mark.parametrize("estimator", ESTIMATORS)
BIAS = (0.01, -0.008, 0.009)


def test_the_published_filter_gives_the_reference_values():
    published = Published()
    for _ in range(100):
        q = published.step((0.1, -0.2, 0.3), (-2.0, 1.0, 9.0), 0.01)
    assert q == pytest.approx((0.984379, 0.050058, 0.113635, 0.124814), abs=1e-6)
    assert published.bias == pytest.approx((0.018803, -0.203109, 0.026746), abs=1e-6)


def test_the_robots_filter_answers_as_the_published_one_with_the_same_gains():
    published, ours = Published(), Complementary(Gains(2.2, 1 / 2.65), IDENTITY, settled=True)
    for _ in range(300):
        published.step((0.0, 0.0, 0.0), (0.0, 0.0, 9.81), 0.01)
    sample = (
        (0.03, -0.02, 0.0),
        tuple(Rotation.from_rotvec([0.1, 0.2, 0]).apply([0, 0, 9.81])),
        0.01,
    )
    for _ in range(1500):
        assert ours.step(*sample) == pytest.approx(published.step(*sample), abs=2e-3)
    assert ours.bias == pytest.approx(tuple(published.bias), abs=1e-3)
    assert ours.bias[:2] == pytest.approx((0.03, -0.02), abs=3e-3)


@both
@pytest.mark.parametrize("degrees", [(0, 0, 0), (20, -35, 0), (0, 90, 0), (180, 0, 0)])
def test_it_starts_in_any_pose_and_again_after_a_reset(estimator, degrees):
    bench = Bench(estimator)
    bench.trunk = Rotation.from_rotvec(degrees, degrees=True)
    bench.run(0.1)
    assert bench.tilt_error < 0.012
    bench.run(4, (0, 0, 0.5))
    bench.trunk, bench.resets = POSES["upright"], 1
    assert abs(bench.run(0.1).fused_yaw) < 0.005
    assert bench.tilt_error < 0.012


@both
@pytest.mark.parametrize("rate", [25, 100, 400])
def test_it_follows_a_tumble(estimator, rate):
    bench = Bench(estimator, BIAS, rate=rate)
    bench.run(4)
    for turning in ((2, 1, 0), (0, -3, 1), (1, 1, -4)):
        attitude = bench.run(1, turning)
        assert bench.tilt_error < 0.02
        assert attitude.gyro == pytest.approx(turning, abs=0.02)
    assert (rotation(attitude.trunk_to_world).inv() * bench.trunk).magnitude() < 0.04


@both
def test_it_outlasts_free_fall_lost_samples_and_bad_time(estimator):
    bench = Bench(estimator)
    bench.run(0.2, gravity=0.0)
    bench.run(4)
    trials = [
        lambda: bench.run(10, (0.3, 0.2, 0), gravity=0.0),
        lambda: bench.run(0.03, (1, 0, 0), age=0.01, accel=(9.0, 0.0, 0.0)),
        lambda: bench.run(5, age=1.0, gyro=(0.05, 1.0, 0.0), accel=(9.0, 0.0, 0.0)),
        lambda: bench.run(0.5, gyro=(np.nan, 0.0, 0.0), accel=(np.inf, 0.0, 0.0)),
    ]
    for trial in trials:
        trial()
        assert bench.tilt_error < 0.015
    for bench.t in (0.0, 1e6):
        bench.run(0.2, (0, 1, 0))
        assert bench.tilt_error < 0.015
    for bench.period in (0.004, 0.025):
        bench.run(0.5, (1, 0, 0))
        assert bench.tilt_error < 0.015


@pytest.mark.parametrize(("old", "new"), [ESTIMATORS, ESTIMATORS[::-1]])
def test_a_live_switch_does_not_jump(old, new):
    bench = Bench(old, BIAS)
    bench.run(2)
    last = bench.run(1, (0.2, 0.3, 1.0)).trunk_to_world
    for _ in range(100):  # An estimator that began afresh would believe this shove.
        now = bench.run(0.01, parameters=using(new), accel=(3.0, 0.0, 9.0)).trunk_to_world
        assert (rotation(now).inv() * rotation(last)).magnitude() < 0.003
        last = now
    assert bench.send("status")["estimator"] == (new if vqf_filter.INSTALLED else "complementary")


@both
@pytest.mark.parametrize("seconds", [0.5, 5])
def test_its_settings_change_live(estimator, seconds):
    bench = Bench(estimator)
    bench.run(seconds)
    bench.run(0.1, parameters=patched(using(estimator), {"imu.vqf_time": 0.3, "imu.gain": 5}))
    assert bench.tilt_error < 0.01
    bench.trunk = Rotation.from_rotvec([0.2, 0, 0])  # Unseen by the gyro.
    bench.run(1.5)
    assert bench.tilt_error < 0.02


def test_the_papers_filter_stands_in_for_a_missing_vqf(monkeypatch):
    monkeypatch.setattr(vqf_filter, "INSTALLED", False)
    monkeypatch.setattr(vqf_filter, "VQF", None)
    turned = [Bench(name).run(1, (0.2, 0, 1)).trunk_to_world for name in ESTIMATORS]
    assert turned[0] == turned[1]


@both
@pytest.mark.parametrize("seconds", [0.55, 4.05])
def test_a_copy_goes_on_alike(estimator, seconds):
    bench = Bench(estimator, BIAS)
    bench.run(seconds)
    twin = copy.deepcopy(bench)
    assert twin.run(3, (0.1, 0, 0.4)) == bench.run(3, (0.1, 0, 0.4))


def stood_up(seed=0):
    bench = Bench(bias=BIAS, seed=seed)
    bench.run(1.5, (0.0, 0.02, 0.004), "starting", joints=0.2)
    bench.run(1.1, drive="starting")
    return bench


def test_the_bias_is_learnt_while_standing_up():
    errors = np.array([stood_up(seed).bias_error for seed in range(20)])
    assert np.sqrt(np.mean(errors**2, axis=0)).max() < 0.0007


@pytest.mark.parametrize(
    "motion",
    [
        {"rate": (0, 0, 0.3)},
        {"rate": (0, 0, 0.02)},
        {"rate": (0, 0.015, 0)},
        {"rate": (0, 0, 0.002), "joints": 0.5},
    ],
)
def test_slow_turns_and_walking_are_not_learnt(motion):
    bench = stood_up()
    before = bench.bias_error
    bench.run(40, **motion)
    axis = np.argmax(motion["rate"])
    assert bench.bias_error[axis] == pytest.approx(before[axis], abs=0.0005)


def test_a_drifting_bias_is_followed_at_rest_and_after_a_walk():
    bench = stood_up()
    bench.drift = np.array([4e-5, -4e-5, 4e-5])
    bench.run(60)
    assert abs(bench.bias_error).max() < 0.0007
    bench.run(100, joints=0.5)
    assert abs(bench.bias_error).min() > 0.003
    bench.run(3)
    assert abs(bench.bias_error).max() < 0.001


def test_standing_up_mends_a_bias_that_was_learnt_on_a_turntable():
    bench = Bench(bias=BIAS)
    bench.run(3, (0, 0, 0.05), "limp")
    assert bench.bias_error[2] > 0.04
    bench.run(1.1, drive="starting")
    assert abs(bench.bias_error).max() < 0.0015


@pytest.mark.slow
@both
def test_a_minute_on_the_spot_drifts_under_five_degrees(estimator):
    robot = load_robot("igus")
    setup, drifts = Setup(robot, patched(robot_defaults(robot), {"imu.estimator": estimator})), []
    for trial in map(setup, (1, 2, 3)):  # The noise in the learnt bias alone makes about 2°.
        before = trial.state.fused_yaw - trial.sim.truth().yaw
        trial.walk()
        assert trial.run(60)
        drifts.append(wrap(trial.state.fused_yaw - trial.sim.truth().yaw - before))
    assert np.sqrt(np.mean(np.square(drifts))) < np.radians(5)
