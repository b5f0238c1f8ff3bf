"""The sole: the flat side of a foot, be it a plate, a mesh or a few studs."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.spatial import ConvexHull

from fusedwalk._bringup.importer.geometry import Y, Z, across, hull_points, unit
from fusedwalk._bringup.importer.legs import Leg
from fusedwalk._bringup.importer.masses import combined, half_sides
from fusedwalk._bringup.importer.options import Notes, Sole, listed
from fusedwalk._bringup.importer.tree import USES, Shape, Use, centre_of_mass, settle
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.model import Array

_SLAB = 0.002  # m. What is this near to the floor stands on it.
_SLIGHT = 0.005  # rad, of a sole that is level but for rounding
_NEARLY_STRAIGHT = 0.06  # rad
_TAPER = 2.0 / 3.0  # A sole's width over its foot's. A guess that is too narrow is the safer one.


@dataclass
class Footprint:
    centre: Array
    size: Array  # Length and width.


def ankle_point(leg: Leg) -> Array:
    """The point that soles are measured from, with the leg at canonical zero."""
    pitch, roll = leg.ankle_joints
    if roll is None:
        return leg.ankle
    x, _, z = pitch.meeting(roll)
    return np.array((x, roll.meeting(pitch)[1], z))


def given_footprint(leg: Leg, sole: Sole, outward: float) -> Footprint:
    offset = (sole.forward, outward * sole.outward, -sole.ankle_height)
    return Footprint(ankle_point(leg) + offset, np.array(sole[:2]))


def level_foot(leg: Leg) -> None:
    """Turn the ankle of a straight leg until the foot's flat side is down, if it has shapes."""
    pitch, roll = leg.ankle_joints
    pitches, last = (leg.hip_pitch, leg.knee, pitch), leg.ankle_bodies[-1]
    if (normal := _sole_normal(leg)) is not None:
        if roll is None and abs(slant := float(normal @ leg.knee.axis)) > _SLIGHT:
            before = leg.foot.frame[:3, :3]
            leg.straighten(-slant)  # The sole is not square to the leg's plane, so that must lean.
            normal = leg.foot.frame[:3, :3] @ before.T @ normal
        settle(leg.ankle_bodies, lambda motions: motions[-1][:3, :3] @ normal + Z, search=False)
    elif roll is None:  # Then nothing shows how it lies, except the way that it was drawn.
        pitched = sum((joint.angle - joint.drawn) * float(joint.axis @ Y) for joint in leg.joints)
        last.turn(-pitched / float(pitch.axis @ Y))
    if roll and abs(last.hinge.angle - last.hinge.drawn) < _SLIGHT:
        last.turn_to(last.hinge.drawn)
    # Keep the file's zeros if they stand the leg almost straight: the walk is the same.
    turns = [(joint.angle - joint.drawn) * float(joint.axis @ Y) for joint in pitches]
    parallel = all(abs(joint.axis @ Y) > 0.9999 for joint in pitches)
    if parallel and max(map(abs, turns)) < _NEARLY_STRAIGHT and abs(sum(turns)) < 1e-3:
        for body in leg.bodies:
            if body.hinge in pitches:
                body.turn_to(body.hinge.drawn)


def _sole_normal(leg: Leg) -> Array | None:
    shapes = next(filter(None, (_shapes(leg, use) for use in USES)), [])
    if not shapes:
        return None
    return _flat_side(leg, hull_points(np.concatenate([shape.surface() for shape in shapes])))


def _shapes(leg: Leg, use: Use) -> list[Shape]:
    shapes = [shape for body in leg.foot.subtree() for shape in body.shapes]
    known = [shape for shape in shapes if shape.use == use and len(shape.points)]
    return known if use != "marker" or len(known) >= 4 else []


def _flat_side(leg: Leg, points: Array) -> Array:
    """The outward normal of the hull's widest face that is beyond the ankle, along its axis."""
    axis, ankle = leg.joints[-1].axis, leg.ankle
    normals = [unit(across(-Z, axis))]
    if len(points) > 3:
        hull = ConvexHull(points, qhull_options="QJ Pp")
        a, b, c = points[hull.simplices].transpose(1, 0, 2)
        crosses = np.cross(b - a, c - a)
        for k in np.argsort(-np.linalg.norm(crosses, axis=1))[:40]:
            normals.append(unit(crosses[k]) * np.sign(crosses[k] @ hull.equations[k, :3]))

    def merit(normal: Array) -> float:
        depths = (points - ankle) @ normal
        if abs(normal @ axis) > 0.5 or depths.max() <= 0.0:
            return 0.0
        # Thinner than the sole's slab, or every side of a small stud would count as flat.
        touching = points[depths > depths.max() - 0.25 * _SLAB] - ankle
        along, aside = touching @ axis, touching @ np.cross(normal, axis)
        under_ankle = 1.0 if aside.min() < 0.0 < aside.max() else 0.3
        area = (np.ptp(along) + 0.01 * leg.length) * (np.ptp(aside) + 0.01 * leg.length)
        return float(area * under_ankle * (2.0 - normal[2]))

    merits = [merit(normal) for normal in normals]
    best = int(np.argmax(merits))
    # Of a rounded foot, no facet is the sole more than the side that the file has down.
    normal = normals[best if merits[best] > 1.05 * merits[0] or merits[0] == 0.0 else 0]
    flush = (
        n
        for n, m in zip(normals[1:], merits[1:], strict=True)
        if m >= 0.99 * merits[best] and n @ normal > 0.9995
    )
    normal = next(flush, normal)
    return unit(across(normal, axis)) if abs(normal @ axis) < 0.02 else normal


