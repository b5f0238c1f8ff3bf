"""URDF as a tree of bodies."""

from collections import Counter
from math import inf
from xml.etree.ElementTree import Element

import numpy as np

from fusedwalk._bringup.importer import geometry
from fusedwalk._bringup.importer.geometry import X, Y, Z, moved, rotation_about
from fusedwalk._bringup.importer.meshes import Meshes
from fusedwalk._bringup.importer.options import Notes, listed
from fusedwalk._bringup.importer.tree import MAX_LINKS, Body, Hinge, Part, Shape, Tie
from fusedwalk_common.errors import FusedwalkError, suggest
from fusedwalk_common.model import Array

_HINGES = ("revolute", "continuous")
_KINDS = (*_HINGES, "fixed", "floating", "prismatic", "planar", "spherical", "ball")
_LONGEST_MIMICRY = 20  # Joints that mimic each other in a row.
_NOTHING = Element("nothing")


def read_urdf(robot: Element, meshes: Meshes, notes: Notes) -> list[Body]:
    """The root of each tree in the file."""
    links, joints = _named(robot, "link"), _named(robot, "joint")
    bodies = {name: _body(name, link, meshes) for name, link in links.items()}
    origins: dict[Body, Array] = {}
    sliding = []
    for name, joint in joints.items():
        parent, child = (_end(name, joint, end, bodies) for end in ("parent", "child"))
        if child.parent is not None:
            raise FusedwalkError(
                f"link {child.name!r} is the child of two joints, but a URDF is a tree; remove the "
                "joint that closes the loop"
            )
        kind = joint.get("type", "").strip().lower()
        if kind not in _KINDS:
            raise FusedwalkError(f"joint {name!r} has the type {kind!r}; {suggest(kind, _KINDS)}")
        parent.adopt(child)
        origins[child] = _origin(joint, f"joint {name!r}")
        if kind in _HINGES:
            child.joint = _hinge(name, joint, limited=kind == "revolute")
        elif kind not in ("fixed", "floating"):
            sliding.append(name)
    if sliding:
        notes.repaired.append(f"Joints that are not hinges were made rigid: {listed(sliding)}.")
    _tie_mimics({body.joint.name: body.joint for body in origins if body.joint}, joints)

    roots = [body for body in bodies.values() if body.parent is None]
    placed = [body for root in roots for body in root.subtree()]
    if len(placed) < len(bodies):
        looped = listed(body.name for body in bodies.values() if body not in placed)
        raise FusedwalkError(f"the joints of {looped} form a loop; remove the one that closes it")
    for body in placed:
        if body.parent is not None:
            body.move_alone(body.parent.frame @ origins[body])
    return roots


def _named(robot: Element, tag: str) -> dict[str, Element]:
    elements = robot.findall(tag)
    if not 0 < len(elements) <= MAX_LINKS:
        raise FusedwalkError(
            f"it has {len(elements)} {tag}s, where from 1 to {MAX_LINKS} are read; give the file "
            "that holds the whole robot, and it alone"
        )
    names = [element.get("name", "").strip() for element in elements]
    name, count = Counter(names).most_common(1)[0]
    if count > 1 or "" in names:
        fault = "has no name" if "" in names else f"name, {name!r}, is used {count} times"
        raise FusedwalkError(f"a {tag} {fault}; give each {tag} a name of its own")
    return dict(zip(names, elements, strict=True))


def _end(name: str, joint: Element, end: str, bodies: dict[str, Body]) -> Body:
    link = _child(joint, end).get("link", "").strip()
    if link == "world":  # Often used without being declared.
        bodies.setdefault(link, Body(link, np.eye(4)))
    if link not in bodies:
        raise FusedwalkError(
            f"the {end} of joint {name!r}, {link!r}, is no link; {suggest(link, bodies)}"
        )
    return bodies[link]


def _hinge(name: str, joint: Element, limited: bool) -> Hinge:
    where = f"joint {name!r}"
    axis = _numbers(_child(joint, "axis"), "xyz", "1 0 0", where)
    if geometry.norm(axis) < 1e-9:
        raise FusedwalkError(f"{where} has an axis of no length; give its direction")
    lower, upper, effort, speed = (
        float(_numbers(_child(joint, "limit"), key, "0", where, finite=False)[0])
        for key in ("lower", "upper", "effort", "velocity")
    )
    return Hinge(
        name,
        np.zeros(3),
        geometry.unit(axis),
        limits=(min(lower, upper), max(lower, upper)) if limited else None,
        effort=effort if 0.0 < effort < inf else 0.0,
        speed=speed if 0.0 < speed < inf else 0.0,
        leader=_child(joint, "mimic").get("joint", "").strip() or None,
    )


