"""A team's planner as a function: in `Controller`, in the stack and in the benchmarks."""

import copy
import json
import runpy
from math import nan
from pathlib import Path

import numpy as np
import pytest
from recording_support import edited, fusedwalk, read_topics

from fusedwalk import Client, Controller, FusedwalkError, RefusedError, Simulator
from fusedwalk_planner.function import load_function

EXAMPLE = Path(__file__).parents[2] / "examples" / "minimal_planner.py"
PLAN = runpy.run_path(str(EXAMPLE))["plan"]


class Replaceable:
    def __init__(self):
        self.function, self.modes = lambda state: None, []

    def __call__(self, state):
        self.modes.append(state.mode)
        return self.function(state)


def run(controller, sim, seconds, between=lambda: None):
    states = []
    for _ in range(round(100 * seconds)):
        sim.step(controller.step(*sim.read()), controller.torque)
        states.append(controller.state)
        between()
    return states


def walking(planner):
    controller, sim = Controller("igus", planner), Simulator("igus", 1)
    run(controller, sim, 3.0)
    controller.walk(0.1)
    run(controller, sim, 1.0)
    return controller, sim


@pytest.fixture(scope="module")
def starts():
    planner = Replaceable()
    return (*walking(planner), planner), walking(False)


@pytest.fixture
def own(starts):
    return copy.deepcopy(starts[0])


@pytest.fixture
def alone(starts):
    return copy.deepcopy(starts[1])


def targets(states):
    return [state.targets for state in states]


def test_it_runs_once_a_tick_and_only_while_the_robot_walks(own):
    assert own[2].modes == ["walking"] * 100


def test_it_walks_as_the_same_plans_do_when_they_are_commands(own, alone):
    controller, sim, planner = own
    planner.function = PLAN
    sim.push(y=3.0)
    by_function = run(controller, sim, 2.0)
    controller, sim = alone
    sim.push(y=3.0)

    def command():
        controller.step_timing(controller.state.step, **PLAN(controller.state))

    by_command = run(controller, sim, 2.0, command)
    assert np.array(targets(by_function)) == pytest.approx(np.array(targets(by_command)), abs=1e-6)
    assert {state.timing_source for state in by_function[1:]} == {"external"}


def test_it_sets_the_time_of_a_step_within_what_the_legs_can_do(own):
    controller, sim, planner = own

    def durations(seconds):
        planner.function = lambda s: {"time_to_step": np.fmax(seconds - s.time_since_exchange, 0)}
        steps = [state.step for state in run(controller, sim, 1.3)]
        return [0.01 * steps.count(step) for step in sorted(set(steps))[1:-1]]

    assert (slow := durations(0.4)) and slow == pytest.approx([0.4] * len(slow), abs=0.015)
    assert min(durations(0.0)) >= 1.0 / controller.parameters["stepping"]["max_frequency"] - 0.015


def spoil(state):
    state.targets[:] = state.positions[:] = [nan]
    state.step = -5
    raise SystemExit("enough")


@pytest.mark.parametrize(
    ("function", "named"),
    [
        (lambda state: 1 / 0, "ZeroDivisionError('division by zero') at test_function.py:"),
        (spoil, "SystemExit('enough')"),
        (lambda state: 0.3, "returned 0.3, which is no plan"),
        (lambda state: {}, "time_to_step"),
        (lambda state: {"time_to_step": nan}, "time_to_step"),
        (lambda state: {"time_to_step": 0.2, "size": 1}, "`size`"),
        (lambda state: {"time_to_step": 0.2, "step_size": {"x": 0.1}}, "step_size"),
    ],
)
def test_a_function_that_fails_is_named_and_the_feedback_walks_on(own, alone, function, named):
    controller, sim, planner = own
    planner.function = function
    states = run(controller, sim, 0.4)
    assert targets(states) == targets(run(*alone, 0.4))
    (fault,) = controller.state.faults
    assert (fault.code, fault.action, states[-1].timing_source) == (
        "planner_failed", "warn", "feedback",
    )  # fmt: skip
    assert named in fault.message


def test_the_last_good_plan_ends_with_a_failure_and_the_warning_passes(own):
    controller, sim, planner = own
    planner.function = PLAN
    run(controller, sim, 0.1)
    planner.function = lambda state: 1 / 0
    assert run(controller, sim, 0.02)[-1].timing_source == "feedback"
    planner.function = PLAN
    assert [len(run(controller, sim, 1.1)[-1].faults) for _ in range(2)] == [1, 0]


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("plan", "give MODULE:FUNCTION"),
        ("no_such_module:plan", "ModuleNotFoundError"),
        (f"{EXAMPLE}:plann", "has no attribute 'plann'"),
        (f"{EXAMPLE}:PER_TILT", "is 0.4; give a plain function"),
        (f"{EXAMPLE}:main", "give a plain function"),
    ],
)
def test_a_name_that_gives_no_function_is_refused(monkeypatch, name, cause):
    monkeypatch.syspath_prepend(EXAMPLE.parent)
    with pytest.raises(FusedwalkError, match=cause):
        load_function(name)


def test_a_name_is_no_planner_for_a_controller():
    with pytest.raises(RefusedError, match="give a plain function"):
        Controller("igus", "examples.minimal_planner:plan")


@pytest.mark.slow
def test_the_stack_walks_with_it_and_its_recording_replays(start_stack, tmp_path):
    path = tmp_path / "walk.mcap"
    stack = start_stack("--clock", "lockstep", "--plan-with", f"{EXAMPLE}:plan", "--record", path)
    with Client(stack.url, timeout=90) as client:
        client.wait_for("standing", 90)
        client.velocity(0.1, ttl=60)
        state = client.sleep(2.0)
    assert (state.mode, state.timing_source, state.faults) == ("walking", "external", [])
    stack.stop()
    assert all(plan["external"] for plan in read_topics(path, "plan")[0])
    assert json.loads(fusedwalk("replay", path, "--json").stdout)["max_difference"] == 0.0
    unheard = edited(path, tmp_path / "cut.mcap", lambda topic, m: None if topic == "plan" else m)
    assert json.loads(fusedwalk("replay", unheard, "--json").stdout)["max_difference"] == 0.0


@pytest.mark.slow
def test_a_benchmark_measures_it_and_says_when_it_fails(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("ours.py").write_text(
        "def broken(state):\n    raise ValueError\n\n"
        "def astray(state):\n    return {'time_to_step': 0.5, 'step_size': {'x': -1, 'y': 0}}\n"
    )

    def bench(*flags):
        done = fusedwalk("bench", "terrain", "--runs", 1, "--bumps", 0.001, "--json", *flags)
        return json.loads(done.stdout), done.stderr

    alone, broken = bench("--no-planner"), bench("--plan-with", "ours:broken")
    assert broken[0] == alone[0] != bench("--plan-with", "ours:astray")[0]
    assert "raised ValueError at ours.py:2" in broken[1]
