"""Which family of bus servos a joint's servo belongs to. The driver and the emulator both ask."""

from math import radians

from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.robot import Robot
from fusedwalk_common.servos import RAD_PER_TICK

# By the start of a servo's name. An MX has a firmware for each protocol, and so two families.
_PREFIXES = {"AX-": "ax", "XL-320": "xl320", "STS": "feetech", "SMS": "feetech", "SM8": "feetech"}
_UNDRIVEN = ("LX-", "HX-", "KRS-", "MG9", "SG9", "SCS")
_PROTOCOLS = {"mx": 1, "ax": 1, "x": 2, "xl320": 2}
# The angle (rad) of a count where a turn has not 4096: by family, or else by the start of the name.
_FAMILY_STEPS = dict.fromkeys(("ax", "xl320"), radians(300) / 1023)
_NAME_STEPS = dict.fromkeys(("LX-", "HX-"), radians(240) / 1000)


def family_of(robot: Robot, index: int) -> str:
    """One of the names that `family` takes. It refuses a servo that the bus cannot have."""
    hardware, servo = robot.hardware, robot.joints[index].servo
    where = f"{robot.folder / 'robot.toml'}: {robot.joint_names[index]} is a {servo}"
    if servo.startswith(_UNDRIVEN) and hardware.family is None:
        raise FusedwalkError(
            f"{where}, but only Dynamixels and Feetech's STS and SMS servos can be driven; "
            "use fusedwalk.Controller with a driver of your own"
        )
    family = _by_name(robot, servo)
    if family != "feetech" and any(_by_name(robot, j.servo) == "feetech" for j in robot.joints):
        raise FusedwalkError(f"{where}, and Dynamixels and Feetech servos cannot share a bus")
    if family == "feetech" and hardware.board != "none":
        raise FusedwalkError(f'{where}, which no board drives; set `board = "none"`')
    if (needed := _PROTOCOLS.get(family, hardware.protocol)) != hardware.protocol:
        raise FusedwalkError(f"{where}, which needs `protocol = {needed}`")
    return family


def encoder_step(robot: Robot, index: int) -> float:
    """The angle (rad) of one count of a joint's encoder and goal, for any servo."""
    servo = robot.joints[index].servo
    named = (step for start, step in _NAME_STEPS.items() if servo.startswith(start))
    return _FAMILY_STEPS.get(_by_name(robot, servo)) or next(named, RAD_PER_TICK)


def _by_name(robot: Robot, servo: str) -> str:
    named = next((family for start, family in _PREFIXES.items() if servo.startswith(start)), None)
    return named or robot.hardware.family or ("mx" if robot.hardware.protocol == 1 else "x")
