"""The striker example through the processes, and what its recording shows."""

import json
import subprocess
import sys
from pathlib import Path

import msgspec
import pytest
from recording_support import fusedwalk, read_topics
from stack_support import Stack, clean_environment

from fusedwalk._runtime.pipeline import Pipeline
from fusedwalk_common.commands import GaitCommand, SimCommand
from fusedwalk_common.parameters.storage import robot_defaults
from fusedwalk_common.robot import load_robot
from fusedwalk_common.state import Truth
from fusedwalk_sim.simulation import Simulation

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
STRIKERS = {"today": ROOT / "examples", "release 2": ROOT / "tests/fixtures/v2/examples"}
SEED = 4


@pytest.fixture(scope="module", params=STRIKERS)
def game(request, tmp_path_factory):
    striker = STRIKERS[request.param] / "striker.py"
    folder = tmp_path_factory.mktemp("striker")
    path = folder / "game.mcap"
    with Stack(folder, "--clock", "lockstep", "--seed", SEED, "--record", path) as stack:
        environment = clean_environment(FUSEDWALK_URL=stack.url)
        done = subprocess.run(
            [sys.executable, striker], env=environment, capture_output=True, text=True, timeout=400
        )
    assert done.returncode == 0, done.stderr
    return done.stdout, path


def test_it_dribbles_the_ball_into_the_goal(game):
    output, path = game
    reports, worlds = read_topics(path, "state", "world")
    assert "goal after" in output
    assert reports[-1]["state"]["kicks"] >= 2
    balls = [world["truth"]["ball"] for world in worlds if world["truth"].get("ball")]
    assert any(x > 3.0 and abs(y) < 0.75 for x, y, _ in balls)


def test_the_processes_equal_the_cores_in_one_process_through_a_kick(game):
    reports, goals, worlds = read_topics(game[1], "state", "goals", "world")
    robot = load_robot("igus")
    pipeline, simulation = Pipeline(robot, robot_defaults(robot)), Simulation(robot, SEED)
    for report, written, world, later in zip(reports, goals, worlds, worlds[1:], strict=False):
        assert simulation.truth() == msgspec.convert(world["truth"], Truth)
        for command in report["commands"]:
            pipeline.gait.handle(msgspec.convert(command, GaitCommand))
        ours = pipeline.step(simulation.read())
        assert ours.positions == written["positions"], f"at tick {ours.tick}"
        for command in later["commands"]:
            simulation.handle(msgspec.convert(command, SimCommand))
        simulation.step(ours.positions, ours.torque)
        if pipeline.state.kicks and simulation.truth().ball[0] > 1.3:
            return
    pytest.fail("the ball was never kicked")


def test_it_replays(game):
    result = json.loads(fusedwalk("replay", game[1], "--json").stdout)
    assert (result["max_difference"], result["lost_messages"]) == (0.0, 0)
