"""Fells the worn robot in ways of known cause, and keeps the messages that a stack would have."""

import contextlib
import copy
import random
from collections import deque
from collections.abc import Callable, Iterator
from math import cos, pi, radians, sin, tau
from typing import Any, NamedTuple, Self

from msgspec import structs

from fusedwalk._measuring.stack.rig import FALLEN, Rig
from fusedwalk_common.commands import SetParameters
from fusedwalk_common.errors import RefusedError
from fusedwalk_common.messages import Goals, Message, Readings, Sensors
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.parameters.tree import patched
from fusedwalk_common.robot import SIDES, Robot
from fusedwalk_common.rotations import rotate
from fusedwalk_common.state import State
from fusedwalk_planner.choice import make_planner
from fusedwalk_sim import wear
from fusedwalk_sim.world import Variation

_PATIENCE = 5.0  # s that a fault has to fell the robot
_AFTERMATH = 1.0  # s
_SEVERITIES = (0.0, 0.5, 1.0)  # Each attempt adds up to 0.5 to these, until the robot falls.


class Tape:
    """A chain's listener. Copies share the messages, which nobody changes."""

    def __init__(self) -> None:
        self.messages: list[Message] = []
        self._ticks = 0

    def take(self, readings: Readings, sensors: Sensors, *later: Message | None) -> None:
        self._ticks += 1
        for message in filter(None, (sensors, *later)):
            self.messages.append(structs.replace(message, sequence=self._ticks))

    def close(self) -> None:
        pass


class Taped(Rig):
    """`spoil` changes each read, `skips` says which reads never come, and `lag` holds goals up."""

    def __init__(self, robot: Robot, parameters: Parameters, body: Variation, seed: int) -> None:
        super().__init__(robot, parameters, body, seed)
        self.listener: Tape = Tape()
        self.spoil: Callable[[Readings], Readings] | None = None
        self.skips: Callable[[int], bool] | None = None
        self.lag = 0  # Ticks.
        self._held: deque[list[float]] = deque()

    def tick(self) -> None:
        while self.skips is not None and self.skips(self.sim.tick):
            self.sim.step(None, None)
        readings = self.read()
        self.step(readings if self.spoil is None else self.spoil(readings))
        if self.dead is not None:
            self.listener.take(readings, self.sensors, self.goals)

    def _send(self, goals: Goals) -> None:
        self._held.append(goals.positions)
        self.sim.step(self._held.popleft() if len(self._held) > self.lag else None, goals.torque)

    def walk(self, vx: float = 0.0, vy: float = 0.0, wz: float = 0.0) -> Self:
        with contextlib.suppress(RefusedError):  # A fault has stopped it.
            super().walk(vx, vy, wz)
        return self

    def falls(self, seconds: float) -> bool:
        """Run for that long, or until the robot is down."""
        end = self.sim.t + seconds
        while self.sim.t < end and self.tilt < FALLEN:
            self.tick()
        return self.tilt >= FALLEN

    def fork(self) -> "Taped":
        twin = copy.deepcopy(self)
        twin.listener = copy.copy(self.listener)
        twin.listener.messages = list(self.listener.messages)
        return twin

    def change(self, patch: dict[str, Any]) -> None:
        self.parameters = patched(self.parameters, patch)
        self.dispatcher.handle(SetParameters(self.parameters))


# Each breaks one thing, the harder the higher the severity (0 to 1.5), and says what it was.
Breaker = Callable[[Taped, random.Random, float], str]


def _push(rig: Taped, dice: random.Random, severity: float) -> str:
    seconds, way = dice.choice((0.1, 0.1, 0.3)), dice.uniform(0.0, tau)
    force = rig.sim.model.body_subtreemass[1] * (1.0 + 1.5 * severity) / seconds
    rig.sim.apply_force(force * cos(way), force * sin(way), seconds)
    return f"{force * seconds:.1f} N·s in {seconds} s"


def _step(rig: Taped, dice: random.Random, severity: float) -> str:
    length = rig.gait.legs.length
    rig.walk(dice.uniform(0.4, 0.9) * rig.parameters.speed.max_forward)
    rig.falls(1.0)
    rig.sim.place_step(height := length * (0.06 + 0.1 * severity), length)
    return f"a step of {1000 * height:.0f} mm"


def _ice(rig: Taped, dice: random.Random, severity: float) -> str:
    """A robot that walks straight on seldom falls on ice, so this one swerves."""
    limits, model, friction = rig.parameters.speed, rig.sim.model, 0.12 * 0.3**severity
    floor, sole = model.geom(0), model.geom(f"{dice.choice(SIDES)}_sole")
    slippery, way = dice.choice(((floor, "the floor"), (sole, "one sole")))
    slippery.priority[0], slippery.solref[:], slippery.friction[0] = 2, floor.solref, friction
    for _ in range(4):
        bearing = dice.uniform(0.0, tau)
        rig.walk(limits.max_forward * cos(bearing), limits.max_forward * sin(bearing))
        rig.falls(dice.uniform(1.0, 2.0))
    return f"friction {friction:.2f} of {way}"


def _gains(rig: Taped, dice: random.Random, severity: float) -> str:
    plane, factor = dice.choice(("sagittal", "lateral")), 2.0 + 4.0 * severity
    patch: dict[str, Any] = {f"feedback.{plane}.d_deadband": 0.05}
    for action in ("hip", "foot"):
        gains = getattr(getattr(rig.parameters.feedback, plane), action)
        patch[f"feedback.{plane}.{action}.p"] = min(10.0, factor * max(gains.p, 0.4))
        patch[f"feedback.{plane}.{action}.d"] = min(2.0, factor * max(gains.d, 0.02))
    rig.change(patch)
    return f"{plane} gains times {factor:.1f}"


