"""Goals, kicks and motions through the real processes: routes, WebSocket, clients and commands."""

import asyncio
import json
import subprocess
from math import hypot

import pytest
from stack_support import FUSEDWALK, Stack, clean_environment, stood_up
from websockets.sync.client import connect

from fusedwalk import AsyncClient, Bus, Client, RefusedError

pytestmark = pytest.mark.slow

TTL = 60  # In lockstep much of the robot's time can pass between two renewals.


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    with Stack(tmp_path_factory.mktemp("skills"), "--clock", "lockstep") as stack:
        yield stack


@pytest.fixture
def client(stack):
    with Client(stack.url, timeout=90) as client:
        yield stood_up(client)


def run(stack, *arguments):
    command = [*FUSEDWALK, *arguments, "--url", stack.url]
    done = subprocess.run(command, capture_output=True, text=True, env=clean_environment())
    assert done.returncode == 0, done.stderr
    return done.stdout


def refusal(command, *arguments):
    with pytest.raises(RefusedError) as refused:
        command(*arguments)
    return refused.value.status, str(refused.value)


def test_the_command_line_walks_to_a_pose_and_kicks(stack, client):
    client.reset_odometry(5.0, 0.0, 1.0)  # So that ahead of the robot is not along x.
    assert "Arrived" in run(stack, "goto", "--relative", "--x", "0.3", "--y", "0")
    state = client.state()
    assert state.mode == "standing" and hypot(state.truth.x - 0.3, state.truth.y) < 0.12
    x, y = state.truth.x + 0.45, state.truth.y
    run(stack, "ball", f"--x={x}", f"--y={y}")
    assert "Kicked" in run(stack, "kick", "--x", "0.45")
    after = client.state()
    assert after.kicks == state.kicks + 1 and after.truth.ball[0] > x + 0.2


def test_a_kept_goal_outlasts_its_ttl_and_an_unkept_one_does_not(client):
    client.walk_to(50.0, 0.0, ttl=0.5, keep=False)
    assert "expired" in refusal(client.wait_until_done)[1]
    number = client.walk_to(50.0, 0.0, ttl=0.5, keep=False)["number"]
    client.wait_for("standing", 90)
    assert refusal(client.request, "POST", "/gait/keep-goal", {"number": number})[0] == 409
    client.walk_to(50.0, 0.0, ttl=10.0)
    assert client.sleep(10.5).task == "goto"


def test_a_renewal_gives_way_to_whoever_stops_or_steers_the_robot(stack, client):
    with Bus(state_dir=stack.state_dir, timeout=90) as bus:
        velocity = {"vx": 0.1, "ttl": TTL}
        client.velocity(**velocity)
        bus.walk_to(50.0, 0.0, ttl=TTL)
        client.wait_for(lambda state: state.task == "goto", 90)
        assert "a goal has" in refusal(client.request, "POST", "/gait/keep-alive", velocity)[1]
        for interrupt in (lambda: bus.walk(0.1, ttl=TTL), bus.stop):
            client.walk_to(50.0, 0.0, ttl=TTL)
            assert client.state().task == "goto"  # At once.
            interrupt()
            assert refusal(client.wait_until_done)[0] == 409
            assert not client.walking
        assert client.wait_for("standing", 90).goal is None


def test_the_websocket_takes_each_new_command(stack, client):
    with connect(f"ws://127.0.0.1:{stack.port}/v1/telemetry?rate=1", proxy=None) as socket:

        def ask(kind, **body):
            socket.send(json.dumps({"type": kind, **body}))
            while "type" not in (reply := json.loads(socket.recv(90))):
                pass
            return reply.get("result", reply)

        assert "get_up" in [motion["name"] for motion in ask("motions")["motions"]]
        assert ask("play", name="sit_dwon")["message"].endswith("did you mean 'sit_down'?")
        assert ask("ball", x=9, y=1) == {"ok": True}
        first = ask("goto", x=50, y=0, ttl=TTL)["number"]
        second = ask("kick", x=9, y=1, ttl=TTL)["number"]
        assert ask("keep_goal", number=first)["status"] == 409
        assert ask("keep_goal", number=second, ttl=TTL) == {"done": False}
        state = ask("state")
    assert state["task"] == "kick" and state["truth"]["ball"][:2] == pytest.approx([9, 1], abs=0.01)


