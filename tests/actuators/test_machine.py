"""The state machine, walked at random. Run this file as a script to renew the docs' tables."""

import contextlib
import random
import sys
from pathlib import Path

import numpy as np
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule

from fusedwalk_actuators.core import Actuators
from fusedwalk_actuators.machine import EVENTS, STATES, TRANSITIONS
from fusedwalk_common.commands import Enable, Estop, Play
from fusedwalk_common.errors import RefusedError
from fusedwalk_common.messages import Readings, Targets
from fusedwalk_common.motions.library import Library, load_motion
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.parameters.tree import patched
from fusedwalk_common.robot import SIDES, load_robot
from fusedwalk_common.state import Fault

sys.path.append(str(Path(__file__).parents[1]))  # For when this runs as a script.
from docs_support import renewed

PAGE = Path(__file__).parents[2] / "docs" / "deployment.md"
ROBOT = load_robot("igus")
RATE, RAMP_TIME = 25.0, 1.0
# Without feed-forward and the encoders' test, the goals are the targets.
PARAMETERS = patched(
    Parameters(),
    {"feed_forward.enabled": False, "safety": {"ramp_time": RAMP_TIME, "test_encoders": False}},
)
KNEES = [ROBOT.index(f"{side}_knee") for side in SIDES]
HEAD = ROBOT.index("head_yaw")
EDGES = {(before, after) for befores, _, after in TRANSITIONS for before in befores}
GENTLE = 1.5 / RAMP_TIME + 1e-9  # rad/s: a smooth radian in the time of standing up
# The puppet's trunk ignores its joints, so it fails the first of these and passes the second.
FILES = {
    "get_up_back": 'start = "back"\nend = "standing"\n[[frames]]\npitch = [-0.2, 0.2]\nwait = 0',
    "nod": 'start = "standing"\nend = "standing"\n[[frames]]\nbalance = 0\nangles.head_pitch = 0.3',
}
LIBRARY = Library(
    {
        name: load_motion(Path(name), f"version = 1\n{text}\nseconds = 0.3", ROBOT)
        for name, text in FILES.items()
    }
)


def quoted(names):
    unpowered = [name for name, state in STATES.items() if not state.torque]
    groups = {
        "any": list(STATES),
        "any but `estop`": [name for name in STATES if name != "estop"],
        "any without torque, but `settling`": [name for name in unpowered if name != "settling"],
        "any with torque": [name for name in STATES if name not in unpowered],
    }
    listed = ", ".join(f"`{name}`" for name in names)
    return next((words for words, group in groups.items() if group == names), listed)


def state_table():
    sources = {
        "none": "no torque",
        "gait": "the gait",
        "stop": "the last steps",
        "hold": "held",
    }
    sources |= {"hold": "held", "motion": "a motion"}
    yield "| State | `mode` | Targets | Speed | Meaning |\n|---|---|---|---|---|"
    for name, state in STATES.items():
        mode = "`standing`, `walking`" if state.drive == "active" else f"`{state.drive}`"
        speed = ("gentle" if state.gentle else "full") if state.torque else ""
        yield f"| `{name}` | {mode} | {sources[state.source]} | {speed} | {state.meaning} |"


def transition_table():
    yield "| In state | When | Next state |\n|---|---|---|"
    for befores, event, after in TRANSITIONS:
        yield f"| {quoted(befores)} | {EVENTS[event]} | `{after}` |"


TABLES = {"states": state_table, "transitions": transition_table}


def test_the_page_is_up_to_date():
    fresh = PAGE.read_text(encoding="utf-8") == renewed(PAGE, TABLES)
    assert fresh, "run python tests/actuators/test_machine.py"


