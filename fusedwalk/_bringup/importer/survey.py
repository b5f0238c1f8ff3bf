"""All that the import learns about a robot, step by step."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from fusedwalk._bringup.importer import builds, linkages, soles, upright
from fusedwalk._bringup.importer.drives import Drives, choose_drives
from fusedwalk._bringup.importer.geometry import Y, placement, rotation_about
from fusedwalk._bringup.importer.leg_search import find_legs
from fusedwalk._bringup.importer.legs import Leg
from fusedwalk._bringup.importer.limits import choose_knees, choose_limits
from fusedwalk._bringup.importer.masses import MASSLESS, repair_masses
from fusedwalk._bringup.importer.meshes import Meshes
from fusedwalk._bringup.importer.mjcf import read_mjcf
from fusedwalk._bringup.importer.options import Notes, Options, listed
from fusedwalk._bringup.importer.packages import Packages
from fusedwalk._bringup.importer.shapes import Solid, choose_shapes
from fusedwalk._bringup.importer.tree import MAX_JOINTS, Body, Hinge, Shape, centre_of_mass
from fusedwalk._bringup.importer.upper_body import find_upper_body
from fusedwalk._bringup.importer.urdf import read_urdf
from fusedwalk._bringup.importer.xacro_file import expand, is_xacro
from fusedwalk._bringup.importer.xml_file import read_xml
from fusedwalk_common.errors import FusedwalkError, suggest
from fusedwalk_common.leg_layout import KNEE
from fusedwalk_common.model import Array
from fusedwalk_common.robot import HELD, LEG_ROLES, ROLES, SIDES
from fusedwalk_common.rotations import wrap


@dataclass
class Survey:
    """The robot at canonical zero, in its trunk's frame. Pairs are left, then right."""

    name: str
    trunk: Body
    legs: list[Leg]
    footprints: list[soles.Footprint]
    hinges: list[Hinge]  # Those with servos, in the order of robot.toml.
    linked: list[Hinge]
    knees: Literal["forward", "backward"]
    limits: dict[str, tuple[float, float]]
    drives: Drives
    solids: dict[Body, list[Solid]]
    file_to_trunk: Array
    notes: Notes


def survey(path: Path, options: Options, notes: Notes | None = None) -> Survey:
    document = read_xml(path)
    notes, skipped = notes or Notes(), ""
    meshes = Meshes(path, options.mesh_folders, Packages(path, options.package_folders))
    try:
        if document.tag == "robot" and is_xacro(document):
            document, skipped = expand(path, options, notes)
        elif options.arguments:
            raise FusedwalkError("it is not xacro, so it takes no --arg")
        if document.tag == "robot":
            roots = read_urdf(document, meshes, notes)
        elif document.tag in ("mujoco", "mujocoinclude"):
            document.tag = "mujoco"
            roots = read_mjcf(document, path, meshes, notes)
        else:
            raise FusedwalkError(
                f"it starts with <{document.tag[:50]}>, not URDF's <robot> or MJCF's <mujoco>; "
                "convert it to one of those"
            )
        meshes.report(notes)
        name = options.name or document.get("name") or document.get("model") or path.stem
        name = "".join(filter(str.isprintable, name.strip()[:100]))
        return _survey(name, _rigid_bodies(roots, notes), options, notes)
    except FusedwalkError as error:
        raise FusedwalkError(f"cannot import {path}: {error}{skipped}") from None


def _rigid_bodies(roots: list[Body], notes: Notes) -> Body:
    """The tree with the most joints, with its fixed links merged."""
    counts = [sum(body.joint is not None for body in root.subtree()) for root in roots]
    if not 0 < max(counts, default=0) <= MAX_JOINTS:
        raise FusedwalkError(
            f"it has {max(counts, default=0)} hinge joints, where from 8 to {MAX_JOINTS} are "
            "needed; give the file that holds the whole robot, and it alone"
        )
    root = roots[counts.index(max(counts))]
    if others := [other.name for other in roots if other is not root]:
        notes.assumed.append(f"Left out, as not joined to the robot: {listed(others)}.")
    if root.name == "world":
        root.parts, root.shapes = [], []
    bodies = root.subtree()
    for body in bodies:
        if not (body.joint or body.shapes or body.children):
            body.shapes.append(Shape(body.frame[None, :3, 3], use="marker"))
    slack = [body for body in bodies if body.joint and body.joint.is_play]
    if slack:
        names = listed(body.hinge.name for body in slack)
        notes.repaired.append(
            f"Joints that hardly move, as backlash does, were made rigid: {names}."
        )
    locked = [body for body in bodies if body.joint and body.joint.tie and not body.joint.tie.rates]
    if locked:
        linkages.assemble(locked)
        names = listed(body.hinge.name for body in locked)
        notes.repaired.append(f"Joints that the file holds at one angle were made rigid: {names}.")
    for body in bodies:
        if body.joint is None or body in slack or body in locked:
            body.weld()
    return root