def _plan(rig: Taped, dice: random.Random, severity: float) -> str:
    way, length = dice.choice(("slow", "long", "back", "wide")), rig.gait.legs.length
    guarded, size = severity < 0.5, 0.4 + 0.6 * severity

    def plan(state: State) -> dict[str, Any]:
        seconds = (1.0 + 3.0 * size * (way == "slow")) / state.nominal_frequency
        step = structs.asdict(state.nominal_step)
        step["x"] += size * length * ((way == "long") - (way == "back"))
        step["y"] *= 1.0 + size * (way == "wide")
        return {"time_to_step": max(0.0, seconds - state.time_since_exchange), "step_size": step}

    if not guarded:
        rig.change({"stepping.guard": False})
        rig.falls(0.6)
    rig.planner = make_planner(plan, rig.parameters, 1.0 / rig.sim.period)
    return f"{way} steps, {'guarded' if guarded else 'unguarded'}"


def _servo(rig: Taped, dice: random.Random, severity: float) -> str:
    joint, way = dice.choice(rig.robot.leg(dice.choice(SIDES))[1:]), dice.choice(("jams", "fades"))
    if way == "jams":
        rig.sim.block_joint(joint)
    else:
        gains = [float(gain) for gain in rig.robot.p_gains]
        gains[joint] *= max(0.0, 0.1 - 0.15 * severity)
        rig.sim.set_servos(True, gains)
    return f"{rig.robot.joint_names[joint]} {way}"


def _battery(rig: Taped, dice: random.Random, severity: float) -> str:
    start, end = rig.robot.voltage, rig.robot.voltage * (0.35 - 0.17 * severity)
    steps = dice.choice((1, 10))
    for step in range(1, steps + 1):
        rig.sim.set_servos(rig.goals.torque, voltage=start + (end - start) * step / steps)
        rig.falls(0.1)
    return f"down to {end:.1f} V"


def _sensor(rig: Taped, dice: random.Random, severity: float) -> str:
    way = dice.choice(("gyro freezes", "encoders freeze", "bias", "bias", "knocked", "knocked"))
    angle = dice.uniform(0.0, tau)
    if way == "bias":
        x, y = ((0.4 + severity) * part for part in (cos(angle), sin(angle)))
        rig.spoil = lambda r: structs.replace(r, gyro=(r.gyro[0] + x, r.gyro[1] + y, r.gyro[2]))
    elif way == "knocked":
        turn = wear.tilted(radians(15.0 + 30.0 * severity), angle)
        rig.spoil = lambda r: structs.replace(
            r, gyro=rotate(turn, r.gyro), accel=rotate(turn, r.accel)
        )
    else:
        rig.frozen = ("gyro",) if way == "gyro freezes" else ("positions",)
    return way


def _late(rig: Taped, dice: random.Random, severity: float) -> str:
    way, first = dice.choice(("stall", "slow loop", "goals held up", "gait dies")), rig.sim.tick
    if way == "stall":
        ticks = round(20 + 50 * severity)
        rig.skips = lambda tick: tick < first + ticks
    elif way == "slow loop":
        every = round(6 + 8 * severity)
        rig.skips = lambda tick: tick % every > 0
    elif way == "goals held up":
        rig.lag = round(7 + 10 * severity)
    else:
        rig.change({"bracing.capture_steps": False})
        rig.walk(0.0, 0.0, pi * dice.uniform(-1.0, 1.0)).falls(0.6)
        rig.dead = "gait"
    return way


BREAKERS: dict[str, Breaker] = {
    "push": _push, "trip": _step, "slip": _ice, "rocking": _gains, "plan": _plan, "servo": _servo,
    "battery": _battery, "sensor": _sensor, "late": _late,
}  # fmt: skip


class Felled(NamedTuple):
    cause: str
    how: str
    broken_at: float  # s
    messages: list[Message]


def fell(robot: Robot, parameters: Parameters, causes: list[str], seed: str) -> Iterator[Felled]:
    """One worn robot on a random walk, which each cause in turn gets three attempts to fell."""
    dice, limits = random.Random(seed), parameters.speed
    drawn = dice.getrandbits(32)
    sound = Taped(robot, parameters, wear.worn(robot, drawn), drawn)
    sound.stand().walk(
        dice.uniform(-0.5 * limits.max_backward, 0.8 * limits.max_forward),
        dice.choice((0.0, dice.uniform(-0.5, 0.5) * limits.max_sideways)),
        dice.choice((0.0, dice.uniform(-0.5, 0.5) * limits.max_turn)),
    )
    if sound.falls(dice.uniform(3.0, 4.0)) or sound.fork().falls(_PATIENCE):
        return  # It needs no help to fall, so no cause would be known.
    for cause in causes:
        for severity in _SEVERITIES:
            rig = sound.fork()
            how = BREAKERS[cause](rig, dice, severity + dice.uniform(0.0, 0.5))
            if rig.falls(_PATIENCE):
                end = rig.sim.t + _AFTERMATH
                while rig.sim.t < end:
                    rig.tick()
                yield Felled(cause, how, sound.sim.t, rig.listener.messages)
                break
