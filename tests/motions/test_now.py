"""Motions out of a walk, and the results of motions."""

import re
from math import inf
from pathlib import Path

import numpy as np
import pytest
from motions.test_playing import FILES, PARAMETERS, ROBOT, library, refusal, until_it_ends

from fusedwalk._measuring.stack.rig import Rig
from fusedwalk_common.commands import AskResult, Estop, Goto, Play, Push, Velocity
from fusedwalk_sim.world import Variation

MANUAL = (Path(__file__).parents[2] / "docs" / "skills.md").read_text()
DIVE = re.search(r"dive_left\.toml.*?```toml\n(.*?)```", MANUAL, re.DOTALL)[1]


@pytest.fixture(scope="module")
def standing():
    return Rig(ROBOT, PARAMETERS, Variation(), 1, library(FILES | {"dive_left": DIVE})).stand()


@pytest.fixture(scope="module")
def stepping(standing):
    rig = standing.fork()
    rig.gait.handle(Velocity(ttl=inf))
    return rig.run(1.5)


@pytest.mark.parametrize("later", [0.01, 0.17, 0.5])
def test_a_motion_of_the_arm_puts_the_lifted_foot_down_and_ends_standing(standing, stepping, later):
    rig, legs = stepping.fork().run(later), slice(0, 12)
    assert "give `now`" in refusal(rig, "point")
    rig.actuators.handle(Play("point", now=True))
    assert rig.run(0.01).state.mode == "playing"
    halt = standing.sim.joint_positions()[legs]
    assert np.abs(rig.run(0.8).sim.joint_positions()[legs] - halt).max() < 0.15
    state = until_it_ends(rig).run(0.3).state
    assert (state.mode, state.task, state.result.outcome) == ("standing", "none", "done")


def test_the_manuals_dive_replaces_a_goal_and_lies_down_on_the_left(stepping):
    rig = stepping.fork()
    number = rig.gait.handle(Goto(2.0, 0.0))["number"]
    rig.actuators.handle(Play("dive_left", now=True))
    assert (rig.run(0.01).state.result.task, rig.state.result.outcome) == ("motion", "running")
    assert rig.gait.handle(AskResult(number))["outcome"] == "replaced"
    state = until_it_ends(rig).state
    assert (state.mode, state.result.outcome) == ("fallen", "done")
    assert state.fused_roll < -1.0 and rig.sim.truth().y > 0.3


@pytest.mark.parametrize(
    ("name", "mishap", "outcome", "reason"),
    [
        ("picky", None, "stopped", "after frame 1"),
        ("balanced", Estop(), "stopped", "emergency stop"),
        ("balanced", Push(14.0, 0.0), "fell", ""),
    ],
)
def test_a_motion_tells_what_ended_it_early(standing, name, mishap, outcome, reason):
    rig = standing.fork()
    rig.actuators.handle(Play(name))
    rig.run(0.05)
    if mishap is not None:
        (rig.sim if isinstance(mishap, Push) else rig.actuators).handle(mishap)
    result = until_it_ends(rig).gait.handle(AskResult(motion=True))
    assert result["outcome"] == outcome and reason in result["reason"]
