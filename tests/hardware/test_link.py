"""The port and the link: nothing that the bus does holds up the event loop or an emergency stop."""

import asyncio
import os
import re
import threading
from math import isnan
from pathlib import Path

import pytest
from hardware_support import KNEE, LoopPort, emulated

import fusedwalk
from fusedwalk_actuators.device.driver import Driver
from fusedwalk_actuators.device.link import DeviceLink
from fusedwalk_actuators.device.port import Port
from fusedwalk_actuators.device.separate_imu import SeparateImu
from fusedwalk_actuators.device.wire import MODEL, Wire
from fusedwalk_common.messages import Goals, ImuSample, Readings
from fusedwalk_common.robot import load_robot
from fusedwalk_common.settings import Settings
from fusedwalk_sim.emulator.events import inject
from fusedwalk_sim.emulator.packets import BULK_READ, Parser


def with_link(tmp_path, scenario):
    robot = load_robot("igus")
    port = LoopPort(emulated(robot))
    link = DeviceLink(robot, Driver(robot, port), Settings(state_dir=str(tmp_path), device="loop"))

    async def main():
        ticks = asyncio.Queue()
        running = asyncio.create_task(link.run(ticks.put_nowait))

        async def until(condition):
            while not condition(readings := await ticks.get()):
                pass
            return readings

        try:
            await asyncio.wait_for(scenario(link, port, until), 60)
        finally:
            running.cancel()
            await asyncio.gather(running, return_exceptions=True)
            link.close()
        link.write(Goals(tick=0, t=0.0, positions=[], torque=False))  # Late ones are harmless.

    asyncio.run(main())


def codes(readings):
    return {fault.code: fault.action for fault in readings.faults}


def test_readings_keep_coming_and_hold_an_enable_back_while_the_bus_starts(tmp_path):
    async def scenario(link, port, until):
        await until(lambda readings: readings.age == 0.0 and not readings.faults)
        inject(port.emulator, f"overload:{KNEE}")
        await until(lambda readings: "servo_alarm" in codes(readings))
        unblock = threading.Event()
        port.on_send = lambda: link._starting is None or unblock.wait(60)
        link.recover()
        stuck = await until(lambda readings: readings.age > 0.1)
        assert codes(stuck)["bus_starting"] == "relax"
        unblock.set()
        await until(lambda readings: readings.age == 0.0 and not readings.faults)

    with_link(tmp_path, scenario)


def test_an_emergency_stop_reaches_the_servos_before_the_second_read(tmp_path):
    async def scenario(link, port, until):
        pose = (await until(lambda readings: readings.age == 0.0 and not readings.faults)).positions
        link.write(Goals(tick=0, t=0.0, positions=pose, torque=True))
        await until(lambda _: all(servo.powered for servo in port.emulator.servos))
        off_at, servos = [], port.emulator.servos
        port.on_send = lambda: any(s.powered for s in servos) or off_at.append(len(port.sent))
        pressed = len(port.sent)
        link.write(Goals(tick=1, t=0.0, positions=pose, torque=False))
        await until(lambda _: off_at)
        between = Parser().feed(b"".join(port.sent[pressed : off_at[0]]))
        assert sum(request.instruction == BULK_READ for request in between) <= 1

    with_link(tmp_path, scenario)


@pytest.fixture
def terminal():
    near, far = os.openpty()
    port = Port(os.ttyname(far), 1_000_000)
    port.open()
    yield near, port
    port.close()
    os.close(near)
    os.close(far)


def test_an_urgent_write_ends_the_wait_for_a_silent_servo(terminal):
    near, port = terminal
    port.timeout = 3600.0
    threading.Thread(target=lambda: (os.read(near, 100), port.urgent.set()), daemon=True).start()
    assert Wire(port, 1).read(1, MODEL, tries=1) is None


@pytest.mark.parametrize("protocol", [1, 2])
def test_a_device_that_babbles_for_ever_does_not_hold_a_read(terminal, protocol):
    _, port = terminal
    port.timeout = port.gap = 0.002
    port.receive = lambda _: b"\xff\xff\xfd\x00\x01\x00\x00\x55\xff\xff\x01\x00\x00\x13"
    assert Wire(port, protocol).group_read({1: MODEL, 2: MODEL}) == {}


def test_a_separate_imu_is_averaged_over_a_tick_and_aged():
    def merged(t):
        unknown = (float("nan"),) * 3
        return imu.merge(
            Readings(tick=0, t=t, gyro=unknown, accel=unknown, positions=[], voltage=12.0)
        )

    imu = SeparateImu()
    assert isnan(merged(0.0).gyro[0])
    for rate in (1.0, float("inf"), 2.0):
        imu.take(ImuSample(tick=0, t=0.0, gyro=(rate, 0.0, 0.0), accel=(0.0, 0.0, 9.0)))
    assert (merged(1.0).gyro, merged(1.01).age) == ((1.5, 0.0, 0.0), 0.0)
    assert merged(1.2).age == pytest.approx(0.2)
    assert codes(merged(1.2)) == {"imu_silent": "stop"}


@pytest.mark.parametrize("gyro", [(0, 0), (0, 0, float("nan")), "abc", None])
def test_the_publisher_refuses_what_is_no_sample(tmp_path, gyro):
    with (
        fusedwalk.ImuPublisher(state_dir=tmp_path) as imu,
        pytest.raises(fusedwalk.RefusedError, match="gyro must be three finite numbers"),
    ):
        imu.publish(gyro, (0, 0, 9.81))


@pytest.mark.parametrize("adapter", ["0403:6001", "0403:6014", "1a86:55d3"])
def test_the_udev_rules_name_each_vendors_adapter(adapter):
    rules = (Path(__file__).parents[2] / "deploy/99-fusedwalk.rules").read_text()
    pattern = r'idVendor}=="(\w+)", ATTRS{idProduct}=="([\w|]+)", \\\n.*SYMLINK\+="servos"'
    named = [f"{vendor}:{p}" for vendor, ids in re.findall(pattern, rules) for p in ids.split("|")]
    assert adapter in named
    assert "1a86:7523" not in named  # A WitMotion's.
