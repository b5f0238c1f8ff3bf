"""A run with a goal, a kick and motions is recorded whole, and replays to the last bit."""

import json
import shutil

import pytest
from recording_support import fusedwalk, read_topics
from stack_support import PATIENCE, Stack
from viewer_rules import check_recording

from fusedwalk import Client
from fusedwalk_common.robot import load_robot

pytestmark = pytest.mark.slow

NOD = """
version = 1
start = "standing"
end = "standing"

[[frames]]
seconds = 0.3
halt = true
angles = { head_pitch = 0.3 }

[[frames]]
seconds = 0.3
halt = true
"""


def test_the_recording_alone_is_enough(tmp_path):
    robot, path = tmp_path / "robot", tmp_path / "run.mcap"
    shutil.copytree(load_robot("igus").folder, robot)
    (robot / "motions").mkdir(exist_ok=True)
    (robot / "motions" / "nod.toml").write_text(NOD)
    with (
        Stack(tmp_path, "--robot", robot, "--clock", "lockstep", "--record", path) as stack,
        Client(stack.url, timeout=PATIENCE) as client,
    ):
        stack.wait_for_mode("standing")
        client.play("nod")
        stack.wait_for_mode("standing")
        client.walk_to(0.2, 0.0, 0.2, ttl=60)
        truth = stack.wait_for_state(lambda state: state["task"] == "none")["truth"]
        client.ball(truth["x"] + 0.5, truth["y"])
        client.kick(0.5, -0.1, ttl=60)
        stack.wait_for_state(lambda state: state["task"] == "none")
        client.push(x=40.0)
        stack.wait_for_mode("fallen")
        client.play("get_up")
        stack.wait_for_mode("standing", "fallen")
    shutil.rmtree(robot)

    assert "scene/objects" in check_recording(path)
    reports, sensors, worlds = read_topics(path, "state", "sensors", "world")
    told = {command["type"] for m in reports + sensors + worlds for command in m["commands"]}
    assert told >= {"goto", "kick", "play", "ball", "push"}
    assert reports[-1]["state"]["kicks"] == 1
    assert {message["motion"] for message in sensors} >= {"nod", "get_up"}
    result = json.loads(fusedwalk("replay", path, "--json").stdout)
    assert (result["max_difference"], result["torque_differences"]) == (0.0, 0)
    assert result["compared"] == result["ticks"] - 1
