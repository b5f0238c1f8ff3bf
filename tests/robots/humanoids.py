"""Made-up humanoids as URDF, and disguises that change a file but not the robot in it."""

import copy
import os
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from fusedwalk._bringup.importer.model_xml import model_xml
from fusedwalk._bringup.importer.options import Options
from fusedwalk._bringup.importer.report import make_report
from fusedwalk._bringup.importer.robot_toml import robot_toml
from fusedwalk._bringup.importer.survey import survey
from fusedwalk_common.files import write_atomically

AXES = {"roll": (1, 0, 0), "pitch": (0, 1, 0), "yaw": (0, 0, 1)}
SOLE = (0.16, 0.09, 0.045, 0.02, 0.008)  # Length, width, ankle height, forward and outward.
REAL = {
    "igus": "igus/igus_op.urdf",
    "op3": "op3/op3.xml",
    "wolfgang": "wolfgang/robot.urdf",
    "sigmaban": "sigmaban/robot.urdf",
}


def real_file(name):
    if "FUSEDWALK_TEST_DATA" not in os.environ:
        pytest.skip("FUSEDWALK_TEST_DATA is not set")
    return Path(os.environ["FUSEDWALK_TEST_DATA"], "robots", REAL.get(name, f"{name}/robot.urdf"))


@dataclass(frozen=True)
class Build:
    """It stands at canonical zero, and each joint that has a role is named after it."""

    thigh: float = 0.16
    shank: float = 0.15
    hip: tuple = ("yaw", "roll", "pitch")
    ankle: tuple = ("pitch", "roll")
    gap: float = 0.0  # m by which the axes of hip and ankle miss each other
    tilt: float = 0.0  # rad by which the hip's yaw and roll axes lean about y
    splay: float = 0.0  # rad by which its first axis leans outward
    ankle_tilt: float = 0.0  # rad between the ankle's roll axis and the sole
    arm: tuple = ("shoulder_pitch", "shoulder_roll", "elbow")
    waist: tuple = ()
    head: bool = True
    toes: bool = False
    studs: bool = False
    limits: bool = True
    weight: float = 1.0  # It weighs about 4.5 kg times this.


def words(values):
    return " ".join(f"{value:.12g}" for value in np.ravel(values))


class _Writer:
    def __init__(self, build):
        self.build, self.robot, self.places = build, Element("robot", name="made up"), {}

    def link(self, name, at, mass, centre=(0, 0, 0), sides=(0.04, 0.04, 0.04)):
        self.places[name] = np.array(at, dtype=float)
        link = SubElement(self.robot, "link", name=name)
        inertial, mass = SubElement(link, "inertial"), mass * self.build.weight
        SubElement(inertial, "origin", xyz=words(centre))
        SubElement(inertial, "mass", value=words(mass))
        moments = mass / 12 * (np.dot(sides, sides) - np.square(sides))
        SubElement(
            inertial,
            "inertia",
            {f"i{a}{a}": words(m) for a, m in zip("xyz", moments, strict=True)},
            ixy="0",
            ixz="0",
            iyz="0",
        )
        return link

    def limb(self, parent, name, axis, at, *body, limits=(-1.2, 1.2), side=1):
        """Given for the left side. Axes are not mirrored in sign, so that every sign is +1."""
        mirror = np.array((1, side, 1))
        axis = np.array(axis) * mirror * (side if abs(axis[1]) > 0.8 else 1)
        if side < 0 and abs(axis[1]) <= 0.8:
            limits = (-limits[1], -limits[0])
        mass, centre, *sides = body
        link = self.link(f"{name}_link", at * mirror, mass, centre * mirror, *sides)
        kind = "revolute" if self.build.limits else "continuous"
        joint = SubElement(self.robot, "joint", name=name, type=kind)
        SubElement(joint, "parent", link=parent)
        SubElement(joint, "child", link=f"{name}_link")
        SubElement(joint, "origin", xyz=words(at * mirror - self.places[parent]))
        SubElement(joint, "axis", xyz=words(axis))
        if self.build.limits:
            SubElement(
                joint,
                "limit",
                lower=words(limits[0]),
                upper=words(limits[1]),
                effort="0",
                velocity="0",
            )
        return link