def test_under_a_latched_stop_the_robot_may_only_sit_down(stack, client):
    client.stop(latch=True)
    with Bus(state_dir=stack.state_dir, timeout=90) as bus:
        for sender in (client, bus):
            for command, arguments in [("walk_to", (1, 0)), ("kick", (1, 0)), ("play", ["get_up"])]:
                status, why = refusal(getattr(sender, command), *arguments)
                assert status == 409 and "latched" in why
    assert "The robot is sitting" in run(stack, "play", "sit_down")
    assert "The robot is standing" in run(stack, "enable")


def test_a_fallen_robot_is_released_and_gets_up(stack, client):
    async def get_up():
        async with AsyncClient(stack.url, timeout=90) as robot:
            await robot.play("get_up")
            assert (await robot.state()).mode == "playing"  # At once.
            return await robot.wait_until_done()

    client.stop(latch=True)
    client.push(x=15.0)
    client.wait_for(lambda state: state.mode == "fallen" and state.truth.z < 0.2, 90)
    assert refusal(client.enable)[0] == 409
    assert "/gait/release" in refusal(client.play, "get_up")[1]
    client.release()
    state = asyncio.run(get_up())
    assert state.mode == "standing" and state.truth.z > 0.3


def test_footsteps_end_standing_on_the_last(client):
    client.reset_odometry()
    steps = [{"x": 0.06, "y": 0.235 * (-1) ** k} for k in range(6)]
    assert len(client.footsteps(steps, ttl=60)["steps"]) == 6
    state = client.wait_until_done()
    assert (state.mode, state.task) == ("standing", "none")
    assert state.odometry.x == pytest.approx(0.36, abs=0.06)
    with pytest.raises(RefusedError, match="take turns") as refusal:
        client.footsteps(steps[:1] * 2)
    assert (refusal.value.status, refusal.value.field) == (422, "steps[1].y")


def test_a_client_waits_for_each_result_and_the_bus_sees_the_same(stack, client):
    assert "has sent no goal" in refusal(client.wait_for_result)[1]
    first = client.walk_to(500.0, 0.0, ttl=TTL)["number"]
    client.walk_to(0.8, 0.0, via=[(0.4, 0.1)], ttl=TTL)
    assert client.wait_for_result(first)["outcome"] == "replaced"
    assert client.wait_for_result()["outcome"] == "done"
    client.walk_to(500.0, 0.0, ttl=0.2, keep=False)
    assert client.wait_for_result()["outcome"] == "expired"
    client.wait_for("standing")
    client.walk(ttl=TTL)
    client.wait_for("walking")
    with Bus(state_dir=stack.state_dir, timeout=90) as bus:
        assert bus.result()["outcome"] == "expired"
        bus.play("sit_down", now=True)
        assert bus.result()["task"] == "motion"
        assert bus.link_pose("camera").keys() == client.link_pose("camera").keys()
    client.wait_for("sitting")
    client.play("stand_up")
    assert client.wait_for_result() == {
        "task": "motion", "number": 0, "outcome": "done", "reason": ""
    }  # fmt: skip


def test_the_clock_and_a_links_pose_are_routes(stack, client):
    before = client.state().t
    assert before <= client.robot_time() <= client.state().t
    pose = stack.http.get("/v1/link-pose", params={"name": "camera"}).json()
    assert pose["t"] >= before and 0.7 < pose["position"][2] < 0.9
    for query in ({"name": "camera", "t": before + 1e4}, {"name": "camera", "t": "nan"}, {}):
        assert stack.http.get("/v1/link-pose", params=query).status_code == 422
