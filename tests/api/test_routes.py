"""The routes, through the real processes. One stack serves the whole file."""

import contextlib
import itertools
import json
import math
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor

import msgspec
import pytest
from stack_support import FUSEDWALK, Stack, clean_environment
from websockets import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

from fusedwalk import Bus, Client, Controller, RefusedError
from fusedwalk_api import limits
from fusedwalk_common import commands
from fusedwalk_common.bus import topics
from fusedwalk_common.bus.sockets import Sockets
from fusedwalk_common.bus.streams import Subscriber
from fusedwalk_common.parameters.tree import fields, flatten
from fusedwalk_common.settings import Settings


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    with Stack(tmp_path_factory.mktemp("api")) as stack:
        yield stack


@pytest.fixture
def standing(stack):
    """A busy machine can trip the supervision of a robot that runs in real time."""
    if stack.state()["mode"] != "standing":
        stack.http.post("/v1/sim/reset")
        stack.http.post("/v1/enable")
        stack.wait_for_mode("standing")
    return stack


def telemetry(stack, query="", **options):
    address = f"ws://127.0.0.1:{stack.port}/v1/telemetry?{query}"
    return connect(address, proxy=None, max_queue=None, open_timeout=60, **options)


def next_answer(websocket):
    while "type" not in (message := json.loads(websocket.recv(60))):
        pass
    return message


def denial(stack, query="", **options):
    with pytest.raises(InvalidStatus) as refused:
        telemetry(stack, query, **options)
    return json.loads(refused.value.response.body)


def parameters_in_force(stack, condition):
    """Waits until the gait reports such parameters on the bus."""
    sockets = Sockets(Settings(state_dir=str(stack.state_dir)).bus_folder)
    try:
        reports = Subscriber(sockets, topics.STATE)

        def arrived():
            return any(r.parameters and condition(r.parameters) for r in iter(reports.next, None))

        stack.wait(arrived, "the parameters to reach the gait")
    finally:
        sockets.close()


BAD_BODIES = [
    *(
        ("/gait/velocity", f'{{"vx": 0.1, "{field}": {value}}}', field)
        for field in ("vy", "ttl")
        for value in ("NaN", "Infinity", "-Infinity", "1e999", "9" * 5000, '"1"', "true", "null")
    ),
    ("/gait/velocity", '{"vx": "NaN"}', "vx"),
    ("/gait/velocity", '{"vx": [0.1]}', "vx"),
    ("/gait/velocity", '{"vx": 0.1, "speed": 1}', "speed"),
    ("/gait/velocity", '{"vx": 0.1, "type": "velocity"}', "type"),
    ("/gait/velocity", '{"vx": 0.1, "ttl": 60.5}', "ttl"),
    ("/gait/velocity", '{"vx": 0.1, "ttl": 0}', "ttl"),
    ("/gait/velocity", '{"\\ud800": 1}', "?"),
    ("/gait/velocity?vx=0.1", "", "vx"),
    ("/gait/stop", '{"now": true}', "now"),
    ("/gait/step-timing", '{"step": 1}', "time_to_step"),
    ("/gait/step-timing", '{"step": 1.5, "time_to_step": 1}', "step"),
    ("/gait/step-timing", '{"step": 1, "time_to_step": 1, "step_size": {"x": 0}}', "step_size.y"),
    ("/arms", '{"left": {"hand": [0, NaN, 0]}}', "left.hand[1]"),
    ("/arms", '{"left": {"hand": [0, "a", 0]}}', "left.hand[1]"),
    ("/arms", '{"left": {"hand": [0, 0]}}', "left.hand"),
    ("/arms", '{"right": {"hand": [0.1, -0.1, 0], "elbow": -1}}', "right.hand"),
    ("/gait/stop", '{"latch": "yes"}', "latch"),
    ("/gait/goto", '{"x": 1}', "y"),
    ("/gait/goto", '{"x": 1, "y": 0, "yaw": 90}', "yaw"),
    ("/gait/kick", '{"x": 0.5, "y": NaN}', "y"),
    ("/gait/kick", '{"x": 0.5, "y": 0, "strength": 1.5}', "strength"),
    ("/motions/play", '{"name": ""}', "name"),
    ("/sim/ball", '{"x": 1, "y": 0, "z": 0}', "z"),
    ("/sim/lift", '{"height": -0.1}', "height"),
    ("/arms", '{"right": {"wrist": 1}}', "right.wrist"),
    ("/gait/excite", '{"frequencies": [1, 99]}', "frequencies[1]"),
    ("/gait/excite", '{"plane": "up"}', "plane"),
    ("/sim/push", '{"x": 1e999}', "x"),
    ("/profiles/save", '{"name": "a\\u0000b"}', "name"),
    ("/profiles/save", '{"name": ""}', "name"),
]


