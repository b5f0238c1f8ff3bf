"""The bodies that a fitted robot may really have."""

import numpy as np

from fusedwalk_common.body import TERMS, numbers
from fusedwalk_common.body_file import DEVIATIONS
from fusedwalk_common.filters import clamp
from fusedwalk_common.robot import Robot
from fusedwalk_common.rotations import from_rotation_vector
from fusedwalk_sim import wear
from fusedwalk_sim.world import Variation

_FLOOR_FRICTION = (0.8, 1.1)
# An unweighed robot's mass is uncertain only together with its servos' strength. A walk shows how
# hard it is on them to within this share.
_LOAD_ERROR = 0.06


def fitted_variation(robot: Robot, random: np.random.Generator) -> Variation | None:
    """One body within the uncertainties of the robot's body.toml, or None if it has no such file.

    The fit does not measure the floor or the battery, so they range from new to worn.
    """
    body, uncertainty = robot.body, robot.uncertainty
    if uncertainty is None:
        return None

    def errors(name: str) -> list[float]:
        widths = np.array(numbers(uncertainty, name))
        draws: list[float] = (
            widths * np.clip(random.normal(size=len(widths)) / DEVIATIONS, -1.0, 1.0)
        ).tolist()
        return draws

    def value(name: str) -> float:
        return max(TERMS[name].lower, float(getattr(body, name)) + errors(name)[0])

    def factor(name: str) -> float:
        return value(name) / fitted if (fitted := float(getattr(body, name))) else 1.0

    (x, y), (roll, pitch), new = errors("trunk_shift"), errors("imu_tilt"), Variation()
    play = robot.servo_of("left_knee").backlash + errors("backlash")[0]
    return Variation(
        mass=clamp(factor("mass"), 1.0 - _LOAD_ERROR, 1.0 + _LOAD_ERROR),
        com_shift=(x, y, 0.0),
        stiffness=factor("stiffness"),
        joint_friction=factor("sticking_load" if body.sticking_load > 0.1 else "friction"),
        backlash=0.0,
        least_backlash=max(0.0, play),
        zero_errors=tuple(errors("zeros")),
        delay=value("delay"),
        imu_to_trunk=from_rotation_vector((roll, pitch, 0.0)),
        imu_lag=value("imu_lag"),
        battery=wear.battery(robot, random.uniform(0.0, wear.RESISTANCE)),
        floor_friction=random.uniform(*_FLOOR_FRICTION),
        floor_softness=random.uniform(new.floor_softness, wear.TURF_SOFTNESS),
    )