def add_shape(link, kind, at=(0, 0, 0), holder="collision", **attributes):
    shape = SubElement(link, holder)
    SubElement(shape, "origin", xyz=words(at))
    SubElement(SubElement(shape, "geometry"), kind, attributes)


def _leg(writer, side, word):
    build, parent, none = writer.build, "pelvis", np.zeros(3)
    lean = Rotation.from_rotvec((0, build.tilt, 0))
    for k, turn in enumerate(build.hip):
        # Each axis but the pitch's is shifted, so that it misses its neighbours.
        shift = {"yaw": (-1, 0.5, 0), "roll": (0, 0, 1), "pitch": (0, 0, 0)}[turn]
        at, axis = (0, 0.055, -0.08) + build.gap * np.array(shift), lean.apply(AXES[turn])
        if k == 0:
            axis = Rotation.from_rotvec((build.splay, 0, 0)).apply(axis)
        body = (0.3, (0, 0, -0.5 * build.thigh), (0.05, 0.05, 0.14)) if k == 2 else (0.1, none)
        limits = (-2.0, 1.2) if turn == "pitch" else (-1.2, 1.2)
        parent = writer.limb(
            parent, f"{word}_hip_{turn}", axis, at, *body, limits=limits, side=side
        ).get("name")
    at = np.array((0, 0.055, -0.08 - build.thigh))
    body = (0.2, (0, 0, -0.5 * build.shank), (0.04, 0.04, 0.14))
    link = writer.limb(
        parent, f"{word}_knee", AXES["pitch"], at, *body, limits=(-0.1, 2.4), side=side
    )
    ankle = at - (0, 0, build.shank)
    length, width, height, forward, outward = SOLE
    for k, turn in enumerate(build.ankle):
        at, axis = ankle, AXES[turn]
        if turn == "roll":
            at = ankle - (0, 0, 0.5 * build.gap)
            axis = Rotation.from_rotvec((0, build.ankle_tilt, 0)).apply(axis)
        body = (0.12, (0.01, 0, -0.02), (0.12, 0.07, 0.02)) if k else (0.15, none)
        link = writer.limb(link.get("name"), f"{word}_ankle_{turn}", axis, at, *body, side=side)

    centre = ankle - at + (forward, side * outward, -height)
    if build.studs:
        add_shape(link, "box", centre + np.array((0, 0, 0.012)), size=words((0.2, 0.1, 0.004)))
        for x, y in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
            stud = centre + np.array((x * (length / 2 - 0.005), y * (width / 2 - 0.005), 0.005))
            add_shape(link, "cylinder", stud, radius="0.005", length="0.01")
    elif build.toes:
        add_shape(
            link,
            "box",
            centre + np.array((-0.02, 0, 0.004)),
            size=words((length - 0.04, width, 0.008)),
        )
        at = ankle + np.array((forward + length / 2 - 0.04, outward, 0.004 - height))
        toe = writer.limb(
            link.get("name"), f"{word}_toe", AXES["pitch"], at, 0.02, (0.02, 0, 0), side=side
        )
        add_shape(toe, "box", (0.02, 0, 0), size=words((0.04, width, 0.008)))
    else:
        add_shape(link, "box", centre + np.array((0, 0, 0.004)), size=words((length, width, 0.008)))


_ARM = {  # The axis, its place from the shoulder, and its limits.
    "shoulder_pitch": ("pitch", (0, 0, 0), (-3, 3)),
    "shoulder_roll": ("roll", (0, 0.03, 0), (-0.3, 2.5)),
    "upper_arm_twist": ("yaw", (0, 0.03, -0.06), (-2, 2)),
    "elbow": ("pitch", (0, 0.03, -0.13), (-2.3, 0.1)),
    "sideways_elbow": ("roll", (0, 0.03, -0.13), (-1.5, 1.5)),
    "forearm_twist": ("yaw", (0, 0.03, -0.19), (-2, 2)),
    "wrist_pitch": ("pitch", (0, 0.03, -0.25), (-1, 1)),
    "wrist_roll": ("roll", (0, 0.03, -0.25), (-1, 1)),
}
LONG_ARM = tuple(name for name in _ARM if name != "sideways_elbow")


