"""Drives a healthy robot with random commands, and counts the faults that it reports."""

import random
from collections import Counter
from math import ceil

from msgspec import Struct

from fusedwalk._measuring.stack.rig import FALLEN, Rig
from fusedwalk._measuring.walk.workers import Map
from fusedwalk_common.commands import Arms, ArmTarget, Head, Stop
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.robot import Robot
from fusedwalk_sim import wear

# Each run has a fresh robot, since an hour's walk would truly overheat it and drain its battery.
_RUN = 120.0  # s
_TRUE_FAULTS = ("fallen", "warm_servo", "overheated", "weak_battery", "low_battery")


class FalseAlarms(Struct):
    minutes: float
    commands: int
    falls: int  # After one, the run goes on with a fresh robot.
    false_faults: dict[str, int]  # How often each was raised, by code and joint.
    false_lifted: int


def command(rig: Rig, dice: random.Random) -> None:
    limits, choice = rig.parameters.speed, dice.random()
    if choice < 0.2:
        rig.gait.handle(Stop())
    elif choice < 0.3:
        rig.gait.handle(Head(dice.uniform(-1.2, 1.2), dice.uniform(-0.3, 0.5)))
    elif choice < 0.35 and rig.robot.index("left_elbow") is not None:
        held = ArmTarget(dice.uniform(-0.8, 0.3), 0.4, dice.uniform(-1.2, 0.0))
        rig.gait.handle(Arms(held if dice.random() < 0.5 else None))
    elif rig.state.mode in ("standing", "walking") and not rig.state.faults:
        rig.walk(
            dice.uniform(-limits.max_backward, limits.max_forward),
            dice.choice((0.0, dice.uniform(-limits.max_sideways, limits.max_sideways))),
            dice.choice((0.0, dice.uniform(-limits.max_turn, limits.max_turn))),
        )


def _run(robot: Robot, parameters: Parameters, worn: str, seconds: float, seed: str) -> FalseAlarms:
    dice, raised = random.Random(seed), Counter[str]()
    falls = commands = 0
    while seconds > 0.0:
        drawn = dice.getrandbits(32)
        rig = Rig(robot, parameters, wear.named(worn, robot, drawn), drawn).stand()
        present: set[str] = set()
        due = 0.0
        while seconds > 0.0 and rig.tilt < FALLEN and rig.goals.torque:
            if rig.sim.t >= due:
                command(rig, dice)
                due, commands = rig.sim.t + dice.uniform(0.3, 6.0), commands + 1
            rig.step()
            seconds -= rig.sim.period
            if rig.state.faults or present:
                faults = [fault for fault in rig.state.faults if fault.code not in _TRUE_FAULTS]
                now = {f"{fault.code} {fault.joint or ''}".strip() for fault in faults}
                raised.update(now - present)
                present = now
        falls += seconds > 0.0
    return FalseAlarms(0.0, commands, falls, dict(raised), raised["lifted"])


def measure(
    robot: Robot, parameters: Parameters, worn: str, minutes: float, seed: int, run: Map
) -> FalseAlarms:
    count = ceil(60.0 * minutes / _RUN)
    jobs = [(robot, parameters, worn, 60.0 * minutes / count, f"{seed} {n}") for n in range(count)]
    runs = run(_run, jobs, "Random commands")
    raised = sum((Counter(each.false_faults) for each in runs), Counter[str]())
    lifted = raised.pop("lifted", 0)
    commands, falls = sum(each.commands for each in runs), sum(each.falls for each in runs)
    return FalseAlarms(minutes, commands, falls, dict(raised), lifted)
