"""The real driver and the emulator: joined in one process, or as processes on a terminal."""

import contextlib
import dataclasses
import re
import shutil
import subprocess
from unittest import mock

import numpy as np
from msgspec import structs
from stack_support import FUSEDWALK, clean_environment

from fusedwalk._bringup.hardware import doctor
from fusedwalk._runtime.pipeline import Pipeline
from fusedwalk_actuators.device.driver import Driver
from fusedwalk_actuators.device.port import Port
from fusedwalk_common import commands
from fusedwalk_common.parameters.storage import robot_defaults
from fusedwalk_common.robot import PRESETS, load_robot
from fusedwalk_common.settings import Settings
from fusedwalk_sim.emulator import remote
from fusedwalk_sim.emulator.core import Emulator
from fusedwalk_sim.emulator.events import inject

KNEE, ELBOW = "left_knee_pitch", "right_elbow_pitch"


def igus_folder(parent, protocol=1, board=None, timeout=None, extra=""):
    """A copy of the igus on another bus. On protocol 2.0, its servos are MX(2.0)."""
    board = board or {1: "cm730", 2: "opencr"}[protocol]
    folder = parent / f"igus-{protocol}-{board}"
    shutil.copytree(PRESETS / "igus", folder, dirs_exist_ok=True)
    path = folder / "robot.toml"
    bus = f'protocol = {protocol}\nbaud = {protocol}000000\nboard = "{board}"'
    bus += f"\ntimeout = {timeout}" if timeout else ""
    bus += f"\n{extra}"
    text, count = re.subn(r'protocol = 1\nbaud = \d+\nboard = "\w+"', bus, path.read_text())
    assert count == 1
    path.write_text(text)
    return folder


def refitted_igus(parent, legs, others=None, protocol=2, extra="", voltage=14.8):
    """The igus without a board, and with other servos in its legs and elsewhere."""
    folder = igus_folder(parent / f"{legs}-{others}", protocol, "none", extra=extra)
    path = folder / "robot.toml"
    text = re.sub(r"p_gain = \d+\n", "", path.read_text()).replace("2000000", "1000000")
    text = text.replace('"MX-106"', f'"{legs}"').replace('"MX-64"', f'"{others or legs}"')
    path.write_text(text.replace("voltage = 14.8", f"voltage = {voltage}"))
    return folder


def feetech_op3(parent, imu=""):
    """An OP3 rebuilt with Feetech servos of about the same strength. `imu` is that table's text."""
    folder = parent / "feetech-op3"
    shutil.copytree(PRESETS / "op3", folder, dirs_exist_ok=True)
    path = folder / "robot.toml"
    text = re.sub(r"p_gain = \d+\n", "", path.read_text()).replace("XM430-W350", "STS3250")
    text = text.replace("2000000", "1000000").replace('"opencr"', f'"none"\n\n[imu]\n{imu}')
    path.write_text(text.replace("voltage = 11.1", "voltage = 12.0"))
    return folder


class LoopPort(Port):
    """A cable straight into an emulator. Its clock runs only by what the wire would take."""

    def __init__(self, emulator):
        super().__init__("/dev/emulated", emulator.robot.hardware.baud)
        self.emulator, self.sent, self.on_send = emulator, [], lambda: None
        self._reply, self._clock = b"", 0.0

    def open(self):
        if not self.emulator.plugged:
            raise self._explain(2)
        self._serial = contextlib.ExitStack()

    def set_baud(self, baud):
        self.baud = baud

    def now(self):
        return self._clock

    def pause(self, seconds):
        self._clock += seconds
        self.emulator.advance(round(seconds / 0.01))

    def readPort(self, size):
        self._buffer += self._reply
        self._reply, self._timed_out = b"", True
        return super().readPort(size)

    def _discard(self):
        self._reply = b""

    def _send(self, data):
        if not self.emulator.plugged:
            raise self._lose()
        self.sent.append(data)
        reply, seconds = self.emulator.bus.exchange(data, self.baud)
        self._reply += reply
        self._clock += seconds + self.emulator.latency
        self.on_send()
        return len(data)


def emulated(robot, *events, **options):
    emulator = Emulator(robot, lockstep=True, **options)
    for event in events:
        inject(emulator, event)
    return emulator


def diagnose(folder, state_dir, *events, rock=None, rate=100.0, stock=False, **hardware):
    """What the doctor finds amiss with the hardware, when `hardware` misdescribes it."""
    robot = load_robot(folder)
    emulator = emulated(robot, *events, stock_firmware=stock)
    robot = dataclasses.replace(robot, hardware=structs.replace(robot.hardware, **hardware))
    port = LoopPort(emulator)
    port.baud = robot.hardware.baud
    ask = None if rock is None else lambda: inject(emulator, f"rock={rock}")
    if ask:
        port.now = lambda: emulator.simulation.t
    settings = Settings(state_dir=str(state_dir), rate=rate, device="loop")
    with mock.patch.object(doctor, "TILT_TIME", 11.0):  # One round of the emulated person's poses.
        findings = doctor.examine(robot, port, settings, ask)
    status = emulator.status()
    assert (status["servo_writes"], status["servo_power"]) == (0, emulator.board is None)
    assert all(finding.fix for finding in findings if finding.level != "ok")
    return [finding for finding in findings if finding.level != "ok" and finding.code != "cores"]