def humanoid(build=None):
    build = build or Build()
    writer, chest = _Writer(build), "pelvis"
    torso = ((-0.01, 0, 0.05), (0.1, 0.14, 0.18))
    writer.link("pelvis", (0, 0, 0), *((0.4, (0, 0, -0.03)) if build.waist else (1.7, *torso)))
    for turn in build.waist:
        body = (1.3, *torso) if turn == build.waist[-1] else (0.05, np.zeros(3))
        chest = writer.limb(chest, f"waist_{turn}", AXES[turn], np.zeros(3), *body).get("name")
    for side, word in ((1, "left"), (-1, "right")):
        _leg(writer, side, word)
        parent = chest
        for name in build.arm:
            turn, at, limits = _ARM[name]
            hangs = name in (build.arm[-1], "shoulder_roll", "elbow")
            body = (0.1, (0, 0, -0.05), (0.03, 0.03, 0.1)) if hangs else (0.03, np.zeros(3))
            at = np.add((0, 0.09, 0.12), at)
            parent = writer.limb(
                parent, f"{word}_{name}", AXES[turn], at, *body, limits=limits, side=side
            ).get("name")
    if build.head:
        writer.limb(chest, "head_yaw", AXES["yaw"], np.array((0, 0, 0.15)), 0.08, (0, 0, 0.02))
        writer.limb(
            "head_yaw_link", "head_pitch", AXES["pitch"], np.array((0, 0, 0.19)), 0.2, (0, 0, 0.03)
        )
    return writer.robot


def origin_of(element):
    origin = element.find("origin")
    attributes = {} if origin is None else origin.attrib
    xyz, rpy = (np.array(attributes.get(key, "0 0 0").split(), float) for key in ("xyz", "rpy"))
    return motion(Rotation.from_euler("xyz", rpy), xyz)


def motion(rotation, shift=(0, 0, 0)):
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = rotation.as_matrix(), shift
    return matrix


def set_origin(element, matrix):
    for old in element.findall("origin"):
        element.remove(old)
    rpy = Rotation.from_matrix(matrix[:3, :3]).as_euler("xyz", suppress_warnings=True)
    SubElement(element, "origin", xyz=words(matrix[:3, 3]), rpy=words(rpy))


def axis_of(joint):
    axis = np.array(joint.find("axis").get("xyz").split(), float)
    return axis / np.linalg.norm(axis)


