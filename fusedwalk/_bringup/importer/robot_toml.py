"""A surveyed robot as `robot.toml`."""

import msgspec
import tomlkit

from fusedwalk._bringup.importer.earlier import carry_over
from fusedwalk._bringup.importer.limits import sign_of
from fusedwalk._bringup.importer.survey import Survey
from fusedwalk._bringup.importer.tree import Hinge
from fusedwalk_common.robot import FORMAT_VERSION, UNSTATED_P_GAINS, Robot

_HEADER = """\
# What each joint of model.xml is for. Edit it freely; report.md says what was guessed.
#
#   role          what the gait uses the joint for; "held" keeps it at `zero`
#   sign, zero    the gait's angle is sign · (model angle − zero). At zero the legs are straight,
#                 the soles level and the arms hang down; positive turns about +x, +y or +z
#   lower, upper  the limits, as model angles (rad)
#   servo         a known model, or a table under [servos]; `p_gain` sets its P register
#
# Before the real robot can be driven, check [hardware] and give every joint
#   id            its servo's id on the bus
#   servo_sign    -1 if the servo counts against the model's angle
#   servo_zero    the servo's position (ticks) at model angle 0, if not the middle of its range
"""


def robot_toml(robot: Survey, earlier: Robot | None = None) -> str:
    drives = robot.drives
    joints = {}
    for hinge in robot.hinges:
        lower, upper = robot.limits[hinge.name]
        joints[hinge.name] = {
            "role": hinge.role,
            "sign": sign_of(hinge),
            "zero": round(float(hinge.angle), 7) + 0.0,
            "lower": round(float(lower), 5) + 0.0,
            "upper": round(float(upper), 5) + 0.0,
            "servo": drives.models[hinge.name],
        }
        if hinge.name in drives.p_gains or drives.models[hinge.name] in UNSTATED_P_GAINS:
            usual = drives.servo(hinge.name).p_gain
            joints[hinge.name]["p_gain"] = drives.p_gains.get(hinge.name, usual)
    older = all(model.startswith(("MX", "AX", "STS")) for model in drives.models.values())
    tables = {
        "version": FORMAT_VERSION,
        "name": robot.name,
        "voltage": drives.voltage,
        **({"knees": robot.knees} if robot.knees != "forward" else {}),
        "hardware": {"protocol": 1 if older else 2, "baud": 1_000_000, "board": "none"},
        "joints": joints,
    }
    if robot.linked:
        tables["linked"] = {hinge.name: _linked(hinge) for hinge in robot.linked}
    if drives.custom:
        tables["servos"] = {
            name: {key: round(value, 5) for key, value in msgspec.structs.asdict(servo).items()}
            for name, servo in drives.custom.items()
        }
    if earlier:
        carry_over(earlier, tables, robot.notes)
    return _HEADER + tomlkit.dumps(tables)


def _linked(hinge: Hinge) -> dict[str, object]:
    follows = tomlkit.inline_table()
    follows.update({leader.name: ratio for leader, ratio in hinge.follows.items()})
    offset = hinge.angle - sum(ratio * leader.angle for leader, ratio in hinge.follows.items())
    return {"follows": follows, "offset": round(float(offset), 7) + 0.0}