def measure_footprint(leg: Leg, notes: Notes) -> Footprint:
    """The box around the lowest 2 mm of a level foot, by the most telling shapes that it has."""
    shapes = [s for body in leg.foot.subtree() for s in body.shapes if s.use != "marker"]
    missing = [shape for shape in shapes if not len(shape.points)]
    for use, slab in product(USES, (_SLAB, 0.03 * leg.length)):
        known = _shapes(leg, use)
        if not known or not _is_plausible(found := _lowest(known, slab), leg):
            continue
        lacking = [shape.mesh for shape in missing if shape.use == use]
        if lacking and found.centre[2] > centre_of_mass(leg.foot.subtree())[2]:
            continue  # What is left is a bracket or a servo, above the sole.
        if lacking:
            notes.check.append(f"A sole was measured without {listed(lacking, 2)} (--sole).")
        if use == "visual":
            notes.assumed.append("Soles are measured on the feet's visual shapes (--sole).")
        if use == "marker":
            notes.check.append(
                "The feet's shapes are unknown, so the soles span the frames that are fixed under "
                "them, such as studs or force sensors. The real ones may be larger (--sole)."
            )
        elif slab > _SLAB:
            notes.check.append("The feet are rounded, but flat soles stand for them (--sole).")
        return found
    if missing and (guess := _from_inertia(leg)):
        notes.check.append(
            "The feet's meshes are missing (--mesh-dir), so the soles are a guess from the feet's "
            f"inertia and the frames under them: {1000 * guess.size[0]:.0f} × "
            f"{1000 * guess.size[1]:.0f} mm. Measure yours before you tune (--sole)."
        )
        return guess
    cause = "has no shape that is flat and under the ankle" if shapes else "has no shapes"
    if missing:
        files = listed((shape.mesh for shape in missing), 2)
        cause = f"needs the mesh {files}, which is missing or unreadable (see --mesh-dir)"
    raise FusedwalkError(
        f"no sole can be found: the foot {leg.foot.name!r} {cause}. Give it a collision box, or "
        "measure the sole and pass --sole LENGTH,WIDTH,ANKLE_HEIGHT[,FORWARD,OUTWARD] in metres"
    )


def _from_inertia(leg: Leg) -> Footprint | None:
    """The bottom of the solid box that has the foot's inertia, if a frame there bears it out."""
    marks = [shape.points[0, 2] for shape in leg.foot.shapes if shape.use == "marker"]
    foot = combined(leg.foot)
    length, width, height = 2.0 * half_sides(foot)
    if not marks or abs(min(marks) - foot.centre[2] + 0.5 * height) > 0.05 * leg.length:
        return None
    guess = Footprint(np.append(foot.centre[:2], min(marks)), np.array((length, _TAPER * width)))
    return guess if length > max(width, 0.3 * leg.length) and _is_plausible(guess, leg) else None


def compare(footprints: list[Footprint], leg_length: float, notes: Notes) -> None:
    """Flag soles that differ or overlap, which mostly means that one was misread."""
    left, right = footprints
    way_out = (
        "The gait takes them to be alike. If they are, one foot's shapes are wrong: measure a "
        "sole, and pass --sole LENGTH,WIDTH,ANKLE_HEIGHT[,FORWARD,OUTWARD]."
    )
    ahead, _, higher = np.abs(left.centre - right.centre)
    if (np.abs(left.size - right.size) > 0.08 * np.maximum(left.size, right.size)).any():
        sizes = ["{:.0f} × {:.0f} mm".format(*(1000 * sole.size)) for sole in footprints]
        notes.check.append(f"The left sole is {sizes[0]}, and the right {sizes[1]}. {way_out}")
    elif higher > 0.01 * leg_length or ahead > 0.08 * left.size[0]:
        notes.check.append(
            f"On straight legs, one sole is {1000 * higher:.1f} mm higher than the other, and "
            f"{1000 * ahead:.1f} mm further forward or back. {way_out}"
        )
    overlap = 0.5 * (left.size[1] + right.size[1]) - (left.centre[1] - right.centre[1])
    if overlap > 0.01 * leg_length:
        notes.check.append(
            f"On straight legs, the soles overlap by {1000 * overlap:.0f} mm. Check their width, "
            "and how far outward of the ankles they lie (--sole)."
        )


def _is_plausible(sole: Footprint, leg: Leg) -> bool:
    (x, y, height), (long, wide) = (
        (ankle_point(leg) - sole.centre) / leg.length,
        sole.size / leg.length,
    )
    sized = 0.15 < long < 2.0 and 0.05 < wide < 2.0
    return bool(sized and 0.0 < height < 1.0 and abs(x) < long and abs(y) < wide)


def _lowest(shapes: list[Shape], slab: float) -> Footprint:
    floor = min(shape.points[:, 2].min() - shape.radius for shape in shapes)
    top, pieces = floor + slab, []
    for points in map(Shape.surface, shapes):
        low, high = points[points[:, 2] <= top], points[points[:, 2] > top]
        pieces.append(low)
        if len(low) and len(high) and len(points) > 3:  # Cut the hull's edges at the slab's top.
            faces = ConvexHull(points, qhull_options="QJ Pp").simplices
            a, b = points[faces.ravel()], points[np.roll(faces, 1, axis=1).ravel()]
            crossing = (a[:, 2] <= top) != (b[:, 2] <= top)
            a, b = a[crossing], b[crossing]
            pieces.append(a + (b - a) * (top - a[:, 2:]) / (b - a)[:, 2:])
    flat = np.concatenate(pieces)[:, :2]
    return Footprint(np.append(0.5 * (flat.min(0) + flat.max(0)), floor), np.ptp(flat, axis=0))