def _tie_mimics(hinges: dict[str, Hinge], joints: dict[str, Element]) -> None:
    """A mimic's angle is multiplier · its leader's + offset, and that leader may be a mimic too."""
    for hinge in hinges.values():
        ratio, rest, seen = 1.0, 0.0, [hinge]
        while (leader := hinges.get(seen[-1].leader or "")) and leader not in seen:
            mimic, where = _child(joints[seen[-1].name], "mimic"), f"joint {seen[-1].name!r}"
            rest += ratio * float(_numbers(mimic, "offset", "0", where)[0])
            ratio *= float(_numbers(mimic, "multiplier", "1", where)[0])
            seen.append(leader)
            if len(seen) > _LONGEST_MIMICRY:
                break
        if len(seen) > 1 and not seen[-1].leader and max(abs(ratio), abs(rest)) < 1e4:
            hinge.tie = Tie({seen[-1].name: ratio} if ratio else {}, rest)
            seen[-1].tie = Tie({seen[-1].name: 1.0}, 0.0)


def _body(name: str, link: Element, meshes: Meshes) -> Body:
    body, where = Body(name, np.eye(4), frames={name: np.eye(4)}), f"link {name!r}"
    for inertial in link.findall("inertial")[:1]:
        mass = float(_numbers(_child(inertial, "mass"), "value", "0", where)[0])
        if mass < 0.0:
            raise FusedwalkError(f"{where} has a negative mass; give its mass in kg")
        xx, xy, xz, yy, yz, zz = (
            _numbers(_child(inertial, "inertia"), key, "0", where, finite=False)[0]
            for key in ("ixx", "ixy", "ixz", "iyy", "iyz", "izz")
        )
        inertia = np.array(((xx, xy, xz), (xy, yy, yz), (xz, yz, zz)))
        if not np.abs(inertia).max() < 1e30:
            inertia[:] = 0.0  # Repaired later, like any impossible one.
        frame = _origin(inertial, where)
        body.parts.append(Part(name, mass, frame[:3, 3], frame[:3, :3] @ inertia @ frame[:3, :3].T))
    for holder in (*link.findall("collision"), *link.findall("visual")):
        for element in _child(holder, "geometry"):
            if shape := _shape(element, meshes, where):
                shape.points = moved(_origin(holder, where), shape.points)
                shape.use = "collision" if holder.tag == "collision" else "visual"
                body.shapes.append(shape)
    return body


def _shape(element: Element, meshes: Meshes, where: str) -> Shape | None:
    radius, length = (abs(_numbers(element, key, "0", where)[0]) for key in ("radius", "length"))
    match element.tag:
        case "box":
            return Shape(geometry.box_points(0.5 * _numbers(element, "size", "0 0 0", where)))
        case "sphere":
            return Shape(np.zeros((1, 3)), radius)
        case "cylinder":
            return Shape(geometry.cylinder_points(radius, 0.5 * length))
        case "capsule":
            return Shape(np.outer((-0.5, 0.5), length * Z), radius)
        case "mesh":
            file, uniform = element.get("filename", ""), len(element.get("scale", "").split()) == 1
            scale = _numbers(element, "scale", "1" if uniform else "1 1 1", where)
            return Shape(meshes.points(file, scale), mesh=file)
    return None


def _origin(element: Element, where: str) -> Array:
    origin = _child(element, "origin")
    roll, pitch, yaw = _numbers(origin, "rpy", "0 0 0", where)
    rotation = rotation_about(Z, yaw) @ rotation_about(Y, pitch) @ rotation_about(X, roll)
    return geometry.placement(rotation, _numbers(origin, "xyz", "0 0 0", where))


def _child(element: Element, tag: str) -> Element:
    found = element.find(tag)
    return _NOTHING if found is None else found


def _numbers(element: Element, key: str, default: str, where: str, finite: bool = True) -> Array:
    """As many numbers as the default has."""
    text, count = element.get(key, "").strip() or default, len(default.split())
    try:
        numbers = np.array([float(word) for word in text.replace("−", "-").split()])
    except ValueError:
        numbers = np.empty(0)
    if len(numbers) != count or (finite and not np.abs(numbers).max() < 1e6):
        raise FusedwalkError(
            f"{where} has <{element.tag} {key}={text[:80]!r}>; it needs {count} finite "
            f"number{'s, parted by spaces,' if count > 1 else ''} with a point for decimals"
        )
    return numbers