# For each instruction: a point of the limb, seen from its joint, and which way that point goes.
FOLLOWING = {
    "toes to the robot's left": ((1, 0, 0), (0, 1, 0)),
    "outwards": ((0, 0, -1), "out"),
    "forwards": ((0, 0, -1), (1, 0, 0)),
    "foot goes back": ((0, 0, -1), (-1, 0, 0)),
    "toes down": ((1, 0, 0), (0, 0, -1)),
    "left edge": ((0, 1, 0), (0, 0, 1)),
    "head to the robot's left": ((1, 0, 0), (0, 1, 0)),
    "head down": ((1, 0, 0), (0, 0, -1)),
}


def person(emulator):
    """Follows the words by the model's geometry, knowing nothing of signs."""
    robot, simulation = emulator.robot, emulator.simulation

    def follow(words):
        pose = [joint.zero for joint in robot.joints]
        emulator.hold(pose)
        name, _, move = words.partition(": from that pose")
        if move:
            point, way = next(value for key, value in FOLLOWING.items() if key in move)
            index = robot.joint_names.index(name)
            way = (0, 1 if "left" in robot.joints[index].role else -1, 0) if way == "out" else way
            along = np.cross(simulation.data.joint(name).xaxis, point) @ way
            pose[index] += 0.3 * np.sign(along)
            emulator.hold(pose)

    return follow


class Rig:
    """The services' cores around the driver, as the actuators' process arranges them."""

    def __init__(self, folder, *events, emulator=None, calibration=None, rate=100.0, **options):
        self.robot = load_robot(folder)
        self.emulator = emulator or emulated(self.robot, *events, **options)
        self.port = LoopPort(self.emulator)
        self.driver = Driver(self.robot, self.port, rate, calibration)
        parameters = robot_defaults(self.robot)
        self.cores = Pipeline(self.robot, parameters)
        self.cores.start_actuators(parameters, auto_enable=False)
        self.tick = 0
        self.findings = self.driver.start(0.0)

    @property
    def state(self):
        return self.cores.state

    @property
    def status(self):
        return self.emulator.status()

    def servo(self, joint):
        return self.emulator.servos[self.robot.joint_names.index(joint)]

    def fault(self, code):
        (fault,) = (fault for fault in self.state.faults if fault.code == code)
        return fault

    def inject(self, *events):
        for event in events:
            inject(self.emulator, event)

    def step(self):
        self.tick += 1
        self.readings = self.driver.read(self.tick, self.tick / 100)
        if self.emulator.board is None:
            gyro, accel = self.emulator.read_imu()
            self.readings = structs.replace(self.readings, gyro=gyro, accel=accel)
        if not self.port.is_open:
            self.emulator.advance()  # The world goes on without the cable.
        self.write(self.cores.step(self.readings))

    def write(self, goals):
        self.driver.want(goals.torque)
        self.driver.write(goals, self.tick / 100)

    def run(self, seconds):
        for _ in range(round(100 * seconds)):
            self.step()
        return self

    def until(self, mode, seconds=6.0):
        for _ in range(round(100 * seconds)):
            self.step()
            if self.state.mode == mode:
                return self
        raise AssertionError(f"{self.state.mode}, and not {mode}: {self.state.faults}")

    def enable(self):
        if self.driver.needs_start:
            self.findings = self.driver.start(self.tick / 100, clear_alarms=True)
        self.cores.actuators.handle(commands.Enable())
        return self

    def estop(self):
        self.cores.actuators.handle(commands.Estop())
        self.write(self.cores.actuators.goals())

    def stand(self):
        return self.enable().until("standing")

    def walk(self, vx=0.1):
        self.cores.gait.handle(commands.Velocity(vx=vx, ttl=60))
        return self.until("walking")


class EmulatorProcess:
    def __init__(self, folder, robot, *flags):
        self.link = folder / "bus"
        self.command = [*FUSEDWALK, "emulate", "--robot", robot, "--link", self.link, *flags]

    def __enter__(self):
        self.process = subprocess.Popen(
            self.command, env=clean_environment(), stdout=subprocess.PIPE, text=True
        )
        assert "Next: fusedwalk up" in self.process.stdout.readline()
        return self

    def __exit__(self, *_):
        self.process.terminate()
        self.process.communicate(timeout=30)

    def send(self, *events):
        return remote.send(self.link, *events, timeout=60)


def run_command(*arguments, stdin=""):
    return subprocess.run(
        [*FUSEDWALK, *map(str, arguments)],
        env=clean_environment(),
        input=stdin,
        capture_output=True,
        text=True,
        timeout=120,
    )