class Puppet(RuleBasedStateMachine):
    """The actuators, between a made-up gait and joints that sag under the robot's weight."""

    def __init__(self):
        super().__init__()
        self.core = Actuators(ROBOT, PARAMETERS, RATE, library=LIBRARY)
        self.noise = random.Random(0)
        self.goals = self.core.goals()
        self.tick = self.count = self.resets = 0
        self.gait, self.bus, self.place, self.imu = "well", None, "floor", "well"
        self.head = self.lain = 0.0
        self.enabled_at = self.estopped = None
        self.path = ["limp"]

    def note_state(self):
        before, after = self.path[-1], self.core.state.name
        if after != before:
            through_reset = {(before, "limp"), ("limp", after)} <= EDGES
            assert (before, after) in EDGES or through_reset
            self.path.append(after)

    def readings(self):
        positions = list(self.goals.positions)
        for knee in KNEES:
            positions[knee] += 0.04 * (self.goals.torque and self.place != "air")
        positions[HEAD] += 1e-4 * self.noise.random() * self.goals.torque
        a, b, c = (self.noise.gauss(0.0, 0.01) for _ in range(3))
        return Readings(
            tick=self.tick,
            t=self.tick / RATE,
            gyro=(np.nan, b, c) if self.imu == "broken" else (a, b, c),
            accel=(9.81 + a, b, c) if self.place == "lying" else (a, b, 9.81 + c),
            positions=positions,
            voltage=ROBOT.voltage,
            faults=[Fault("servo", "a servo fails", self.bus)] if self.bus else [],
            resets=self.resets,
        )

    def targets(self):
        self.count += 1
        positions = [0.0] * len(ROBOT.joints)
        positions[HEAD] = np.nan if self.gait == "nonsense" else self.head
        for knee in KNEES:
            positions[knee], positions[knee - 1], positions[knee + 1] = 0.8, -0.4, -0.4
        return Targets(
            tick=self.tick,
            t=self.tick / RATE,
            positions=positions,
            support=(0.0, 0.5, 0.5, 0.0, 0.0, 0.0),
            tilt={"lying": 1.57, "tipping": 0.6}.get(self.place, 0.0),
            standing=True,
            count=self.count,
        )

    def step(self):
        core, before = self.core, self.goals
        was_gentle = core.state.gentle
        self.tick += 1
        sensors = core.sense(self.readings())
        self.note_state()
        goals = core.unanswered()
        if self.gait != "dead":
            goals = core.command(self.targets())
            self.note_state()
        self.goals = goals = goals or core.goals()

        assert np.isfinite(goals.positions).all()
        if goals.torque and not before.torque:
            assert self.enabled_at is not None
            assert self.tick - self.enabled_at <= (6.0 if sensors.motion else 3.0) * RATE + 1
            assert goals.positions == sensors.readings.positions
        if goals.torque and before.torque and was_gentle and core.state.gentle:
            speed = RATE * np.abs(np.subtract(goals.positions, before.positions)).max()
            assert speed <= 1.7 * GENTLE if core.state.name == "starting" else speed <= GENTLE
        if self.estopped:
            assert core.drive == "estop"
        if self.bus == "relax":
            assert not goals.torque
        self.lain = self.lain + 1.0 / RATE if (self.place, self.imu) == ("lying", "well") else 0.0
        assert not (goals.torque and self.lain > 3.0 and sensors.motion != "get_up")
        if sensors.drive not in ("limp", "starting", "active", "playing", "sitting"):
            assert sensors.faults[0].action != "warn", "nothing says why"

    def wait(self, seconds):
        for _ in range(round(seconds * RATE)):
            self.step()
        return self.core.state.name

    waits = st.sampled_from([0.04, 0.4, 1.6, 3.2])

    @initialize(seconds=waits)
    def start(self, seconds):
        self.enable(seconds)

    @rule(seconds=waits)
    def enable(self, seconds):
        with contextlib.suppress(RefusedError):
            self.core.handle(Enable())
            self.enabled_at, self.estopped = self.tick, False
        self.wait(seconds)

    @rule(name=st.sampled_from(["get_up", "nod", "sit_down"]), seconds=waits)
    def play(self, name, seconds):
        with contextlib.suppress(RefusedError):
            self.core.handle(Play(name))
            self.enabled_at = self.tick
            self.note_state()
        self.wait(seconds)

    @rule()
    def estop(self):
        self.core.handle(Estop())
        self.note_state()
        self.estopped, self.enabled_at, self.goals = True, None, self.core.goals()
        assert not self.goals.torque

    @rule(seconds=waits)
    def reset(self, seconds):
        self.resets, self.place = self.resets + 1, "floor"
        self.goals = self.core.goals()
        self.wait(seconds)

    @rule(gait=st.sampled_from(["well", "dead", "nonsense", "restart"]), seconds=waits)
    def change_gait(self, gait, seconds):
        self.gait, self.head = gait, self.noise.uniform(-0.8, 0.8)
        self.count *= gait != "restart"
        self.wait(seconds)

    @rule(place=st.sampled_from(["floor", "air", "lying", "tipping"]), seconds=waits)
    def move(self, place, seconds):
        self.place = place
        self.wait(seconds)

    @rule(imu=st.sampled_from(["well", "broken"]), seconds=waits)
    def change_imu(self, imu, seconds):
        self.imu = imu
        self.wait(seconds)

    @rule(bus=st.sampled_from([None, "stop", "relax"]), seconds=waits)
    def change_bus(self, bus, seconds):
        self.bus = bus
        self.wait(seconds)

    @rule(seconds=waits)
    def mend_everything(self, seconds):
        """Whatever went before, it can stand again."""
        self.gait, self.bus, self.place, self.imu = "well", None, "floor", "well"
        self.wait(1.6)
        while self.core.drive == "playing":
            self.wait(0.4)
        self.enable(seconds)
        assert self.core.torque


