"""A team's plans: late ones, ones that balance does not allow, and lists of footsteps."""

import itertools
import runpy
from math import hypot, inf, pi, sin
from pathlib import Path
from types import SimpleNamespace

import pytest

from fusedwalk import Controller, RefusedError, Simulator
from fusedwalk._measuring.walk.trial import Setup
from fusedwalk._runtime.recording.replay import replay
from fusedwalk_common.commands import Footstep, Footsteps, Push, Renew, StepSize, StepTiming
from fusedwalk_common.state import Feedback, PlaneFeedback
from fusedwalk_gait.old_footholds import OldFootholds

bench = SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[2] / "benchmarks/plans.py")))
IGUS = Setup(bench.IGUS, bench.TUNED)
FORWARD = [{"x": 0.08, "y": 0.235 * (-1) ** k} for k in range(6)]


@pytest.fixture(scope="module")
def standing():
    return IGUS(5)


@pytest.fixture(scope="module")
def stepping(standing):
    trial = standing.fork()
    trial.walk()
    trial.run(2.0)
    trial.run_to_next_step()
    return trial


@pytest.fixture(scope="module")
def worn():
    """Without the bundled planner."""
    return bench.walking(Setup(bench.IGUS, bench.TUNED, False, worn=True), 5)


@pytest.mark.parametrize("delay", [0.0, 0.04, 0.08])
def test_a_plan_counts_from_its_state_however_late_it_comes(stepping, delay):
    trial = stepping.fork()
    seen = trial.state
    assert seen.plan_age is None
    trial.run(delay)
    answer = trial.pipeline.gait.handle(StepTiming(seen.step, 0.38, t=seen.t))
    assert answer == {"step": seen.step, "time_to_step": 0.38, "step_size": None, "t": seen.t}
    trial.run_to_next_step()
    assert trial.state.t - trial.state.time_since_exchange == pytest.approx(
        seen.t + 0.38, abs=0.011
    )
    assert trial.state.plan_age == pytest.approx(delay)
    trial.run(1.0)
    assert trial.state.plan_age is None


@pytest.mark.parametrize(("ago", "status"), [(-0.05, 422), (2.05, 422), (0.03, 409)])
def test_a_time_that_is_ahead_forgotten_or_out_of_order_is_refused(stepping, ago, status):
    trial = stepping.fork()
    gait, state = trial.pipeline.gait, trial.state
    gait.handle(StepTiming(state.step, 0.3, t=state.t))
    with pytest.raises(RefusedError) as refusal:
        gait.handle(StepTiming(state.step, 0.4, t=state.t - ago))
    assert (refusal.value.field, refusal.value.status) == ("t", status)


def test_late_plans_without_a_time_do_not_draw_the_steps_out(worn):
    trial = worn.fork()
    assert bench.late(trial, 0, (6, 6), False, 4.0)
    assert trial.state.step - worn.state.step >= 10  # Of 12. Taken at their word, they give 8.
    assert trial.state.plan_age == pytest.approx(0.06, abs=0.025)


def test_late_plans_with_a_time_hardly_sway_it(worn):
    assert hypot(*bench.late(worn.fork(), 0, (0, 8), True, 4.0)) < 0.025


def test_late_plans_with_a_time_sway_it_no_more_than_prompt_ones(worn):
    prompt, late = (bench.late(worn.fork(), 0, ticks, True, 4.0) for ticks in ((0, 0), (0, 8)))
    assert hypot(*late) < 1.25 * hypot(*prompt)


