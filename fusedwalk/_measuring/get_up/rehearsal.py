"""Plays one motion on the simulated robot, from the posture that it starts in."""

from math import pi

import numpy as np

from fusedwalk._measuring.get_up.falls import Subject, topple
from fusedwalk._measuring.stack.rig import Rig
from fusedwalk_common.commands import Play
from fusedwalk_common.errors import FusedwalkError, RefusedError
from fusedwalk_common.motions.library import Library, load_library
from fusedwalk_common.motions.motion import Motion
from fusedwalk_common.parameters.storage import robot_defaults
from fusedwalk_common.robot import Robot
from fusedwalk_sim import wear

_SHOVES = {"front": 0.0, "back": pi, "side": 0.5 * pi}  # rad
_MOST_FALLS = 8  # To find one that leaves the robot in the posture.
_MODES = {"standing": "standing", "sitting": "sitting", "lying": "fallen"}


def rehearse(robot: Robot, motion: Motion, wear_name: str) -> str:
    """What happened, in a sentence. Raises FusedwalkError unless the motion ends as it says."""
    if motion.start == "falling":
        return "Only a fall plays it, so it was not simulated."
    library = Library(load_library(robot).motions | {motion.name: motion})
    subject = Subject(robot, robot_defaults(robot), library)
    rig = _started(subject.standing(wear.named(wear_name, robot, 0), 0), motion)
    start, player = rig.sim.t, None
    while rig.run(rig.sim.period).state.mode == "playing":
        player = rig.actuators.player or player
    seconds = rig.sim.t - start
    if player is None or not player.done or rig.run(1.0).state.mode != _MODES[motion.end]:
        why = rig.state.reason or f"the robot's mode is {rig.state.mode}"
        raise FusedwalkError(f"in simulation, {motion.name} fails after {seconds:.1f} s: {why}")
    return f"In simulation the robot is {motion.end} after {seconds:.1f} s."


def _started(standing: Rig, motion: Motion) -> Rig:
    random, refusal = np.random.default_rng(0), ""
    for _ in range(_MOST_FALLS if motion.start in _SHOVES else 1):
        rig = standing.fork()
        if motion.start in _SHOVES:
            topple(rig, _SHOVES[motion.start], random)
            rig.run(1.5)
        elif motion.start == "sitting":
            rig.actuators.handle(Play("sit_down"))
            while rig.run(0.1).state.mode == "playing":
                pass
        try:
            rig.actuators.handle(Play(motion.name))
        except RefusedError as error:
            refusal = str(error)
        else:
            return rig
    raise FusedwalkError(f"the simulated robot could not start it: {refusal}")