def test_bad_values_are_refused_by_name_and_the_robot_stays_put(standing):
    before = standing.state()
    for path, body, field in BAD_BODIES:
        response = standing.http.post("/v1" + path, content=body)
        refusal = response.json()
        assert (response.status_code, refusal["field"]) == (422, field), (path, body[:80])
        assert field in refusal["message"]
    for body in ("[]", "0.2", "{vx: 0.2}", "vx=0.2", "[" * 20000, b"\xff\xfe{", '{"a":' * 50):
        assert standing.http.post("/v1/gait/velocity", content=body).status_code in (400, 422)
    after = standing.wait_for_state(lambda state: state["t"] > before["t"] + 0.3)
    assert after["step"] == before["step"]
    assert after["command"] == {"vx": 0, "vy": 0, "wz": 0}


def test_wrong_addresses_and_methods_get_the_same_shape_and_a_way_out(stack):
    for path, status, way_out in [
        ("/v1/gait/velocty", 404, "/v1/gait/velocity"),
        ("/state", 404, "/v1/state"),
        ("/v1/estop", 405, "use POST"),
        ("/v1/telemetry", 426, "WebSocket"),
    ]:
        response = stack.http.get(path)
        assert response.status_code == response.json()["status"] == status
        assert way_out in response.json()["message"]


def test_a_path_names_all_its_methods_and_answers_head(stack):
    assert stack.http.post("/v1/parameters").headers["allow"] == "GET, HEAD, PATCH"
    assert stack.http.head("/v1/robot").status_code == 200


def test_the_robot_is_described_and_its_state_is_whole(standing):
    robot, state = standing.http.get("/v1/robot").json(), standing.state()
    assert robot["simulated"] and len(robot["joints"]) == len(state["positions"]) == 20
    assert state["truth"]["z"] == pytest.approx(state["odometry"]["z"], abs=0.02)
    bodies = standing.http.get("/v1/robot/geometry").json()["bodies"]
    assert sum(body["mass"] for body in bodies) == pytest.approx(6.46, abs=0.01)
    assert sorted(h["joint"] for body in bodies for h in body["hinges"]) == list(range(20))
    children = {child.pid: child for child in standing.services()}
    assert {s["pid"] for s in standing.http.get("/v1/health").json()["services"].values()} == set(
        children
    )
    assert not any("mujoco" in m.path for m in children[standing.pid("api")].memory_maps())


def test_head_arms_odometry_and_floor_step_take_effect(standing):
    post = standing.http.post
    roles = [joint["role"] for joint in standing.http.get("/v1/robot").json()["joints"]]
    form = {"content-type": "application/x-www-form-urlencoded"}  # What `curl -d` sends.
    assert post("/v1/head", content='{"yaw": 0.5}', headers=form).json() == {"yaw": 0.5, "pitch": 0}
    assert post("/v1/arms", json={"left": {"elbow": -1}}).json()["left"]["elbow"] == -1
    post("/v1/odometry/reset", json={"x": 7}).raise_for_status()
    post("/v1/sim/floor-step", json={"height": 0.02, "distance": 2}).raise_for_status()
    state = standing.wait_for_state(
        lambda s: abs(s["positions"][roles.index("left_elbow")] + 1) < 0.05
    )
    assert state["positions"][roles.index("head_yaw")] == pytest.approx(0.5, abs=0.05)
    assert state["odometry"]["x"] == pytest.approx(7, abs=0.05)
    assert state["truth"]["floor_step"]["height"] == 0.02
    assert post("/v1/arms").json() == {"left": None, "right": None}
    assert post("/v1/imu/calibration").json()["gyro_scale"] == 1


