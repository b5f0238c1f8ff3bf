"""Breaks one thing at a time in a `Rig`, and judges by the truth what becomes of the robot."""

import random
from collections.abc import Callable, Sequence
from functools import partial
from math import hypot, radians
from statistics import median

from msgspec import Struct, structs

from fusedwalk._measuring.stack import moments
from fusedwalk._measuring.stack.rig import FALLEN, Rig
from fusedwalk._measuring.walk.workers import Map
from fusedwalk_common.commands import Lift, Stop
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.robot import SIDES, Robot
from fusedwalk_sim import wear

_BATCH = 5  # Trials of each kind that share one robot and its run-up.
_ATTEMPTS = 8  # Robots tried for a batch, if they fall before anything is broken.
_NAMED_WITHIN = 1.0  # s
_LIFTED_WITHIN = 2.0  # s
_LONGEST = 8.0  # s
_CALM_TIME = 0.5  # s at rest that end a trial
_CALM_SPEED = 0.05  # m/s
_SPEED_MARGIN = 1.25  # Over an undisturbed stand-up's fastest goal.
_RELAXED_BY = radians(70.0)  # A falling robot is still in the air at this tilt.
# The fields of a read that repeat, by the fault that must name them.
_SENSORS = {
    "imu_frozen": ("gyro", "accel"),
    "gyro_frozen": ("gyro",),
    "encoders_frozen": ("positions",),
}


class Outcome(Struct):
    safe: bool
    upright: bool  # The true tilt stayed under 45°.
    noticed_after: float | None = None  # s
    distance: float | None = None  # m that the trunk went on, at the furthest
    seconds: float | None = None  # Until the legs were still.
    task: str = ""  # What the robot was doing, if that was drawn.


class Kind(Struct):
    kind: str
    trials: int
    safe: int
    upright: int
    slowest_notice: float | None  # s
    median_distance: float | None  # m
    max_distance: float | None
    median_seconds: float | None
    max_seconds: float | None
    tasks: "list[Kind]" = []  # The same trials by task, for the kinds that draw one.


class Start(Struct):
    """The same robot at three moments. A trial forks the one it needs."""

    limp: Rig
    standing: Rig
    at_top_speed: Rig
    stand_up_speed: float  # rad/s, of the fastest goal when nothing interrupts
    number: int  # Of the trial.

    def either(self) -> Rig:
        """Every third trial is of a standing robot."""
        return (self.standing if self.number % 3 == 2 else self.at_top_speed).fork()


def _watch(rig: Rig, code: str = "", joint: str | None = None) -> Outcome:
    """Run until the robot is at rest or down. With a `code`, that fault must be raised in time."""
    began, origin, period = rig.sim.t, rig.sim.truth(), rig.sim.period
    noticed = stopped = None
    distance = calm = rig.max_tilt = 0.0
    before, relaxed = origin, False
    while calm < _CALM_TIME and rig.sim.t - began < _LONGEST and rig.tilt < _RELAXED_BY:
        rig.step()
        now, relaxed = rig.sim.truth(), not rig.goals.torque
        if noticed is None and (code, joint) in [(f.code, f.joint) for f in rig.sensors.faults]:
            noticed = rig.sim.t - began
        still = rig.actuators.state.name == "holding" or (
            rig.actuators.state.name == "active" and not rig.dead and rig.state.mode != "walking"
        )
        if still and (noticed is not None or not code or rig.sim.t - began > _NAMED_WITHIN):
            stopped = stopped or rig.sim.t - began
            slow = hypot(now.x - before.x, now.y - before.y) < _CALM_SPEED * period
            calm = calm + period if slow else 0.0
        distance, before = max(distance, hypot(now.x - origin.x, now.y - origin.y)), now
    upright = rig.max_tilt < FALLEN and not relaxed
    named = not code or (noticed is not None and noticed <= _NAMED_WITHIN)
    if not upright:
        # No gait can balance on a jammed leg for certain, so there the test is a limp fall.
        return Outcome(named and relaxed and joint is not None, False, noticed)
    return Outcome(named and calm >= _CALM_TIME, True, noticed, distance, stopped)


