"""Gives a standing robot a random task, and runs it up to a random moment of that task."""

import random
from collections.abc import Callable
from math import cos, inf, pi, sin

from fusedwalk._measuring.stack.rig import FALLEN, Rig
from fusedwalk_common.commands import Ball, Goto, Kick, Stop
from fusedwalk_common.rotations import turn
from fusedwalk_common.state import State

_LONGEST = 15.0  # s of a task
_SETTLING = 0.7  # s after a change of velocity, in which the steps still differ from each other


def _ramp(rig: Rig) -> float:
    return rig.parameters.speed.ramp_time + rig.parameters.speed.smoothing + _SETTLING


def _walk(rig: Rig, dice: random.Random) -> None:
    """Top speed ahead, or any velocity in the box of the limits, which the gait cuts down."""
    limits = rig.parameters.speed
    if dice.random() < 0.4:
        rig.walk(limits.max_forward)
    else:
        rig.walk(
            dice.choice((limits.max_forward, -limits.max_backward)) * dice.random(),
            limits.max_sideways * dice.uniform(-1.0, 1.0),
            limits.max_turn * dice.uniform(-1.0, 1.0),
        )


def _rehearse(rig: Rig, seconds: float) -> list[State]:
    """The states that the robot will go through while it walks. None at all if it would fall."""
    twin, states = rig.fork(), list[State]()
    for _ in range(round(seconds / rig.sim.period)):
        twin.step()
        if states and twin.state.mode != "walking":
            break
        states.append(twin.state)
    return states if twin.max_tilt < FALLEN else []


def _speeding_up(rig: Rig, dice: random.Random) -> list[State]:
    _walk(rig, dice)
    return _rehearse(rig, _ramp(rig))


def _changing(rig: Rig, dice: random.Random) -> list[State]:
    _walk(rig, dice)
    rig.run(dice.uniform(0.5, 1.2) * _ramp(rig))
    return _speeding_up(rig, dice) if rig.state.mode == "walking" else []


def _slowing(rig: Rig, dice: random.Random) -> list[State]:
    _walk(rig, dice)
    rig.run(dice.uniform(0.5, 1.2) * _ramp(rig)).gait.handle(Stop())
    return _rehearse(rig, _ramp(rig))


def _goal(rig: Rig, dice: random.Random) -> list[State]:
    """As far as 1 to 3.5 s at top speed would take it, and mostly ahead."""
    way = dice.uniform(1.0, 3.5) * rig.parameters.speed.max_forward
    bearing = dice.triangular(-pi, pi) * dice.random()
    rig.gait.handle(Goto(way * cos(bearing), way * sin(bearing), dice.triangular(-pi, pi), inf))
    return _rehearse(rig, _LONGEST)


def _kick(rig: Rig, dice: random.Random) -> tuple[list[State], int]:
    """The states of a kick at a ball ahead, and the number of the step that strikes."""
    x, y, truth = dice.uniform(0.4, 0.8), dice.uniform(-0.3, 0.3), rig.sim.truth()
    dx, dy = turn(x, y, truth.yaw)
    rig.sim.handle(Ball(truth.x + dx, truth.y + dy))
    rig.gait.handle(Kick(x, y, dice.uniform(-0.3, 0.3), min(1.0, dice.uniform(0.3, 1.7)), inf))
    states = _rehearse(rig, _LONGEST)
    return states, next((state.step for state in states if state.kicks > rig.state.kicks), -1)


def _approach(rig: Rig, dice: random.Random) -> list[State]:
    states, strike = _kick(rig, dice)
    return [state for state in states if state.step < strike]


def _strike(rig: Rig, dice: random.Random) -> list[State]:
    states, strike = _kick(rig, dice)
    return [state for state in states if state.step == strike]


def _after_strike(rig: Rig, dice: random.Random) -> list[State]:
    states, strike = _kick(rig, dice)
    return [state for state in states if 0 <= strike < state.step <= strike + 2]


# Each sets the robot off, and gives the states to come that belong to the task.
TASKS: dict[str, Callable[[Rig, random.Random], list[State]]] = {
    "speeding_up": _speeding_up,
    "strike": _strike,
    "changing": _changing,
    "goal": _goal,
    "slowing": _slowing,
    "approach": _approach,
    "after_strike": _after_strike,
}


def during(task: str, standing: Rig, dice: random.Random) -> Rig | None:
    """A twin of the robot at a random moment of the task. None if it fails the task by itself."""
    rig = standing.fork()
    if not (states := TASKS[task](rig, dice)):
        return None
    return rig.run(dice.choice(states).t - rig.state.t)