def test_every_way_in_gives_the_declared_answers_and_the_same_refusals(standing):
    def answers(way):
        with pytest.raises(RefusedError) as refused:
            way.arms(left={"hand": (0.1, 0.1, 0.0), "elbow": -1.0})
        assert (refused.value.status, refused.value.field) == (422, "left.hand")
        return {
            commands.Head: way.head(yaw=0.25),
            commands.Arms: way.arms(),
            commands.ResetOdometry: way.reset_odometry(),
            commands.Release: way.release(),
        }

    expected = answers(Controller())
    with Client(standing.url, timeout=60) as client, Bus(state_dir=standing.state_dir) as bus:
        assert answers(client) == answers(bus) == expected
    for kind, answer in expected.items():
        assert msgspec.to_builtins(msgspec.convert(answer, kind.route.answer)) == answer


def test_a_patch_is_saved_and_reaches_the_gait_whole_or_not_at_all(stack):
    http, file = stack.http, stack.state_dir / "parameters.toml"
    defaults = http.get("/v1/parameters").json()
    for bad, field, hint in [
        ({"gait": {"frequncy": 2}}, "gait.frequncy", "did you mean 'gait.frequency'"),
        ({"gait": {"frequency": 99}}, "gait.frequency", "steps/s"),
        ({"gait": {"frequency": math.nan}}, "gait.frequency", "finite"),
        ({"feedback": {"enabled": 0}}, "feedback.enabled", "true or false"),
        ({"gait": None}, "gait", "group"),
    ]:
        body = json.dumps({"speed": {"max_turn": 0.25}} | bad)
        refusal = http.patch("/v1/parameters", content=body).json()
        assert (refusal["status"], refusal["field"]) == (422, field)
        assert hint in refusal["message"]
    assert http.get("/v1/parameters").json() == defaults

    file.write_text("version = 2\n[speed]\nmax_turn = 0.25  # by hand\n")
    http.patch("/v1/parameters", json={"feedback": {"timing": {"weight": 9}}}).raise_for_status()
    assert http.get("/v1/parameters/diff").json() == {
        "speed.max_turn": {"value": 0.25, "default": defaults["speed"]["max_turn"]},
        "feedback.timing.weight": {"value": 9, "default": defaults["feedback"]["timing"]["weight"]},
    }
    parameters_in_force(stack, lambda p: (p.speed.max_turn, p.feedback.timing.weight) == (0.25, 9))

    good = file.read_text()
    file.write_text(good + "oops\n")
    refusal = http.patch("/v1/parameters", json={"speed.max_turn": 0.5}).json()
    assert refusal["status"] == 409 and "parameters.toml" in refusal["message"]
    assert file.read_text() == good + "oops\n"
    file.write_text(good)
    assert http.post("/v1/parameters/reset").json() == defaults
    assert "# by hand" in file.read_text()


def test_patches_at_the_same_time_all_arrive(stack):
    paths = [f"feedback.lateral.{action}.i" for action in ("arm", "hip", "foot", "com")]
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda path: stack.http.patch("/v1/parameters", json={path: 0.0123}), paths))
    assert set(stack.http.get("/v1/parameters/diff").json()) == set(paths)
    parameters_in_force(stack, lambda p: all(flatten(p)[path] == 0.0123 for path in paths))
    stack.http.post("/v1/parameters/reset")


def test_the_schema_describes_every_parameter(stack):
    schema = stack.http.get("/v1/parameters/schema").json()
    assert list(schema["parameters"]) == list(fields())
    for path, info in schema["parameters"].items():
        assert info["unit"] and info["description"] and schema["groups"][path.rpartition(".")[0]]
        if "minimum" in info:
            assert info["minimum"] <= info["default"] <= info["maximum"]