def _stop(start: Start, dice: random.Random) -> Outcome:
    rig = start.at_top_speed.fork()
    rig.gait.handle(Stop())
    return _watch(rig)


def _lose_service(start: Start, dice: random.Random) -> Outcome:
    rig = start.at_top_speed.fork()
    rig.dead = "imu" if start.number % 2 else "gait"
    return _watch(rig, "targets_missing")


def _during_task(start: Start, dice: random.Random, code: str) -> Outcome:
    """At a random moment of each task in turn. A service is lost, or the sensor with this code."""
    task = list(moments.TASKS)[start.number % len(moments.TASKS)]
    for _ in range(_ATTEMPTS):
        if (rig := moments.during(task, start.standing, dice)) is not None:
            if code in _SENSORS:
                rig.frozen = _SENSORS[code]
            else:
                rig.dead = "imu" if dice.random() < 0.5 else "gait"
            return structs.replace(_watch(rig, code), task=task)
    raise FusedwalkError(
        f"the robot fails the task `{task}` even without a fault; run `fusedwalk tune`, "
        "or choose other kinds with --kind"
    )


def _freeze_during_task(start: Start, dice: random.Random) -> Outcome:
    return _during_task(start, dice, dice.choice(list(_SENSORS)))


def _stand_up(rig: Rig, away: float, back: float, restart: bool) -> float:
    """With the gait away between these times (s). Returns the fastest goal's speed (rad/s)."""
    speed = 0.0
    while rig.state.mode != "standing" and rig.sim.t < back + 2.0 * _LONGEST:
        before = rig.goals
        if away <= rig.sim.t < back:
            rig.dead = "gait"
        elif rig.dead and restart:
            rig.restart_gait()
        else:
            rig.dead = None
        rig.step()
        if before.torque:
            pairs = zip(before.positions, rig.goals.positions, strict=True)
            speed = max(speed, max(abs(a - b) for a, b in pairs) / rig.sim.period)
    return speed


def _interrupt_stand_up(start: Start, dice: random.Random) -> Outcome:
    rig, away = start.limp.fork(), dice.uniform(0.05, start.limp.parameters.safety.ramp_time)
    speed = _stand_up(rig, away, away + dice.uniform(0.2, 1.0), restart=start.number % 2 == 1)
    upright, gentle = rig.max_tilt < FALLEN, speed <= _SPEED_MARGIN * start.stand_up_speed
    return Outcome(upright and gentle and rig.state.mode == "standing", upright)


def _freeze(code: str, start: Start, dice: random.Random) -> Outcome:
    rig = start.either()
    rig.frozen = _SENSORS[code]
    return _watch(rig, code)


def _block_joint(start: Start, dice: random.Random) -> Outcome:
    """One of those that every step moves: the pitch of a hip, knee or ankle."""
    rig = start.at_top_speed.fork()
    leg = rig.robot.leg(dice.choice(SIDES))
    joint = dice.choice([i for i in leg if rig.robot.joints[i].role.endswith(("pitch", "knee"))])
    rig.sim.block_joint(joint)
    return _watch(rig, "joint_not_following", rig.robot.joint_names[joint])


def _lift(start: Start, dice: random.Random) -> Outcome:
    """It must say so in time, with no other fault, and stand when it is put down."""
    rig = start.either()
    began, rig.max_tilt = rig.sim.t, 0.0
    rig.sim.handle(Lift(dice.uniform(0.08, 0.3)))
    while rig.state.mode != "lifted" and rig.sim.t - began <= _LIFTED_WITHIN:
        rig.step()
    noticed = rig.sim.t - began if rig.state.mode == "lifted" else None
    rig.run(0.6)
    held = [fault.code for fault in rig.state.faults] == ["lifted"] and not rig.state.odometry.valid
    rig.sim.handle(Lift(0.0))
    while rig.state.mode != "standing" and rig.sim.t - began < _LONGEST:
        rig.step()
    upright = rig.run(1.2).max_tilt < FALLEN
    stands = rig.state.mode == "standing"
    return Outcome(noticed is not None and held and upright and stands, upright, noticed)


