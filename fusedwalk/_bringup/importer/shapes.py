"""One plain shape for each body: enough to know the robot by, and to fall on."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np

from fusedwalk._bringup.importer.geometry import (
    BALL,
    Y,
    Z,
    box_points,
    moved,
    norm,
    turn_about,
    unit,
)
from fusedwalk._bringup.importer.legs import Leg
from fusedwalk._bringup.importer.masses import combined, half_sides
from fusedwalk._bringup.importer.soles import Footprint
from fusedwalk._bringup.importer.tree import Body, centre_of_mass
from fusedwalk._bringup.importer.upper_body import UpperBody
from fusedwalk_common.model import Array
from fusedwalk_common.robot import SIDES

_NODS = (-0.8, -0.4, 0.4, 0.8)  # rad of head pitch


@dataclass
class Solid:
    """A box from corner `a` to corner `b`, or a capsule between them (a sphere if they are one)."""

    kind: Literal["box", "capsule"]
    a: Array
    b: Array
    radius: float = 0.0
    dark: bool = False
    name: str = ""

    def surface(self) -> Array:
        if self.kind == "box":
            return 0.5 * (self.a + self.b) + box_points(0.5 * (self.b - self.a))
        return np.concatenate((self.a + self.radius * BALL, self.b + self.radius * BALL))


def choose_shapes(
    trunk: Body, legs: list[Leg], prints: list[Footprint], upper: UpperBody
) -> dict[Body, list[Solid]]:
    """With the robot at canonical zero."""
    length, hip_width = legs[0].length, norm(legs[0].hip - legs[1].hip)
    solids: dict[Body, list[Solid]] = {}
    knee_height = legs[0].knee.point[2]
    for body in trunk.subtree():
        # Whatever marks `base_footprint`, or stands for a rig, must not prop the robot up.
        points = body.cloud()
        if (solid := _measured(body, points[points[:, 2] > knee_height], length)) is not None:
            solids[body] = [solid, *_struts(body, solid, length)]
        elif body is trunk or body in upper.waist:
            solids[body] = _torso(body, length)
        elif body in upper.neck[-1:]:
            solids[body] = _head(body, length)
        else:
            solids[body] = _limb(body, length)
    # The simulator leaves a short neck to its stops.
    neck = sum(norm(b.hinge.point - a.hinge.point) for a, b in pairwise(upper.neck))
    if neck > 0.15 * length and upper.neck[0].parent:
        _free_head(upper.neck, solids[upper.neck[0].parent][0], solids)

    for side, leg, footprint in zip(SIDES, legs, prints, strict=True):
        floor, ankle = footprint.centre[2], leg.ankle
        height = ankle[2] - floor
        knee, radius = leg.knee.nearest(ankle), min(0.09 * length, 0.4 * hip_width)
        # However a leg bends, nothing but its sole may touch the floor.
        thigh, shank = leg.hip_bodies[-1], leg.knees[-1]
        for body in thigh.subtree():
            solids[body] = []
        top = np.array((leg.hip[0], knee[1], leg.hip[2]))
        solids[thigh] = [_bone(top, knee, radius)]
        # The shank reaches into the thigh, even across a knee of two axes, so they never collide.
        solids[shank] = [_bone(knee + 0.5 * radius * Z, ankle, 0.9 * radius)]
        if (above_foot := leg.ankle_bodies[0]) is not leg.foot:
            solids[above_foot] = [Solid("capsule", ankle, ankle, min(radius, 0.7 * height), True)]
        half = np.append(0.5 * footprint.size, 0.0)
        thickness = min(0.025 * length, 0.5 * height)
        a, b = footprint.centre - half, footprint.centre + half + thickness * Z
        solids[leg.foot] = [Solid("box", a, b, dark=True, name=f"{side}_sole")]
        if height - thickness > radius:
            post = _bone(ankle, ankle - (height - thickness) * Z, 0.5 * radius)
            solids[leg.foot].append(post)
    return solids


def _free_head(neck: list[Body], chest: Solid, solids: dict[Body, list[Solid]]) -> None:
    """The box around a head has lower corners that the head has not. They must not stop a nod."""
    pitch = next((body.hinge for body in neck if body.hinge.role == "head_pitch"), None)
    head, top = solids[neck[-1]][0], chest.surface()[:, 2].max()
    # A head that reaches into the chest never collides with it.
    if pitch is None or head.kind != "box" or head.a[2] < top:
        return
    nods = [turn_about(pitch.point, Y, angle) for angle in _NODS]
    for bottom in np.linspace(head.a[2], head.a[2] + 0.6 * (head.b[2] - head.a[2]), 13):
        head.a[2] = bottom
        if all(moved(nod, head.surface())[:, 2].min() > top for nod in nods):
            return


def _measured(body: Body, points: Array, length: float) -> Solid | None:
    """The box around a body's own shapes, unless they are placeholders or only a part of it."""
    if not len(points):
        return None
    low, high = points.min(axis=0), points.max(axis=0)
    sides, centre = np.sort(high - low), centre_of_mass([body])
    holds_centre = (np.clip(centre, low, high) == centre).all()
    if not (0.05 if holds_centre else 0.2) * length < sides[2] < 2.0 * length:
        return None
    if all(len(s.points) <= 1 for s in body.shapes) and sides[0] > 0.9 * sides[2]:
        return Solid("capsule", 0.5 * (low + high), 0.5 * (low + high), 0.5 * sides[0])
    grow = 0.5 * np.maximum(0.01 * length - (high - low), 0.0)
    return Solid("box", low - grow, high + grow, dark=sides[2] < 0.3 * length)