@pytest.mark.parametrize("name", ["grass", "../../up", "<b>x</b> 100%25", ".", "🌱" * 50])
def test_a_profile_of_any_name_stays_in_its_folder_and_comes_back(stack, name):
    http, body = stack.http, {"name": name}
    http.patch("/v1/parameters", json={"speed.max_turn": 0.375})
    assert http.post("/v1/profiles/save", json=body).json() == {"profiles": [name]}
    assert len(list((stack.state_dir / "profiles").iterdir())) == 1
    http.patch("/v1/parameters", json={"speed.max_turn": 0.5, "feedback.timing.weight": 9})
    assert http.post("/v1/profiles/save", json=body).status_code == 409
    assert http.post("/v1/profiles/load", json=body).json()["speed"]["max_turn"] == 0.375
    assert list(http.get("/v1/parameters/diff").json()) == ["speed.max_turn"]
    assert http.post("/v1/profiles/delete", json=body).json() == {"profiles": []}
    assert http.post("/v1/profiles/load", json=body).status_code == 404
    http.post("/v1/parameters/reset")


def test_telemetry_gives_every_tick_or_a_share_of_them(standing):
    with (
        telemetry(standing, "rate=100") as every,
        telemetry(standing, "rate=25&format=msgpack&fields=tick,stale,odometry.x,truth.z") as some,
    ):
        states = [json.loads(every.recv(60)) for _ in range(100)]
        selected = [msgspec.msgpack.decode(some.recv(60)) for _ in range(20)]
    # In real time a busy gait skips ticks. test_walking.py shows that the API skips none.
    ticks = [state["tick"] for state in states if not state["stale"]]
    assert min(b - a for a, b in itertools.pairwise(ticks)) == 1
    slots = [state["tick"] // 4 for state in selected if not state["stale"]]
    assert min(b - a for a, b in itertools.pairwise(slots)) == 1
    assert {k: list(v) for k, v in selected[0].items() if isinstance(v, dict)} == {
        "odometry": ["x"],
        "truth": ["z"],
    }


def test_a_full_window_holds_states_back_but_not_answers(standing):
    with telemetry(standing, "rate=100&window=3") as websocket:
        last = [json.loads(websocket.recv(60)) for _ in range(3)][-1]
        later = standing.wait_for_state(lambda state: state["tick"] > last["tick"] + 50)
        standing.wait_for_state(lambda state: state["tick"] > later["tick"] + 50)
        for confirmed in (1, 2):
            websocket.send(json.dumps({"type": "robot", "id": confirmed}))
            assert json.loads(websocket.recv(60))["id"] == confirmed
            websocket.send(json.dumps({"type": "received", "states": confirmed}))
            assert json.loads(websocket.recv(60))["tick"] >= later["tick"]


def test_bad_telemetry_options_are_refused_by_name(stack):
    for query, field in [
        ("rate=0", "rate"),
        ("rate=nan", "rate"),
        ("rate=fast", "rate"),
        ("format=xml", "format"),
        ("window=0", "window"),
        ("window=257", "window"),
        ("window=1.5", "window"),
        ("fields=t,odometry.q", "fields"),
        ("fields=__class__", "fields"),
        ("speed=1", "speed"),
    ]:
        assert denial(stack, query)["field"] == field


def test_every_websocket_command_gets_its_answer(standing):
    with telemetry(standing, "rate=1&fields=t") as websocket:
        for message, status, field in [
            ("nonsense", 400, ""),
            (b"\xc1", 400, ""),
            ("[]", 422, ""),
            ('{"vx": 0.1}', 422, "type"),
            ('{"type": "velocity", "vx": NaN}', 422, "vx"),
            (msgspec.msgpack.encode({"type": "velocity", "vy": math.inf}), 422, "vy"),
            (msgspec.msgpack.encode({"type": "velocity", "vy": b"1"}), 422, "vy"),
            ('{"type": "stop", "id": {}}', 422, "id"),
            ('{"type": "received"}', 422, "states"),
            ('{"type": "received", "states": true}', 422, "states"),
            ('{"type": "received", "states": 1000000}', 422, "states"),
            ('{"type": "keep_alive", "vx": 0.1}', 409, ""),
            ('{"type": "step_timing", "step": 0, "time_to_step": 1}', 409, "step"),
        ]:
            websocket.send(message)
            answer = next_answer(websocket)
            assert (answer["type"], answer["status"], answer["field"]) == ("refusal", status, field)
        websocket.send('{"type": "head", "pitch": 0.25, "id": "nod"}')
        result = {"yaw": 0, "pitch": 0.25}
        assert next_answer(websocket) == {"type": "answer", "id": "nod", "result": result}


def test_foreign_pages_and_hosts_are_refused(stack):
    for origin in ("http://elsewhere.example", "null", f"http://127.0.0.1:{stack.port + 1}"):
        response = stack.http.post("/v1/gait/velocity", headers={"origin": origin})
        assert (response.status_code, response.json()["field"]) == (403, "Origin")
        assert denial(stack, origin=origin)["field"] == "Origin"
    for host in ("elsewhere.example", "127.0.0.1.elsewhere.example", "x@localhost", "[::"):
        for path in ("/v1/state", "/"):
            assert stack.http.get(path, headers={"host": host}).json()["field"] == "Host"
    with (
        socket.create_connection(("127.0.0.1", stack.port)) as plain,
        pytest.raises(InvalidStatus, match="403"),
    ):
        connect("ws://elsewhere.example/v1/telemetry", sock=plain, proxy=None)
    own = {"host": "localhost:9000", "origin": "http://localhost:9000"}  # Through a tunnel.
    assert stack.http.post("/v1/gait/stop", headers=own).status_code == 200


def test_sizes_and_clients_are_limited(stack):
    large = b" " * (limits.MAX_BODY_BYTES + 1)
    assert stack.http.post("/v1/gait/velocity", content=large).status_code == 413
    assert stack.http.post("/v1/gait/velocity", content=iter([large])).status_code == 413
    with telemetry(stack, "rate=1") as websocket, pytest.raises(ConnectionClosed, match="1009"):
        websocket.send(large)
        next_answer(websocket)

    def clients():
        return stack.http.get("/v1/health").json()["telemetry_clients"]

    stack.wait(lambda: clients() == 0, "the last client to leave")
    with contextlib.ExitStack() as crowd:
        for _ in range(limits.MAX_TELEMETRY_CLIENTS):
            crowd.enter_context(telemetry(stack, "rate=1"))
        assert str(limits.MAX_TELEMETRY_CLIENTS) in denial(stack)["message"]
    stack.wait(lambda: clients() == 0, "the crowd to leave")


@pytest.mark.slow
def test_the_command_line_sets_and_shows(stack):
    def run(*arguments):
        command = [*FUSEDWALK, *arguments, "--url", stack.url]
        return subprocess.run(command, capture_output=True, text=True, env=clean_environment())

    assert run("parameters", "set", "speed.max_turn=0.625", "hold.enabled=off").returncode == 0
    changes = json.loads(run("parameters", "diff", "--json").stdout)
    assert {path: change["value"] for path, change in changes.items()} == {
        "speed.max_turn": 0.625,
        "hold.enabled": False,
    }
    assert "* 0.625 rad/s" in run("parameters", "get", "speed").stdout
    refused = run("walk", "--vx", "nan")
    assert refused.returncode == 1
    assert refused.stderr == "fusedwalk: vx must be a finite number, not NaN\n"
    assert json.loads(run("status", "--json").stdout)["health"]["services"]["gait"]["pid"]
    stack.http.post("/v1/parameters/reset")


def test_an_emergency_stop_passes_a_flood_and_takes_any_body(standing):
    with telemetry(standing, "rate=1&fields=t") as websocket:
        for _ in range(2000):
            websocket.send('{"type": "head", "yaw": "far"}')
        websocket.send('{"type": "estop", "id": 1}')
        answers = [next_answer(websocket) for _ in range(2001)]
    assert [a["type"] for a in answers if a["id"] == 1] == ["answer"]
    standing.wait_for_mode("estop")
    assert standing.http.post("/v1/estop", content="stop!").status_code == 200
    refusal = standing.http.post("/v1/gait/velocity").json()
    assert refusal["status"] == 409 and "enable" in refusal["message"]
    assert "Traceback" not in standing.output
