"""How goals end, and what `via` and `walk_on` make of repeated requests, on scripted input."""

from math import hypot

import pytest
from gait.test_commands import DEAF, FALLEN, PLAIN, Bench
from gait.test_tasks import GOAL, KICK, finish, refusal

from fusedwalk_common.commands import AskResult, Footstep, Footsteps, Goto, Kick, Stop, Velocity
from fusedwalk_common.parameters.tree import patched

STEPS = Footsteps((Footstep(0.03, 0.2), Footstep(0.03, -0.2)), 60.0)
STRAIGHT = patched(PLAIN, {"speed.max_turn": 0.0})  # The bench's gyro never turns.


def outcome(bench, number):
    return bench.gait.handle(AskResult(number))["outcome"]


@pytest.mark.parametrize("command", [GOAL, KICK, STEPS])
def test_each_runs_until_it_is_done_and_its_repeats_share_that(command):
    bench = Bench()
    first = bench.gait.handle(command)["number"]
    assert bench.run(0.2).result.outcome == "running"
    second = bench.gait.handle(command)["number"]
    result = finish(bench).result
    assert (result.task, result.number) == (type(command).__name__.lower(), second)
    bench.gait.handle(Stop())
    assert [result.outcome, outcome(bench, first), outcome(bench, second)] == ["done"] * 3


@pytest.mark.parametrize("command", [GOAL, KICK, STEPS])
@pytest.mark.parametrize(
    ("end", "wanted"),
    [
        (lambda bench: bench.gait.handle(Stop()), "stopped"),
        (lambda bench: bench.run(0.02, "active", [DEAF]), "stopped"),
        (lambda bench: bench.run(0.02, "estop"), "stopped"),
        (lambda bench: bench.gait.handle(Velocity()), "replaced"),
        (lambda bench: bench.gait.handle(Goto(2.0, 0.0)), "replaced"),
        (lambda bench: bench.run(0.02, "playing"), "replaced"),
        (lambda bench: bench.run(0.02, "fallen", [FALLEN]), "fell"),
    ],
)
def test_each_tells_what_ended_it_early(command, end, wanted):
    bench = Bench()
    number = bench.gait.handle(command)["number"]
    bench.run(0.05)
    end(bench)
    result = bench.gait.handle(AskResult(number))
    assert result["outcome"] == wanted and result["reason"]


def test_an_expiry_is_kept_until_200_results_have_followed():
    bench = Bench()
    assert "send it first" in refusal(bench, AskResult())
    number = bench.gait.handle(Goto(1.0, 0.0, ttl=0.05))["number"]
    assert bench.run(0.1).result.outcome == "expired"
    assert "has not given" in refusal(bench, AskResult(number + 1))
    for k in range(199):
        bench.gait.handle(Goto(2.0 + k, 0.0))
    assert outcome(bench, number) == "expired"
    bench.gait.handle(GOAL)
    assert "last 200" in refusal(bench, AskResult(number))


def test_a_lap_that_is_sent_all_the_time_is_walked_once():
    bench, lap = Bench(STRAIGHT), Goto(0.0, 0.0, via=((0.4, 0.0), (0.4, 0.25)))
    states = []
    while not bench.gait.handle(lap)["done"]:
        states.append(bench.run(0.1))
        assert len(states) < 200
    for x, y in lap.via:
        assert min(hypot(s.odometry.x - x, s.odometry.y - y) for s in states) < 0.1
    assert {state.mode for state in states[:-1]} == {"walking"}
    assert hypot(states[-1].odometry.x, states[-1].odometry.y) < 0.05
    bench.run(2.1)  # After a pause it is wanted anew.
    assert not bench.gait.handle(lap)["done"]


def test_a_path_that_grows_does_not_lead_back_to_its_passed_points():
    bench = Bench(STRAIGHT)
    bench.gait.handle(Goto(0.9, 0.0, 0.0, 60.0, ((0.2, 0.0),)))
    bench.run(5.0, until=lambda state: state.odometry.x > 0.5)
    bench.gait.handle(Goto(1.3, 0.0, 0.0, 60.0, ((0.2, 0.0), (0.9, 0.0))))
    assert min(bench.run(0.1).velocity.vx for _ in range(15)) > 0.0


def test_a_ball_that_is_seen_once_is_touched_in_stride_and_the_robot_then_stands():
    bench = Bench()
    bench.gait.handle(Kick(0.6, 0.06, ttl=60.0, walk_on=True))
    touch = bench.run(5.0, until=lambda state: state.kicks)
    assert touch.velocity.vx > 0.25 and touch.result.outcome == "running"
    assert bench.run(0.5).velocity.vx > 0.2
    end = finish(bench)
    assert end.result.outcome == "done" and end.odometry.x < 1.5