TestPuppet = Puppet.TestCase
TestPuppet.settings = settings(
    max_examples=20,
    stateful_step_count=14,
    derandomize=True,
    deadline=None,
    database=None,
    phases=[Phase.generate],
)


def test_a_tour_takes_every_row_of_the_table():
    robot = Puppet()
    robot.enable(0.4)
    robot.change_gait("dead", 0.4)
    robot.change_gait("well", 6.0)
    robot.change_gait("nonsense", 2.0)
    robot.change_gait("well", 3.0)
    robot.move("air", 2.0)
    robot.change_imu("broken", 0.4)
    robot.change_imu("well", 3.0)
    robot.move("floor", 3.0)
    robot.change_bus("stop", 0.2)
    robot.change_bus(None, 2.0)
    robot.move("lying", 1.0)
    robot.change_bus("relax", 0.2)
    robot.change_bus(None, 0.2)
    robot.change_imu("broken", 0.4)
    robot.enable(0.2)
    robot.change_imu("well", 0.4)
    robot.wait(1.0)
    robot.play("get_up", 1.0)
    robot.change_imu("broken", 0.4)
    robot.change_imu("well", 0.2)
    robot.move("floor", 1.6)
    robot.play("get_up", 3.6)
    robot.play("nod", 2.0)
    robot.play("sit_down", 4.4)
    robot.enable(3.2)
    robot.move("tipping", 0.4)
    robot.reset(0.2)
    robot.estop()
    assert " ".join(robot.path) == (
        "limp starting paused starting active stopping holding resuming active lifted holding "
        "resuming lifted resuming active resuming active fallen tripped fallen "
        "settling playing settling playing fallen settling starting active playing finishing "
        "active playing sitting starting active falling fallen limp estop"
    )
    taken = set(zip(robot.path, robot.path[1:], strict=False))
    for befores, event, after in TRANSITIONS:
        assert taken & {(before, after) for before in befores}, event


if __name__ == "__main__":
    PAGE.write_text(renewed(PAGE, TABLES), encoding="utf-8")
