"""Which family of bus servos a joint's servo belongs to. The driver and the emulator both ask."""

from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.robot import Robot

# By the start of a servo's name. An MX has a firmware for each protocol, and so two families.
_PREFIXES = {"AX-": "ax", "XL-320": "xl320", "STS": "feetech", "SMS": "feetech", "SM8": "feetech"}
_UNDRIVEN = ("LX-", "HX-", "KRS-", "MG9", "SG9", "SCS")
_PROTOCOLS = {"mx": 1, "ax": 1, "x": 2, "xl320": 2}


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


def _by_name(robot: Robot, servo: str) -> str:
    named = next((family for start, family in _PREFIXES.items() if servo.startswith(start)), None)
    return named or robot.hardware.family or ("mx" if robot.hardware.protocol == 1 else "x")
