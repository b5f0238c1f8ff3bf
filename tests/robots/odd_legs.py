"""Made-up robots whose legs are not the usual six joints. Each servo is named after its role."""

import copy
from xml.etree.ElementTree import SubElement

import numpy as np
from robots.humanoids import Build, humanoid, named, words

from fusedwalk_common.robot import SIDES

THIGH, SHANK = Build.thigh, Build.shank


def without(robot, *roles):
    for side in SIDES:
        for role in roles:
            named(robot, "joint", f"{side}_{role}").set("type", "fixed")
    return robot


def mimic(robot, name, leader, multiplier):
    SubElement(named(robot, "joint", name), "mimic", joint=leader, multiplier=words(multiplier))
    return robot


def _limit(robot, name, lower, upper):
    named(robot, "joint", name).find("limit").attrib |= {"lower": str(lower), "upper": str(upper)}


def _split(robot, name, upper, shift=(0, 0, 0)):
    """Put a link and a parallel hinge called `upper` above a joint, which moves by `shift`."""
    joint = named(robot, "joint", name)
    twin, link = copy.deepcopy(joint), copy.deepcopy(named(robot, "link", "left_hip_yaw_link"))
    twin.set("name", upper)
    link.set("name", f"{upper}_link")
    link.find("inertial/mass").set("value", "0.04")
    twin.find("child").set("link", f"{upper}_link")
    joint.find("parent").set("link", f"{upper}_link")
    joint.find("origin").set("xyz", words(shift))
    robot.extend((link, twin))


def parallelogram(robot, block=(0, 0, 0), ankle_servo=False):
    """`block` is the way from the thigh's lower axis to the shank's upper one."""
    for side in SIDES:
        _split(robot, f"{side}_knee", f"{side}_thigh_end", block)
        mimic(robot, f"{side}_thigh_end", f"{side}_hip_pitch", -1)
        if ankle_servo:
            _split(robot, f"{side}_ankle_pitch", f"{side}_shank_end")
        mimic(robot, f"{side}_{'shank_end' if ankle_servo else 'ankle_pitch'}", f"{side}_knee", -1)
        _limit(robot, f"{side}_hip_pitch", -1.3, 0.6)
        _limit(robot, f"{side}_knee", -0.6, 1.3)
    return robot


def double_knee(robot):
    """Two hinges that gears turn alike."""
    for side in SIDES:
        _split(robot, f"{side}_knee", f"{side}_thigh_end", (0, 0, -0.03))
        mimic(robot, f"{side}_thigh_end", f"{side}_knee", 1)
    return robot


def bird(robot):
    """The pitch joints' ranges are mirrored, so the knees point backward."""
    for side in SIDES:
        for role in ("hip_pitch", "knee"):
            limit = named(robot, "joint", f"{side}_{role}").find("limit")
            _limit(robot, f"{side}_{role}", -float(limit.get("upper")), -float(limit.get("lower")))
    return robot


def slanted(robot):
    """The pitch axes rise outward, and the hip's roll axis rises ahead."""
    for side, outward in zip(SIDES, (1, -1), strict=True):
        for role in ("hip_pitch", "knee", "ankle_pitch"):
            axis = (0, np.cos(0.12), outward * np.sin(0.12))
            named(robot, "joint", f"{side}_{role}").find("axis").set("xyz", words(axis))
        named(robot, "joint", f"{side}_hip_roll").find("axis").set("xyz", "0.97 0 0.24")
    return robot


def shared_yaw(robot, leader="left"):
    follower = next(side for side in SIDES if side != leader)
    return mimic(robot, f"{follower}_hip_yaw", f"{leader}_hip_yaw", -1)


def level_in_roll(robot):
    for side in SIDES:
        mimic(robot, f"{side}_ankle_roll", f"{side}_hip_roll", -1)
    return robot


def _of(**build):
    return humanoid(Build(**build))


