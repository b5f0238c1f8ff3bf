"""`Client`, `Bus` and `ImuPublisher` take numpy's numbers and arrays, as `Controller` does."""

import numpy as np
import pytest
from stack_support import Stack

from fusedwalk import Bus, Client, ImuPublisher, RefusedError

REAL, WHOLE = np.float32, np.int64


@pytest.mark.slow
def test_both_ways_to_a_stack_take_them(tmp_path):
    with (
        Stack(tmp_path, "--clock", "lockstep") as stack,
        Client(stack.url, timeout=REAL(30)) as client,
        Bus(state_dir=stack.state_dir, timeout=WHOLE(30)) as bus,
    ):
        client.wait_for("standing", REAL(120))
        patch = {"imu": {"vqf_time": WHOLE(2), "gain": REAL(0.25)}, "planner.enabled": np.True_}
        assert client.set_parameters(patch)["imu"]["gain"] == 0.25
        for way in (client, bus):
            assert way.head(REAL(0.25), WHOLE(0))["yaw"] == 0.25
            assert way.arms({"hand": np.array([0.125, 0.25, 0.0])})["left"]
            way.reset_odometry(WHOLE(1), np.array(0.5), REAL(0))
            assert way.walk(REAL(0.125), WHOLE(0), np.array(0.0), ttl=REAL(60))["vx"] == 0.125
            way.stop(np.False_)
        client.walk(REAL(0.125), ttl=REAL(30))
        assert client.sleep(REAL(1)).mode == "walking" and client.walk_error is None
        assert next(client.telemetry(WHOLE(50))).mode == "walking"
        client.excite(frequencies=np.array([0.5, 1.0]), seconds=WHOLE(1))
        client.push(WHOLE(0), REAL(0.25))


def test_a_timeout_of_numpys_can_be_sent_on_the_bus(tmp_path):
    with Bus(state_dir=tmp_path, timeout=REAL(0.01)) as bus, pytest.raises(RefusedError) as refused:
        bus.stop()
    assert refused.value.status == 503


def test_a_publisher_takes_them(tmp_path, monkeypatch):
    with ImuPublisher(state_dir=tmp_path) as publisher:
        sent = []
        monkeypatch.setattr(publisher._publisher, "publish", sent.append)
        publisher.publish(np.zeros(3, REAL), np.array([0, 0, 10]), WHOLE(30))
    (sample,) = sent
    assert repr((sample.gyro, sample.accel, sample.temperature)) == repr(
        ((0.0, 0.0, 0.0), (0.0, 0.0, 10.0), 30.0)
    )