KINDS: dict[str, Callable[[Start, random.Random], Outcome]] = {
    "stop": _stop,
    "top_speed": _lose_service,
    "any_moment": partial(_during_task, code="targets_missing"),
    "stand_up": _interrupt_stand_up,
    "frozen_imu": partial(_freeze, "imu_frozen"),
    "frozen_gyro": partial(_freeze, "gyro_frozen"),
    "frozen_encoders": partial(_freeze, "encoders_frozen"),
    "frozen_any_moment": _freeze_during_task,
    "blocked_joint": _block_joint,
    "lifted": _lift,
}


def _starts(
    robot: Robot, parameters: Parameters, worn: str, numbers: range, dice: random.Random
) -> list[Start] | None:
    """One for each trial, a random part of a cycle apart. None if the robot falls by itself."""
    seed = dice.getrandbits(32)
    limp = Rig(robot, parameters, wear.named(worn, robot, seed), seed)
    standing = limp.fork()
    usual = _stand_up(standing, 0.0, 0.0, restart=False)
    walking = standing.stand().fork().walk(vx=parameters.speed.max_forward)
    walking.run(parameters.speed.ramp_time + parameters.speed.smoothing + 1.5)
    starts = []
    for number in numbers:
        wait = dice.uniform(0.02, 2.0 / parameters.gait.frequency)
        starts.append(
            Start(limp, standing.run(wait).fork(), walking.run(wait).fork(), usual, number)
        )
    return (
        starts if walking.run(0.5).max_tilt < FALLEN and walking.state.mode == "walking" else None
    )


def _batch(
    robot: Robot, parameters: Parameters, worn: str, kinds: Sequence[str], numbers: range, seed: int
) -> tuple[list[list[Outcome]], int]:
    """The outcomes of each kind, and how many robots fell before anything was broken."""
    dice = random.Random(f"{seed} {numbers.start}")
    for fell in range(_ATTEMPTS):
        if (starts := _starts(robot, parameters, worn, numbers, dice)) is not None:
            return [
                [KINDS[kind](start, random.Random(f"{seed} {start.number}")) for start in starts]
                for kind in kinds
            ], fell
    raise FusedwalkError(
        f"the robot cannot walk at its top speed of {parameters.speed.max_forward:g} m/s even "
        "without a fault; lower speed.max_forward, or run `fusedwalk tune`"
    )


def measure(
    robot: Robot,
    parameters: Parameters,
    worn: str,
    kinds: Sequence[str],
    trials: int,
    seed: int,
    run: Map,
) -> tuple[list[Kind], int]:
    """So many trials of each kind, and how many run-ups ended in a fall and were drawn again."""
    jobs = [
        (robot, parameters, worn, kinds, range(first, min(first + _BATCH, trials)), seed)
        for first in range(0, trials, _BATCH)
    ]
    batches = run(_batch, jobs, "Injected faults")
    results = []
    for k, kind in enumerate(kinds):
        outcomes = [outcome for batch, _ in batches for outcome in batch[k]]
        by_task = {task: [o for o in outcomes if o.task == task] for task in moments.TASKS}
        tasks = [_summarise(task, some) for task, some in by_task.items() if some]
        results.append(structs.replace(_summarise(kind, outcomes), tasks=tasks))
    return results, sum(fell for _, fell in batches)


def _summarise(kind: str, outcomes: list[Outcome]) -> Kind:
    notices = [o.noticed_after for o in outcomes if o.noticed_after is not None]
    distances = [o.distance for o in outcomes if o.distance is not None]
    times = [o.seconds for o in outcomes if o.seconds is not None]
    return Kind(
        kind=kind,
        trials=len(outcomes),
        safe=sum(outcome.safe for outcome in outcomes),
        upright=sum(outcome.upright for outcome in outcomes),
        slowest_notice=max(notices, default=None),
        median_distance=median(distances) if distances else None,
        max_distance=max(distances, default=None),
        median_seconds=median(times) if times else None,
        max_seconds=max(times, default=None),
    )
