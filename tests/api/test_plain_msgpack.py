"""A program in any language can join the bus: this one has only ZeroMQ, msgpack and the manual."""

import fcntl

import msgpack
import pytest
import zmq
from stack_support import PATIENCE, Stack

# Only to find the sockets, and to publish the two topics that no service does.
import fusedwalk
from fusedwalk_common.settings import Settings

SERVICES = ("sim", "actuators", "imu", "gait", "api")
A_FIELD_OF = {
    "readings": "gyro",
    "raw_imu": "accel",
    "sensors": "drive",
    "attitude": "fused_pitch",
    "targets": "support",
    "goals": "torque",
    "state": "state",
    "plan": "timing",
    "world": "truth",
    **{f"{service}.heartbeat": "pid" for service in SERVICES},
}


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    with Stack(tmp_path_factory.mktemp("bus"), "--clock", "lockstep", "--no-planner") as stack:
        yield stack


@pytest.fixture
def connect(stack):
    context, sockets = zmq.Context(), []

    def connect(kind, name):
        sockets.append(socket := context.socket(kind))
        socket.rcvtimeo = round(1000 * PATIENCE)
        if kind == zmq.SUB:
            socket.conflate = True
            socket.subscribe(b"")
        (socket.bind if kind == zmq.PUB else socket.connect)(f"ipc://{folder(stack) / name}")
        return socket

    yield connect
    context.destroy(linger=0)


def folder(stack):
    return Settings(state_dir=str(stack.state_dir)).bus_folder


def test_every_topic_is_a_plain_map(stack, connect):
    place = {"state_dir": stack.state_dir}
    with fusedwalk.Bus(**place, timeout=PATIENCE) as bus, fusedwalk.ImuPublisher(**place) as imu:

        def publish():
            bus.plan(bus.state(), 0.3, {"x": 0.0, "y": 0.2})
            imu.publish((0, 0, 0), (0, 0, 9.81))

        publish()
        sockets = {path.name for path in folder(stack).iterdir() if path.is_socket()}
        assert {name for name in sockets if not name.endswith(".commands")} == set(A_FIELD_OF)
        for topic, field in A_FIELD_OF.items():
            with connect(zmq.SUB, topic) as socket:
                stack.wait(lambda socket=socket: publish() or socket.poll(20), topic)
                message = msgpack.unpackb(
                    socket.recv(), ext_hook=lambda *_: pytest.fail("extension")
                )
            assert message["version"] == 1 and {"tick", "t", "sequence", field} <= set(message)


def test_a_plain_plan_times_the_steps(stack, connect):
    states, gait = connect(zmq.SUB, "state"), connect(zmq.DEALER, "gait.commands")
    duration = 0.47  # s, which is well over the gait's own
    with (folder(stack) / "plan.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        plans = connect(zmq.PUB, "plan")

        def answer_until_it_shows():
            for _ in range(200):
                report = msgpack.unpackb(states.recv())
                state = report["state"]
                left = max(0.0, duration - state["time_since_exchange"])
                timing = {"type": "step_timing", "step": state["step"], "time_to_step": left}
                plan = {"tick": report["tick"], "t": report["t"], "timing": timing}
                plans.send(msgpack.packb(plan))
                lasts = state["time_since_exchange"] + state["time_to_exchange"]
                overdue = state["time_since_exchange"] > 1 / state["nominal_frequency"] + 0.03
                if state["timing_source"] == "planner" and overdue and abs(lasts - duration) < 0.02:
                    return True
            gait.send(msgpack.packb({"id": 7, "command": {"type": "velocity", "ttl": 60}}))
            assert msgpack.unpackb(gait.recv())["id"] == 7
            return False

        stack.wait(answer_until_it_shows, "a step that lasts as long as the plan says")
