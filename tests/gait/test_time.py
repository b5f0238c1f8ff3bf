"""Commands that tell of an earlier moment: fixes, sightings of the ball, and links' poses."""

from math import hypot

import mujoco
import numpy as np
import pytest
from gait.test_commands import PLAIN, Bench
from gait.test_tasks import finish
from scipy.spatial.transform import Rotation

from fusedwalk import Controller, RefusedError, Simulator
from fusedwalk_common.commands import Goto, Kick, LinkPose, ResetOdometry, Velocity
from fusedwalk_common.parameters.tree import patched
from fusedwalk_gait.localisation import Localisation
from fusedwalk_gait.skills.ball import BallTrack


def rotation(quaternion):
    return Rotation.from_quat(np.roll(quaternion, -1))


@pytest.fixture
def walked():
    """The bench, and its states before and after 0.5 s of a walk."""
    bench = Bench()
    bench.gait.handle(Velocity(0.3, ttl=60.0))
    then, now = bench.run(1.5), bench.run(0.5)
    assert now.odometry.x - then.odometry.x > 0.1
    return bench, then, now


def test_a_late_fix_is_carried_on_by_the_way_since(walked):
    bench, then, now = walked
    bench.gait.handle(ResetOdometry(5.0, 1.0, 0.5 * np.pi, then.t))
    at = bench.gait.handle(LinkPose("trunk"))["odometry"]
    ahead, left = now.odometry.x - then.odometry.x, now.odometry.y - then.odometry.y
    assert (at["x"], at["y"], at["yaw"]) == pytest.approx((5.0 - left, 1.0 + ahead, 0.5 * np.pi))


def test_a_weight_moves_that_share_of_the_way_and_turns_the_short_way_round():
    bench = Bench()
    bench.gait.handle(ResetOdometry(1.0, 2.0, 3.0))
    bench.gait.handle(ResetOdometry(9.0, 9.0, 0.0, weight=0.0))
    bench.gait.handle(ResetOdometry(2.0, 0.0, -3.0, weight=0.25))
    at = bench.run(0.01).odometry
    wanted = (1.25, 1.5, 3.0 + 0.25 * (2.0 * np.pi - 6.0))
    assert (at.x, at.y, at.yaw) == pytest.approx(wanted, abs=1e-3)


def test_a_late_ball_lies_where_it_was_seen(walked):
    bench, then, _ = walked
    bench.gait.handle(Kick(1.0, 0.2, t=then.t))
    goal = bench.run(0.01).goal
    assert (goal.x, goal.y) == pytest.approx((then.odometry.x + 1.0, then.odometry.y + 0.2))


@pytest.mark.parametrize("shift", [0.05, -2.05])
def test_a_time_in_the_future_or_too_long_ago_is_refused_and_changes_nothing(walked, shift):
    bench, _, _ = walked
    t = bench.run(0.5).t + shift
    for command in (Kick(1.0, 0.0, t=t), ResetOdometry(9.0, t=t), LinkPose("camera", t)):
        with pytest.raises(RefusedError) as refused:
            bench.gait.handle(command)
        assert (refused.value.status, refused.value.field) == (422, "t")
    state = bench.run(0.01)
    assert state.task == "velocity" and state.odometry.x < 2.0
    assert bench.gait.handle(LinkPose("camera", state.t - 1.999))["t"] < state.t - 1.99


def test_a_time_before_the_simulator_was_reset_is_refused(walked):
    bench, _, now = walked
    bench.resets += 1
    bench.run(0.1)
    with pytest.raises(RefusedError, match="the odometry began at"):
        bench.gait.handle(ResetOdometry(t=now.t - 0.1))


@pytest.mark.parametrize("robot", ["igus", "op3"])
def test_links_are_where_the_simulator_had_them_between_two_ticks(robot):
    controller, simulator = Controller(robot), Simulator(robot)
    with pytest.raises(RefusedError, match="not been read"):
        controller.link_pose("camera")
    model, poses = simulator._simulation.model, []
    data = mujoco.MjData(model)
    while simulator.t < 3.3:
        if abs(simulator.t - 2.9) < 0.005:
            controller.reset_odometry(simulator.truth.x, simulator.truth.y, simulator.truth.yaw)
            controller.head(1.0, 0.4)
        data.qpos[:] = simulator._simulation.data.qpos
        mujoco.mj_kinematics(model, data)
        site = data.site("camera")
        poses.append((simulator.t, site.xpos.copy(), site.xmat.reshape(3, 3).copy()))
        simulator.step(controller.step(*simulator.read()), controller.torque)
    t, position, axes = poses[-10]
    found, later = controller.link_pose("camera", t), controller.link_pose("camera", t + 0.01)
    assert found["position"] == pytest.approx(position, abs=0.015)
    assert rotation(found["quaternion"]).as_matrix() == pytest.approx(axes, abs=0.03)
    assert np.abs(poses[-1][2] - axes).max() > 0.15  # The head has turned on since.
    between = controller.link_pose("camera", t + 0.005)["quaternion"]
    assert between == pytest.approx(
        np.mean([found["quaternion"], later["quaternion"]], 0), abs=1e-4
    )
    optical = rotation(controller.link_pose("camera_optical", t)["quaternion"])
    assert optical.apply((0, 0, 1)) == pytest.approx(axes[:, 0], abs=0.03)
    assert controller.link_pose("left_sole")["position"][2] == pytest.approx(0.0, abs=0.005)
    with pytest.raises(RefusedError, match="did you mean 'camera'"):
        controller.link_pose("kamera")