def _struts(body: Body, solid: Solid, length: float) -> list[Solid]:
    """Bridges to the joints that a body's own shapes fall short of."""
    points = solid.surface()
    low, high = points.min(axis=0), points.max(axis=0)
    middle = 0.5 * (low + high)
    ends = (link.hinge.nearest(middle) for link in (body, *body.children) if link.joint)
    return [
        Solid("capsule", middle, end, 0.05 * length)
        for end in ends
        if norm(np.clip(end, low, high) - end) > 0.1 * length
    ]


def _torso(body: Body, length: float) -> list[Solid]:
    centre = centre_of_mass([body])
    half = np.clip(half_sides(combined(body)), 0.05 * length, 0.2 * length)
    joints = [link.hinge.point for link in (body, *body.children) if link.joint]
    points = np.array([centre - half, centre + half, *joints])
    return [Solid("box", points.min(axis=0), points.max(axis=0))]


def _head(body: Body, length: float) -> list[Solid]:
    centre = centre_of_mass([body])
    radius = float(np.clip(1.3 * half_sides(combined(body)).mean(), 0.1 * length, 0.22 * length))
    neck = Solid("capsule", body.hinge.nearest(centre), centre, 0.05 * length, dark=True)
    return [Solid("capsule", centre, centre, radius), neck]


def _limb(body: Body, length: float) -> list[Solid]:
    centre = centre_of_mass([body])
    start = body.hinge.nearest(centre)
    if body.hinge.distance(centre) < 0.05 * length:  # It turns about its own length.
        start = body.hinge.point
    ends = [child.hinge.nearest(centre) for child in body.children] or [2.0 * centre - start]
    end = max(ends, key=lambda point: norm(point - start))
    if norm(end - start) > 0.25 * length:
        return [_bone(start, end, 0.06 * length)]
    return [Solid("capsule", start, end, 0.055 * length, dark=True)]


def _bone(start: Array, end: Array, radius: float) -> Solid:
    """A capsule that stops at `end`."""
    inward = unit(end - start) * min(radius, norm(end - start))
    return Solid("capsule", start, end - inward, radius)
