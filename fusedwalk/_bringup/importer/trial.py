"""A few seconds of the starting gait in the simulator, to see whether the imported robot walks."""

from pathlib import Path
from typing import Literal

from msgspec import Struct

from fusedwalk._measuring.walk.size import Size
from fusedwalk._measuring.walk.speed import Speedometer
from fusedwalk._measuring.walk.trial import Setup
from fusedwalk_common.parameters import storage
from fusedwalk_common.robot import load_robot

_ON_THE_SPOT, _SPEEDING_UP, _MEASURED = 2.0, 1.5, 2.5  # s
_PACE = 0.25  # leg lengths a second
_ENOUGH = 0.3  # of the commanded speed

Outcome = Literal["walked", "stuck", "fell walking", "fell stepping", "did not stand"]


class TrialWalk(Struct):
    outcome: Outcome
    commanded: float  # m/s, forward
    speed: float = 0.0  # m/s, in truth

    @property
    def walked(self) -> bool:
        return self.outcome == "walked"

    def __str__(self) -> str:
        if self.walked:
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


def try_walking(folder: Path) -> TrialWalk:
    robot = load_robot(folder)
    parameters = storage.robot_defaults(robot)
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
