"""A few seconds in the simulator, to see whether the imported robot walks, and sits down."""

from contextlib import suppress
from typing import Literal

from msgspec import Struct

from fusedwalk._measuring.stack.rig import Rig
from fusedwalk._measuring.walk.size import Size
from fusedwalk._measuring.walk.speed import Speedometer
from fusedwalk._measuring.walk.trial import Setup
from fusedwalk_common.commands import Enable, Play
from fusedwalk_common.errors import FusedwalkError, RefusedError
from fusedwalk_common.motions.library import Library
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.robot import Robot
from fusedwalk_sim.world import Variation

_ON_THE_SPOT, _SPEEDING_UP, _MEASURED = 2.0, 1.5, 2.5  # s
_PACE = 0.25  # leg lengths a second
_ENOUGH = 0.3  # of the commanded speed
_TIPPING = 1.5  # rad/s of the trunk's pitch
_LIMP = 3.0  # s for which the sitting robot is watched


class TrialWalk(Struct):
    outcome: Literal["walked", "stuck", "fell walking", "fell stepping", "did not stand"]
    commanded: float  # m/s, forward
    speed: float = 0.0  # m/s, in truth

    def __str__(self) -> str:
        if self.outcome == "walked":
            return (
                f"The robot walked: in simulation and before any tuning, it stepped on the spot, "
                f"then went forward at {self.speed:.3f} m/s when told {self.commanded:.3f}."
            )
        what = {
            "stuck": f"it stayed up, but made {self.speed:z.3f} m/s when told {self.commanded:.3f}",
            "fell walking": f"it stepped on the spot, but fell when told {self.commanded:.3f} m/s",
            "fell stepping": "it stood, but fell while stepping on the spot",
            "did not stand": "it could not stand",
        }[self.outcome]
        return (
            f"The robot did not walk: in simulation, {what}. Check the soles, the servos and which "
            "way it faces. If they are right, tuning may still find a gait."
        )


class TrialSit(Struct):
    outcome: Literal["sat", "cannot rise", "tipped over", "stays standing", "did not stand"]
    pitch_rate: float = 0.0  # rad/s, the fastest until it has sat for a while
    reason: str = ""  # Why it stays standing.

    def __str__(self) -> str:
        what = {
            "sat": "it sits down. In simulation it did so gently, and stood up again",
            "cannot rise": "it sits down. In simulation it did so gently, but fell as it stood up "
            "again, so put it on its feet before you enable it",
            "tipped over": f"it stays standing: in simulation it tipped over at "
            f"{self.pitch_rate:.1f} rad/s as it sat down, so `safety.sit_down_by_itself` was "
            "switched off in parameters.toml. Do not play sit_down; hold the robot instead",
            "stays standing": self.reason,
            "did not stand": "it would sit down. That was not tried, as it cannot stand",
        }[self.outcome]
        return f"On a low battery or with a hot servo, {what}."


def try_sitting(robot: Robot, parameters: Parameters, library: Library) -> TrialSit:
    """The geometry says whether a robot can sit. This checks that, with its servos and shapes."""
    if problem := library.problem("sit_down"):
        return TrialSit("stays standing", reason=problem)
    try:
        rig = Rig(robot, parameters, Variation(), 0, library).stand()
        rig.actuators.handle(Play("sit_down"))
    except FusedwalkError:
        return TrialSit("did not stand")
    fastest = limp = 0.0
    while limp < _LIMP:
        limp += rig.sim.period * (rig.run(rig.sim.period).state.mode != "playing")
        fastest = max(fastest, round(abs(rig.sensors.readings.gyro[1]), 2))
    if fastest > _TIPPING or rig.state.mode != "sitting":
        return TrialSit("tipped over", fastest)
    with suppress(RefusedError):
        rig.actuators.handle(Enable())
    while (mode := rig.run(0.1).state.mode) in ("playing", "starting"):
        pass
    return TrialSit("sat" if mode == "standing" else "cannot rise", fastest)


def try_walking(robot: Robot, parameters: Parameters) -> TrialWalk:
    command = round(min(_PACE * Size.of(robot).leg, parameters.speed.max_forward), 4)
    trial = Setup(robot, parameters)(0)
    if trial.fallen or trial.state.mode != "standing":
        return TrialWalk("did not stand", command)
    trial.walk()
    if not trial.run(_ON_THE_SPOT):
        return TrialWalk("fell stepping", command)
    trial.walk(command)
    trial.run(_SPEEDING_UP)
    meter = Speedometer(trial.sim)
    if not trial.run(_MEASURED, meter):
        return TrialWalk("fell walking", command)
    speed = round(float(meter.velocity[0]), 4)
    return TrialWalk("walked" if speed > _ENOUGH * command else "stuck", command, speed)
