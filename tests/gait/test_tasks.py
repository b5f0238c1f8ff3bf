"""What goals and kicks answer, and what repeating them does, on scripted input."""

from math import hypot

import numpy as np
import pytest
from gait.test_commands import DEAF, PLAIN, Bench

from fusedwalk import RefusedError
from fusedwalk_common.commands import Goto, Kick, Renew, ResetOdometry, Stop, Velocity
from fusedwalk_common.parameters.tree import patched

GOAL = Goto(0.3, 0.1, ttl=60.0)
KICK = Kick(0.45, 0.1, ttl=60.0)


def finish(bench):
    state = bench.run(15.0, until=lambda state: state.task == "none")
    assert (state.task, state.mode) == ("none", "standing")
    return state


def refusal(bench, command):
    with pytest.raises(RefusedError) as refused:
        bench.gait.handle(command)
    assert refused.value.status == 409
    return str(refused.value)


def test_a_goal_that_was_reached_stays_in_the_state_and_jitter_does_not_restart_it():
    bench, random = Bench(), np.random.default_rng(0)
    answer = bench.gait.handle(GOAL)
    assert answer == {"x": 0.3, "y": 0.1, "yaw": 0.0, "ttl": 60.0, "number": 1, "done": False}
    assert bench.run(0.5).task == "goto"
    state = finish(bench)
    assert (state.goal.x, state.goal.y, state.reason) == (0.3, 0.1, "")
    assert hypot(state.odometry.x - 0.3, state.odometry.y - 0.1) < 0.04
    for dx, dy, yaw in random.uniform(-0.02, 0.02, (10, 3)).tolist():
        assert bench.gait.handle(Goto(0.3 + dx, 0.1 + dy, yaw, 0.05))["done"]
        assert (bench.run(0.1).step, bench.run(0.01).reason) == (state.step, "")
    assert not bench.gait.handle(Goto(0.38, 0.1))["done"]
    assert bench.run(0.1).mode == "walking"


def test_a_goal_under_its_feet_takes_no_step():
    bench = Bench()
    assert bench.gait.handle(Goto(0.005, 0.0))["done"]
    assert bench.run(0.2).step == 0


def test_a_goal_can_change_on_the_way_and_follows_a_reset_of_odometry():
    bench = Bench()
    bench.gait.handle(Goto(0.9, 0.0, ttl=60.0))
    before = bench.run(1.0).odometry.x
    bench.gait.handle(Goto(5.2, 0.0, ttl=60.0))
    bench.gait.handle(ResetOdometry(5.0 + before, 0.0, 0.0))
    assert finish(bench).odometry.x == pytest.approx(5.2, abs=0.04)


@pytest.mark.parametrize("command", [Goto(0.9, 0.0, ttl=0.5), Kick(0.9, 0.0, ttl=0.5)])
def test_a_goal_expires_unless_it_is_renewed(command):
    bench, name = Bench(), type(command).__name__.lower()
    renew = Renew(bench.gait.handle(command)["number"], 0.5)
    for _ in range(3):
        assert bench.run(0.4).task == name
        assert bench.gait.handle(renew) == {"done": False}
    state = bench.run(0.6)
    assert (state.task, state.goal, state.reason) == ("none", None, f"the {name} command expired")
    assert "expired" in refusal(bench, renew)


@pytest.mark.parametrize(
    ("end", "cause"),
    [
        (lambda bench: bench.gait.handle(Stop()), "stop"),
        (lambda bench: bench.gait.handle(Velocity(ttl=0.01)), "velocity"),
        (lambda bench: bench.gait.handle(Kick(1.0, 0.0, ttl=0.01)), "later goal"),
        (lambda bench: bench.run(0.02, "active", [DEAF]), DEAF.message),
        (lambda bench: bench.run(0.02, "lifted"), "lifted"),
    ],
)
def test_renewing_never_restarts_a_goal_that_was_ended(end, cause):
    bench = Bench()
    number = bench.gait.handle(GOAL)["number"]
    bench.run(0.1)
    end(bench)
    assert cause in refusal(bench, Renew(number))
    assert "not given" in refusal(bench, Renew(99))
    state = bench.run(0.05)
    assert (state.task, state.goal) == ("none", None)


@pytest.mark.parametrize("command", [GOAL, KICK])
def test_goals_are_refused_as_velocities_are(command):
    bench = Bench()
    bench.run(0.02, "fault", [DEAF])
    assert DEAF.message in refusal(bench, command)
    bench.run(0.02, "lifted")
    assert "put it down" in refusal(bench, command)
    bench.run(0.02)
    bench.gait.handle(Stop(latch=True))
    assert "latched" in refusal(bench, command)


def test_a_robot_that_cannot_turn_refuses_another_heading_and_ignores_a_little_one():
    bench = Bench(patched(PLAIN, {"speed.max_turn": 0.0}))
    assert "cannot turn" in refusal(bench, Goto(0.3, 0.0, 1.0))
    assert "cannot turn" in refusal(bench, Kick(0.5, 0.0, -1.0))
    bench.gait.handle(Goto(0.2, 0.0, 0.2, 60.0))
    assert finish(bench).goal is not None
    bench.gait.handle(Kick(0.4, 0.0, 0.25, ttl=60.0))
    assert finish(bench).kicks == 1


@pytest.mark.parametrize(("y", "foot"), [(0.15, "left"), (-0.15, "right")])
def test_the_foot_on_the_balls_side_kicks(y, foot):
    bench = Bench()
    assert bench.gait.handle(Kick(0.45, y, ttl=60.0))["foot"] == foot
    state = bench.run(10.0, until=lambda state: state.kicks)
    assert (state.kicks, state.mode) == (1, "walking")
    assert state.support_foot != foot


def test_a_client_that_repeats_the_same_request_gets_one_kick():
    bench, request = Bench(), Kick(0.45, 0.1, ttl=0.5)
    for _ in range(30):
        answer, state = bench.gait.handle(request), bench.run(0.2)
    assert (answer["done"], state.kicks, state.mode) == (True, 1, "standing")
    assert (state.goal.x, state.goal.y) == pytest.approx((0.45, 0.1), abs=1e-6)
    bench.run(2.0)  # After a pause, the same numbers mean a new ball.
    assert not bench.gait.handle(request)["done"]


def test_the_place_that_the_ball_left_is_not_kicked_again_but_another_is():
    bench = Bench()
    state = bench.run(0.01)
    for _ in range(30):
        pose = state.odometry
        answer = bench.gait.handle(Kick(0.45 - pose.x, 0.1 - pose.y))
        state = bench.run(0.2)
    assert (answer["done"], state.kicks, state.mode) == (True, 1, "standing")
    assert not bench.gait.handle(KICK)["done"]
    assert finish(bench).kicks == 2


def test_a_kick_that_has_begun_is_finished_whatever_the_command():
    plain, stopped = Bench(), Bench()
    plain.gait.handle(KICK)
    strike = plain.run(10.0, until=lambda state: state.kicks).tick
    stopped.gait.handle(KICK)
    stopped.run(10.0, until=lambda state: state.tick == strike - 10)
    stopped.gait.handle(Stop(latch=True))
    assert stopped.run(0.1).kicks == 1
    assert stopped.knees == pytest.approx(plain.knees)


def test_the_scales_of_odometry_change_what_it_says_and_not_the_walk():
    plain = Bench()
    scaled = Bench(patched(PLAIN, {"odometry.scale_forward": 1.1, "odometry.scale_backward": 1.1}))
    assert scaled.walk(2.0).odometry.x == pytest.approx(1.1 * plain.walk(2.0).odometry.x)
    assert scaled.knees == plain.knees