@pytest.mark.parametrize("smooth", [True, False])
def test_it_comes_to_stand_under_jittering_fixes_only_by_their_mean(smooth):
    bench = Bench(patched(PLAIN, {"goto.smooth_fixes": smooth, "speed.max_turn": 0.0}))
    random, shift, steps = np.random.default_rng(1), np.zeros(2), []
    for _ in range(90):
        bench.gait.handle(Goto(0.5, 0.0))
        state = bench.run(0.1)
        true = (state.odometry.x, state.odometry.y) - shift
        shift = random.normal(0.0, 0.05, 2)
        bench.gait.handle(ResetOdometry(*(true + shift).tolist(), 0.0))
        steps.append(state.step)
    assert (steps[-1] == steps[-25]) == smooth
    assert hypot(true[0] - 0.5, true[1]) < 0.08


def test_a_localisation_that_changes_its_mind_is_followed_at_once():
    bench = Bench()
    for _ in range(10):
        bench.gait.handle(ResetOdometry(0.0, 0.0, 0.0))
        bench.run(0.1)
    bench.gait.handle(ResetOdometry(3.0, 0.0, 0.0))
    assert bench.gait.handle(Goto(3.0, 0.0))["done"]


def rolled(t):
    """From 1.5 m/s, at 1 m/s²."""
    t = min(t, 1.5)
    return np.array((1.0, -1.0, 0.0)) + (1.5 * t - 0.5 * t * t) * np.array((0.6, 0.8, 0.0))


def tracked(path, times, seed):
    track, random = BallTrack(), np.random.default_rng(seed)
    for t in times:
        x, y, _ = (path(t) + random.normal(0.0, 0.02, 3)).tolist()
        track.see(t, (x, y, 0.0), 1.0, 1.0)
    return track


def test_noisy_sightings_in_any_order_tell_where_a_ball_will_rest():
    times = (0.0, 0.2, 0.1, 0.3, 0.5, 0.4, 0.6, 0.7)
    errors = [hypot(*(tracked(rolled, times, k).at(9.0) - rolled(9.0))) for k in range(30)]
    assert np.median(errors) < 0.06  # It rolls 0.32 m after the last sighting.


def test_a_ball_that_lies_still_is_not_taken_to_roll_and_one_that_was_moved_is_found_at_once():
    times, here, there = [0.1 * k for k in range(12)], np.zeros(3), np.array((0.5, 0.0, 0.0))
    errors = [hypot(*tracked(lambda t: here, times, k).at(9.0)) for k in range(30)]
    assert np.median(errors) < 0.012 and max(errors) < 0.04
    moved = tracked(lambda t: there if t > 1.05 else here, times, 0)
    assert moved.at(9.0) == pytest.approx(there, abs=0.06)


def test_a_ball_with_a_velocity_is_kicked_where_it_comes_to_rest():
    bench = Bench()
    bench.gait.handle(Kick(0.5, -0.4, ttl=60.0, velocity=(0.0, 1.0)))
    state = finish(bench)
    assert (state.kicks, state.goal.x, state.goal.y) == pytest.approx((1, 0.5, 0.1), abs=1e-3)


def test_only_an_image_from_after_the_kick_shows_that_it_missed():
    bench = Bench()
    bench.gait.handle(Kick(0.45, 0.1, ttl=60.0))
    states = [bench.run(10.0, until=lambda state: state.kicks)]
    states += [bench.run(0.25), bench.run(0.25)]
    seen = [Kick(0.45 - s.odometry.x, 0.1 - s.odometry.y, t=s.t) for s in states]
    assert [bench.gait.handle(kick)["done"] for kick in seen] == [True, True, False]


def test_the_noise_left_in_fixes_that_come_unevenly_is_that_of_their_mean():
    frame, random, errors, claimed = Localisation(), np.random.default_rng(0), [], []
    for t in np.sort(0.1 * np.arange(3000) + random.uniform(0.1, 0.2, 3000)).tolist():
        frame.fix((0.0, 0.0, 0.0), (*random.normal(0.0, 0.05, 2).tolist(), 0.0), 1.0, t)
        errors.append(np.hypot(*frame.steady(t)[:2]))
        claimed.append(frame.jitter(t)[0])
    true = np.sqrt(np.mean(np.square(errors[20:])))
    assert np.quantile(claimed[20:], (0.05, 0.95)) == pytest.approx((true, true), rel=0.35)
