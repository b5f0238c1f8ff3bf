"""The example of a team's own planner, as it is today and as it was first released."""

import runpy
import subprocess
import sys
from collections import deque
from pathlib import Path

import numpy as np
import pytest
from stack_support import clean_environment

from fusedwalk import Client, RefusedError
from fusedwalk._measuring.walk.trial import Setup
from fusedwalk_common.commands import StepSize, StepTiming
from fusedwalk_common.parameters.storage import robot_defaults
from fusedwalk_common.robot import load_robot

TODAY = Path(__file__).parents[2] / "examples" / "minimal_planner.py"
RELEASED = Path(__file__).parents[1] / "fixtures" / "v1" / "examples" / "minimal_planner.py"
SECOND = Path(__file__).parents[1] / "fixtures" / "v2" / "examples" / "minimal_planner.py"


@pytest.mark.parametrize(
    ("path", "late_ticks"), [(SECOND, 0), (SECOND, 1), (SECOND, 2), (TODAY, 0), (TODAY, 5)]
)
def test_it_keeps_the_preset_calm_though_its_plans_come_late(path, late_ticks):
    example, robot = runpy.run_path(str(path)), load_robot("igus")
    trial = Setup(robot, robot_defaults(robot), False)(0)
    trial.walk(0.1, 0.0, 0.0)
    trial.run(1.5)
    under_way, states = deque(), []
    for _ in range(800):
        states.append(state := trial.state)
        size = StepSize(**example["foothold"](state))
        t = state.t if path is TODAY else None
        under_way.append(StepTiming(state.step, example["time_to_step"](state), size, t))
        if len(under_way) > late_ticks:
            try:
                trial.pipeline.gait.handle(under_way.popleft())
            except RefusedError as refusal:
                assert refusal.status == 409
        assert trial.run(0.01)
    assert np.mean([state.timing_source == "external" for state in states]) > 0.8
    for plane in ("sagittal", "lateral"):
        assert np.std([getattr(state.feedback, plane).deviation for state in states]) < 0.025


@pytest.mark.slow
@pytest.mark.parametrize("example", [TODAY, RELEASED, SECOND], ids=["today", "first", "second"])
def test_it_outranks_the_bundled_planner(start_stack, example):
    """In real time. A lockstep stack would race on, and take plans too late to stay up."""
    stack = start_stack()
    with Client(stack.url, timeout=90) as client:
        client.wait_for("standing", 90)
        client.walk(0.1, ttl=60)
        command, environment = [sys.executable, example, "4"], {"FUSEDWALK_URL": stack.url}
        with subprocess.Popen(command, env=clean_environment(**environment)) as planner:
            client.wait_for(lambda state: state.timing_source == "external", 90)
            assert planner.wait(90) == 0
        state = client.sleep(1.0)
        assert (state.mode, state.timing_source) == ("walking", "planner")