def _survey(name: str, root: Body, options: Options, notes: Notes) -> Survey:
    _check_names(options, [hinge.name for hinge in _hinges_of(root)])
    trunk, legs = find_legs(root, options.roles, notes)
    motors = [b.hinge for b in trunk.subtree()[1:] if all(b not in leg.bodies for leg in legs)]
    _weld_idle_joints(trunk, legs, options, notes)
    repair_masses(trunk, legs[0].length, options.mass, notes)
    file_to_trunk, footprints = _stand(trunk, legs, options, notes)
    yaws = [joint for leg in legs for joint in leg.joints if joint.role.endswith("hip_yaw")]
    linkages.share_yaw(yaws, [m for m in motors if m not in _hinges_of(trunk)], notes)
    _centre(trunk, legs, footprints, notes)
    upper = find_upper_body(trunk, legs, notes)

    linked = [hinge for hinge in _hinges_of(trunk) if hinge.follows]
    for hinge in linked:
        if hinge.name in (*options.roles, *options.zeros, *options.limits):
            leaders = listed(leader.name for leader in hinge.follows)
            raise FusedwalkError(f"{hinge.name!r} has no servo; set {leaders}, which it follows")
    bodies = [body for body in trunk.subtree()[1:] if body.hinge not in linked]
    _override_roles([body.hinge for body in bodies], options)
    for body in bodies:
        hinge = body.hinge
        if hinge.name in options.zeros:
            body.turn_to(options.zeros[hinge.name])
        elif hinge.role == HELD and (ends := options.limits.get(hinge.name, hinge.real_limits)):
            body.turn_to(float(np.clip(hinge.angle, *ends)))
    order = (*(f"{side}_{role}" for side in SIDES for role in LEG_ROLES), *ROLES, HELD)
    hinges = sorted((body.hinge for body in bodies), key=lambda hinge: order.index(hinge.role))
    if held := [hinge.name for hinge in hinges if hinge.role == HELD]:
        notes.assumed.append(
            f"The gait has no use for {listed(held)}: held still (--role, --zero)."
        )

    bearing = [body.hinge for body in (*legs[0].bodies, *legs[1].bodies, *upper.waist)]
    bearing += [b.hinge for leg in legs for b in leg.bodies[0].subtree() if b not in leg.bodies]
    bearing = [hinge for hinge in bearing if hinge not in linked]
    mass = sum(body.mass for body in trunk.subtree())
    gear = max(1.0, float(np.abs(legs[0].effects()[KNEE]).max()))
    drives = choose_drives(hinges, bearing, mass, legs[0].length, options, notes, gear)
    knees = choose_knees(legs, options, notes)
    limits = choose_limits(hinges, legs, knees, options, notes)
    builds.describe(legs, knees, notes)
    solids = choose_shapes(trunk, legs, footprints, upper)
    for remarks in (notes.check, notes.assumed, notes.repaired):
        remarks[:] = dict.fromkeys(remarks)  # Both legs may have said the same.
    return Survey(
        name, trunk, legs, footprints, hinges, linked, knees, limits, drives, solids, file_to_trunk,
        notes,
    )  # fmt: skip


def _hinges_of(trunk: Body) -> list[Hinge]:
    return [body.hinge for body in trunk.subtree()[1:]]


def _check_names(options: Options, joints: list[str]) -> None:
    given = {"--role": options.roles, "--zero": options.zeros, "--limit": options.limits}
    for option, names in given.items():
        for name in names:
            if name not in joints:
                raise FusedwalkError(f"{option}: no hinge {name!r}; {suggest(name, joints)}")
    roles = list(options.roles.values())
    for role in roles:
        if role not in (*ROLES, HELD):
            raise FusedwalkError(f"--role: no role {role!r}; {suggest(role, (*ROLES, HELD))}")
        if role != HELD and roles.count(role) > 1:
            raise FusedwalkError(f"--role gives {role!r} to two joints; choose one")