@pytest.mark.parametrize("gain", [0.0, 0.4])
def test_a_late_foothold_becomes_the_one_that_its_planner_would_give_now(gain):
    def tilt(t):
        return 0.05 * sin(9.0 * t)

    def planned(t):
        return StepSize(0.1 + gain * tilt(t), 0.23 + gain * tilt(t))

    old = OldFootholds(0.4, 0.01)
    for tick in range(200):
        t = 0.01 * tick
        pitch, roll = PlaneFeedback(deviation=tilt(t)), PlaneFeedback(deviation=-tilt(t))
        old.step(bench.TUNED, Feedback(sagittal=pitch, lateral=roll), t)
        size = old.renewed(tick // 33, planned(t - 0.06), t - 0.06)
        if tick > 100:  # As it came, it would be up to 11 mm off.
            assert (size.x, size.y) == pytest.approx((planned(t).x, planned(t).y), abs=0.004 * gain)


def test_a_foothold_is_held_to_what_balance_allows_and_the_answer_says_so(stepping):
    def answer(trial, x):
        size = StepSize(trial.state.nominal_step.x + x, trial.state.nominal_step.y)
        accepted = trial.fork().pipeline.gait.handle(StepTiming(trial.state.step, 0.3, size))
        return accepted["step_size"]["x"] - trial.state.nominal_step.x, "limited" in accepted

    assert answer(stepping, 0.05) == (pytest.approx(0.05), False)
    assert answer(stepping, 0.25) == (pytest.approx(0.08, abs=0.015), True)
    falling = stepping.fork()
    falling.sim.handle(Push(6.0, 0.0))
    falling.run(0.14)
    assert answer(falling, 0.25)[0] >= 0.25
    against, limited = answer(falling, -0.25)
    assert limited and against > -0.08


def test_plans_that_run_ahead_of_the_trunk_do_not_fell_it(stepping):
    unguarded = stepping.fork()
    unguarded.pipeline.retune(IGUS.changed({"stepping.guard": False}).parameters)
    assert bench.queued(stepping.fork()) == []
    assert (bench.queued(stepping.fork(), 0.25), bench.queued(unguarded, 0.25)) == ([], None)


@pytest.mark.slow
@pytest.mark.parametrize("plan", bench.WILD)
def test_no_wild_plan_fells_it(stepping, plan):
    assert bench.each_step(stepping.fork(), 0, plan, 4.0)


@pytest.mark.slow
@pytest.mark.parametrize("seconds", [0.28, 0.45, 0.6])
def test_the_worn_robot_keeps_to_a_metronome(worn, seconds):
    assert bench.each_step(worn.fork(), 0, seconds, 8.0) == pytest.approx([seconds], rel=0.05)


def test_slow_steps_make_less_way_and_that_is_no_obstacle(worn):
    trial, codes = worn.fork(), set()

    def plan_and_watch():
        state = trial.state
        bench.send(trial, StepTiming(state.step, max(0.0, 0.5 - state.time_since_exchange)))
        codes.update(fault.code for fault in state.faults)

    trial.walk(0.2)
    assert trial.run(6.0, plan_and_watch)
    assert (trial.state.timing_source, codes) == ("external", set())


@pytest.mark.slow
def test_a_teams_capture_steps_keep_their_strength():
    start = Setup(bench.IGUS, bench.TUNED, bench.capture)(5)
    assert sum(bench.pushed(start.fork(), seed, 6.0) is not None for seed in range(10)) >= 8


@pytest.mark.parametrize(
    "seed", [40, *(pytest.param(n, marks=pytest.mark.slow) for n in range(41, 46))]
)
def test_random_footsteps_end_on_the_last_one(standing, seed):
    by_odometry, in_truth, _ = bench.footsteps(standing.fork(), bench.random_steps(seed))
    assert by_odometry < 0.02 and in_truth < 0.1


def test_later_footsteps_make_up_for_a_push(standing):
    trial = standing.fork()
    run, pushes = trial.run, [Push(0.0, 4.5)]

    def pushed_once(seconds, watch=None):
        if seconds > 10.0:
            run(1.0)
            trial.sim.handle(pushes.pop())
        return run(seconds, watch)

    trial.run = pushed_once
    assert bench.footsteps(trial, [Footstep(**step) for step in FORWARD])[0] < 0.05
    assert not pushes


def test_footsteps_take_their_durations_out_of_a_walk_and_are_renewed_not_repeated(stepping):
    trial, begun = stepping.fork(), {}
    gait, side = trial.pipeline.gait, 1.0 if trial.state.support_foot == "left" else -1.0
    steps = tuple(Footstep(0.04, side * 0.235 * (-1) ** k, 0.0, 0.3 + 0.05 * k) for k in range(3))

    def watch():
        state = trial.state
        begun.setdefault(state.step, state.t - state.time_since_exchange)
        return state.task == "none" or gait.handle(Footsteps(steps, 0.1))["done"]

    number = gait.handle(Footsteps(steps, 0.1))["number"]
    assert gait.handle(Renew(number, 0.1)) == {"done": False}
    assert trial.run(6.0, watch) and trial.state.mode == "standing"
    times = list(begun.values())[1:5]
    assert [b - a for a, b in itertools.pairwise(times)] == pytest.approx(
        [0.3, 0.35, 0.4], abs=0.012
    )


def test_footsteps_expire_and_are_limited_to_the_legs(standing):
    trial = standing.fork()
    steps = (Footstep(5.0, 0.01, 3.0, 9.0), *(Footstep(0.0, -0.24 * (-1) ** k) for k in range(30)))
    first, limits = (
        trial.pipeline.gait.handle(Footsteps(steps, inf))["steps"][0],
        bench.TUNED.stepping,
    )
    assert (first["x"], first["yaw"], first["duration"]) == (
        limits.max_x,
        limits.max_yaw,
        limits.max_time,
    )
    assert first["y"] > 0.132
    trial.pipeline.gait.handle(Footsteps(steps[1:], 0.5))
    assert trial.run(3.0)
    assert (trial.state.mode, trial.state.reason) == ("standing", "the footsteps command expired")


def test_the_controller_takes_footsteps_and_its_recording_replays(tmp_path):
    sim, path = Simulator(), tmp_path / "steps.mcap"

    def run(ticks, between=lambda: None):
        for _ in range(ticks):
            sim.step(controller.step(*sim.read()), controller.torque)
            between()

    with Controller(record=path) as controller:
        with pytest.raises(RefusedError, match="take turns") as refusal:
            controller.footsteps([FORWARD[0], FORWARD[0]])
        assert refusal.value.field == "steps[1].y"
        assert controller.footsteps(FORWARD)["steps"][0]["x"] == 0.08
        run(300)
        start = sim.truth.x
        run(500)
        state = controller.state
        assert (state.mode, state.task) == ("standing", "none")
        assert (state.goal.x, sim.truth.x - start) == pytest.approx((0.48, 0.48), abs=0.06)
        controller.walk()
        seen = []

        def plan_late():
            seen.append(controller.state)
            if len(seen) > 6 and seen[-6].mode == "walking":
                try:
                    left = 1.0 - seen[-6].phase % pi / pi
                    controller.step_timing(seen[-6].step, left / seen[-6].nominal_frequency)
                except RefusedError as refusal:
                    assert refusal.status == 409

        run(150, plan_late)
        assert controller.state.plan_age > 0.0
    with path.open("rb") as file:
        assert replay(file, path, {})[0].max_difference == 0.0