def disguised(robot, seed, shift=0.6, root=None):
    """Renames, flips axes, turns and slides frames, shifts zeros, and shuffles the file.

    Returns the file, and by old name each hinge's new name, flip and shift: the old angle is
    flip · new angle + shift. `root` turns the root link's frame; the default is at random.
    """
    robot, random = copy.deepcopy(robot), np.random.default_rng(seed)
    links, joints = robot.findall("link"), robot.findall("joint")
    frames = {link.get("name"): motion(Rotation.random(rng=random)) for link in links}
    if root is not None:
        children = {joint.find("child").get("link") for joint in joints}
        frames |= dict.fromkeys(frames.keys() - children, motion(root))
    names = dict(zip(frames, (f"part {k}" for k in random.permutation(len(links))), strict=True))
    hinges = [joint for joint in joints if joint.get("type") in ("revolute", "continuous")]
    for joint in hinges:
        frames[joint.find("child").get("link")][:3, 3] = axis_of(joint) * random.uniform(
            -0.02, 0.02
        )

    changes = {}
    for joint, number in zip(joints, random.permutation(len(joints)), strict=True):
        parent, child = joint.find("parent"), joint.find("child")
        frame, turn = frames[child.get("link")], np.eye(4)
        if joint in hinges:
            flip, offset = int(random.choice((1, -1))), random.uniform(-shift, shift)
            # Nothing in a file tells how far a head or a chest should lean, or a toe bend.
            if any(
                word in joint.get("name").lower()
                for word in ("head_p", "tilt", "waist_p", "toe", "wrist")
            ):
                offset = 0.0
            turn = motion(Rotation.from_rotvec(offset * axis_of(joint)))
            joint.find("axis").set("xyz", words(flip * frame[:3, :3].T @ axis_of(joint)))
            if (limit := joint.find("limit")) is not None and "lower" in limit.attrib:
                ends = sorted(flip * (float(limit.get(end)) - offset) for end in ("lower", "upper"))
                limit.attrib |= {"lower": words(ends[0]), "upper": words(ends[1])}
            changes[joint.get("name")] = (f"j{number}", flip, offset)
        set_origin(
            joint, np.linalg.inv(frames[parent.get("link")]) @ origin_of(joint) @ turn @ frame
        )
        joint.set("name", f"j{number}")
        for end in (parent, child):
            end.set("link", names[end.get("link")])
    for new, flip, offset in changes.values():
        if (tie := named(robot, "joint", new).find("mimic")) is not None:
            leader, its_flip, its_offset = changes[tie.get("joint")]
            ratio = float(tie.get("multiplier", 1))
            at_zero = ratio * its_offset + float(tie.get("offset", 0)) - offset
            tie.attrib = {"joint": leader, "multiplier": words(flip * ratio * its_flip)}
            tie.set("offset", words(flip * at_zero))
    for link in links:
        for element in link:
            if element.tag in ("inertial", "collision", "visual"):
                set_origin(element, np.linalg.inv(frames[link.get("name")]) @ origin_of(element))
        link.set("name", names[link.get("name")])
    elements = links + joints
    robot[:] = [elements[k] for k in random.permutation(len(elements))]
    return robot, changes


def saved(robot, folder):
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / "robot.urdf"
    path.write_text(ElementTree.tostring(robot, encoding="unicode"), encoding="utf-8")
    return path


def surveyed(robot, folder, **options):
    """The report on a file or an element, without writing a robot folder."""
    path = robot if isinstance(robot, Path) else saved(robot, folder)
    return make_report(survey(path, Options(**options)), path)


def imported(robot, folder, **options):
    """A robot folder, without the starting gait and the picture, which are slow."""
    path = robot if isinstance(robot, Path) else saved(robot, folder)
    found = survey(path, Options(**options))
    write_atomically(folder / "robot/model.xml", model_xml(found))
    write_atomically(folder / "robot/robot.toml", robot_toml(found))
    return folder / "robot"


def named(robot, tag, name):
    return next(element for element in robot.findall(tag) if element.get("name") == name)


BUILDS = {
    "plain": Build(),
    "unequal links": Build(thigh=0.2, shank=0.13),
    "axes that do not meet": Build(gap=0.025),
    "yaw pitch roll": Build(hip=("yaw", "pitch", "roll"), gap=0.015),
    "roll yaw pitch": Build(hip=("roll", "yaw", "pitch"), gap=0.015),
    "roll pitch yaw": Build(hip=("roll", "pitch", "yaw"), gap=0.015),
    "pitch roll yaw": Build(
        hip=("pitch", "roll", "yaw"), gap=0.02, waist=("yaw",), arm=LONG_ARM[:5]
    ),
    "pitch yaw roll": Build(hip=("pitch", "yaw", "roll")),
    "roll-first ankle": Build(ankle=("roll", "pitch"), gap=0.015),
    "diagonal hip, no arms": Build(
        tilt=0.78,
        gap=0.015,
        ankle_tilt=0.17,
        arm=(),
        head=False,
        weight=3.5,
        thigh=0.22,
        shank=0.18,
    ),
    "splayed hip": Build(splay=0.7),
    "toes, waist, long arms": Build(toes=True, waist=("yaw", "roll", "pitch"), arm=LONG_ARM),
    "studs, no limits": Build(
        studs=True, limits=False, arm=("shoulder_pitch", "shoulder_roll", "sideways_elbow")
    ),
    "two-joint arms": Build(arm=("shoulder_pitch", "elbow")),
}