def _weld_idle_joints(trunk: Body, legs: list[Leg], options: Options, notes: Notes) -> None:
    """Joints that no servo of their own drives: mimics, linkages, and those that carry nothing."""
    weighed = trunk.load() > 0.1
    keep = {body for leg in legs for body in leg.bodies}
    named = {*options.roles, *options.zeros, *options.limits}
    in_legs = {body for leg in legs for body in leg.bodies[0].subtree()}
    in_feet = {body for leg in legs for body in leg.foot.subtree()}
    # A waist or an arm may be driven through gears or rods, from a joint that carries little.
    main = keep | {body for body in trunk.subtree()[1:] if body.load() > 0.015 * trunk.load()}
    pinions = {body.hinge.leader for body in main}
    welded = []
    for body in trunk.subtree()[1:]:
        hinge, carried = body.hinge, body.subtree()
        if body in keep or hinge.name in named:
            continue
        empty = weighed and sum(b.mass for b in carried) < MASSLESS
        linkage = body in in_legs - in_feet and keep.isdisjoint(carried)
        geared = body not in main and (hinge.leader or hinge.passive or hinge.name in pinions)
        if empty or linkage or geared:
            welded.append(hinge.name)
            body.weld()
    if welded:
        notes.repaired.append(
            f"Joints that mimic others, have no actuator, belong to a linkage or carry nothing "
            f"were made rigid: {listed(welded)}. To keep one, pass --role JOINT=held."
        )


def _stand(
    trunk: Body, legs: list[Leg], options: Options, notes: Notes
) -> tuple[Array, list[soles.Footprint]]:
    """Pose the legs and face forward, with the left leg first in the list."""
    file_to_trunk = upright.stand_up(trunk, legs, options)
    pitch = _straighten(legs, options)
    if abs(pitch) > 0.002 and legs[0].sole_stays_parallel:  # Then the soles say which way is up.
        trunk.move(placement(rotation_about(Y, -pitch), np.zeros(3)))
        file_to_trunk = rotation_about(Y, -pitch) @ file_to_trunk
        _straighten(legs, options)
    seen = None if options.sole else [soles.measure_footprint(leg, Notes()) for leg in legs]
    if upright.faces_backward(trunk, legs, seen, file_to_trunk, options, notes):
        about_face = np.diag((-1.0, -1.0, 1.0))
        trunk.move(placement(about_face, np.zeros(3)))
        file_to_trunk = about_face @ file_to_trunk
        legs.reverse()
    if np.trace(file_to_trunk) < 2.9999 and not (options.up and options.forward):
        forward, _, up = map(upright.axis_name, file_to_trunk)
        notes.assumed.append(
            f"In the file, forward is {forward} and up is {up} (--forward, --up). The trunk's "
            "frame was turned to x forward and z up, and the IMU must report in that frame."
        )
    footprints = []
    for side, outward, leg in zip(SIDES, (1.0, -1.0), legs, strict=True):
        leg.name_roles(side)
        footprints.append(
            soles.given_footprint(leg, options.sole, outward)
            if options.sole
            else soles.measure_footprint(leg, notes)
        )
    soles.compare(footprints, legs[0].length, notes)
    return file_to_trunk, footprints


def _straighten(legs: list[Leg], options: Options) -> float:
    """Returns the pitch (rad) at which a linkage holds the soles."""
    pitch = 0.0
    for leg in legs:
        leg.straighten()
        soles.level_foot(leg)
        pitch += 0.5 * leg.reconcile()
        for body in leg.bodies:
            if body.hinge.name in options.zeros:
                body.turn(wrap(options.zeros[body.hinge.name] - body.hinge.angle))
        linkages.follow(leg.bodies)
    return pitch


def _centre(trunk: Body, legs: list[Leg], footprints: list[soles.Footprint], notes: Notes) -> None:
    """Put the origin, and so the simulated IMU, inside the trunk: at the link's own, if that is."""
    hip, length = 0.5 * (legs[0].hip + legs[1].hip), legs[0].length
    low, high = hip + length * np.array(((-0.25, -0.01, -0.05), (0.25, 0.01, 0.7)))
    origin = trunk.frame[:3, 3]
    if (np.clip(origin, low, high) != origin).any():
        origin = np.clip(centre_of_mass([trunk]), low, high)
        origin[1] = hip[1]
        notes.assumed.append(
            f"The origin of {trunk.name!r} is not in the trunk, and was moved there."
        )
    for footprint in footprints:
        footprint.centre = footprint.centre - origin
    trunk.move(placement(np.eye(3), -origin))


def _override_roles(hinges: list[Hinge], options: Options) -> None:
    """Both legs may lose their hip yaw or their ankle roll this way, but no other role."""
    before = {hinge.role for hinge in hinges}
    for hinge in hinges:
        fallback = HELD if hinge.role in options.roles.values() else hinge.role
        role = options.roles.get(hinge.name, fallback)
        if role != hinge.role:
            hinge.role, hinge.sign = role, None
    after = {hinge.role for hinge in hinges}
    for part in LEG_ROLES:
        both = {f"{side}_{part}" for side in SIDES}
        lost = sorted(both & (before - after))
        if lost and (both & after or part not in ("hip_yaw", "ankle_roll")):
            raise FusedwalkError(
                f"--role leaves no joint as {lost[0]!r}; give that role to one too"
            )