_PITCH_FIRST = ("pitch", "roll", "yaw")
# Each with the roles that its legs lack.
ODD = {
    "no ankle roll": (without(_of(), "ankle_roll"), "ankle_roll"),
    "no ankle roll, toes, pitch first": (
        without(_of(toes=True, hip=_PITCH_FIRST, gap=0.015), "ankle_roll"),
        "ankle_roll",
    ),
    "slanted bird": (bird(slanted(without(_of(arm=()), "ankle_roll"))), "ankle_roll"),
    "bird": (bird(_of()), ""),
    "no hip yaw": (without(_of(), "hip_yaw"), "hip_yaw"),
    "no hip yaw, pitch and roll swapped": (
        without(_of(hip=_PITCH_FIRST, ankle=("roll", "pitch"), gap=0.015), "hip_yaw"),
        "hip_yaw",
    ),
    "four joints": (without(_of(), "hip_yaw", "ankle_roll"), "hip_yaw ankle_roll"),
    "parallelogram": (parallelogram(_of()), "ankle_pitch"),
    "parallelogram with a block": (parallelogram(_of(), (0.015, 0, -0.03)), "ankle_pitch"),
    "parallelogram with an ankle": (parallelogram(_of(), ankle_servo=True), ""),
    "parallelogram of three servos": (
        without(parallelogram(_of()), "hip_yaw", "ankle_roll"),
        "hip_yaw ankle_pitch ankle_roll",
    ),
    "level both ways": (level_in_roll(parallelogram(_of())), "ankle_pitch ankle_roll"),
    "double knee": (double_knee(_of()), ""),
    "NAO": (shared_yaw(_of(splay=np.pi / 4)), "right_hip_yaw"),
    "shared yaw, no ankle roll": (
        without(shared_yaw(_of(), "right"), "ankle_roll"),
        "left_hip_yaw ankle_roll",
    ),
}
BIRDS = ("slanted bird", "bird")

# A leg of two four-bar linkages. One second bar hangs from the hip, and one stands on the ankle.
_LOOPED_LEG = """
<body pos="0 {y} -0.08"><joint name="{s} yaw" axis="0 0 1"/><geom size="0.025"/>
<body name="{s} hip"><joint name="{s} roll" axis="1 0 0"/><geom size="0.025"/>
  <body name="{s} upper bar" pos="-0.04 0 0">
    <joint name="{s} bar" axis="0 -1 0" ref="20" range="-20 100"/>
    <geom type="capsule" size="0.008" fromto="0 0 0 0 0 -{bar}"/></body>
  <body name="{s} thigh"><joint name="{s} a" range="-80 40"/>
    <geom type="capsule" size="0.018" fromto="0 0 0 0 0 -0.16"/>
  <body name="{s} block" pos="0 0 -0.16"><joint name="{s} b" ref="-10"/><geom size="0.02"/>
  <body name="{s} shank" pos="0 0 -0.02"><joint name="{s} c" range="-40 80"/>
    <geom type="capsule" size="0.016" fromto="0 0 0 0 0 -0.15"/>
  <body name="{s} ankle" pos="0 0 -0.15"><joint name="{s} d"/><geom size="0.022"/>
    <body name="{s} lower bar" pos="-0.04 0 0"><joint name="{s} e" type="{rod_end}"/>
      <geom type="capsule" size="0.005" fromto="0 0 0 0 0 0.15"/></body>
    <body name="{s} foot"><joint name="{s} foot" axis="1 0 0"/>
      <geom type="box" size="0.08 0.045 0.005" pos="0.01 0 -0.04" euler="0 {wedge} 0"/></body>
</body></body></body></body></body></body>"""
TIES = {
    "loops": """<connect body1="{s} upper bar" body2="{s} block" anchor="0 0 -{bar}"/>
        <connect body1="{s} lower bar" body2="{s} block" anchor="0 0 0.15"/>""",
    "joints": """<joint joint1="{s} b" joint2="{s} a" polycoef="0 -1 0 0 0"/>
        <joint joint1="{s} c" joint2="{s} d" polycoef="0 -1 0 0 0"/>
        <joint joint1="{s} bar" joint2="{s} a" polycoef="0 -1 0 0 0"/>
        <joint joint1="{s} roll" joint2="{s} yaw" active="false"/>""",
    # The block is fixed to the thigh, and a belt undoes what hip and knee do to the foot.
    "belt": """<joint joint1="{s} b"/><tendon tendon1="{s} belt"/>""",
}


def looped(ties="loops", servos=("a", "c"), bar=0.16, rod_end="hinge", wedge=0.0):
    """MJCF of a parallelogram robot, with the servos of thigh and shank on these hinges."""
    legs = equalities = actuators = belts = ""
    for side, y in (("L", 0.06), ("R", -0.06)):
        legs += _LOOPED_LEG.format(s=side, y=y, bar=bar, rod_end=rod_end, wedge=wedge)
        equalities += TIES[ties].format(s=side, bar=bar)
        ends = "".join(f'<joint joint="{side} {joint}" coef="1"/>' for joint in "acd")
        belts += f'<fixed name="{side} belt">{ends}</fixed>'
        for joint in ("yaw", "roll", *servos, "foot"):
            actuators += f'<position joint="{side} {joint}"/>'
    return f"""<mujoco model="looped"><default><joint axis="0 1 0"/></default>
        <worldbody><body name="trunk" pos="0 0 0.5"><freejoint/>
        <geom type="box" size="0.05 0.07 0.09" pos="0 0 0.04" mass="2"/>{legs}</body></worldbody>
        <tendon>{belts}</tendon><equality>{equalities}<weld body1="trunk"/></equality>
        <actuator>{actuators}</actuator></mujoco>"""
