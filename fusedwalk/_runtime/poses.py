"""Where the robot, its soles and its links are, from what the API tells any client."""

from fnmatch import fnmatchcase
from typing import NamedTuple

from fusedwalk_api.shapes import Body, Geometry
from fusedwalk_common.rotations import (
    IDENTITY,
    Quat,
    Vec3,
    conjugate,
    from_rotation_vector,
    fused_yaw,
    multiply,
    rotate,
)
from fusedwalk_common.state import State
from fusedwalk_common.vectors import ZERO, add_scaled, scaled, subtract


class Pose(NamedTuple):
    """A frame's origin (m) and orientation, seen from its parent frame."""

    position: Vec3 = ZERO
    rotation: Quat = IDENTITY

    def then(self, position: Vec3, rotation: Quat = IDENTITY) -> "Pose":
        """A frame that is given in this one, seen from this one's parent."""
        origin = add_scaled(self.position, 1.0, rotate(self.rotation, position))
        return Pose(origin, multiply(self.rotation, rotation))


def about_z(angle: float) -> Quat:
    return from_rotation_vector((0.0, 0.0, angle))


def trunk_to_heading(state: State) -> Quat:
    """The trunk's tilt: its orientation in the level frame that turns with it."""
    return multiply(about_z(-fused_yaw(state.quaternion)), state.quaternion)


def trunk_in_odometry(state: State) -> Pose:
    """The odometry's place and heading, with the IMU's tilt."""
    at = state.odometry
    return Pose((at.x, at.y, at.z), multiply(about_z(at.yaw), trunk_to_heading(state)))


def sole_in_trunk(geometry: Geometry, side: str, positions: list[float]) -> Pose:
    """The centre of the "left" or "right" sole, for these angles of the joints."""
    foot, box = next(
        (body, shape)
        for body in geometry.bodies
        for shape in body.shapes
        if shape.name == f"{side}_sole"
    )
    centre = _body_in_trunk(geometry, foot, positions).then(box.position, box.quaternion)
    return centre.then((0.0, 0.0, -box.size[2]))


def frames_in_trunk(geometry: Geometry, pattern: str, positions: list[float]) -> dict[str, Pose]:
    """Those of `link_pose`'s links and fixed frames whose names match a pattern such as "cam*"."""
    places = {body.name: (body, Pose()) for body in geometry.bodies if body.name}
    for body in geometry.bodies:
        places |= {f.name: (body, Pose(f.position, f.quaternion)) for f in body.frames}
    return {
        name: _body_in_trunk(geometry, body, positions).then(*pose)
        for name, (body, pose) in places.items()
        if fnmatchcase(name.lower(), pattern.lower())
    }


def _body_in_trunk(geometry: Geometry, body: Body, positions: list[float]) -> Pose:
    if body.parent is None:
        return Pose()
    parent = _body_in_trunk(geometry, geometry.bodies[body.parent], positions)
    pose = parent.then(body.position, body.quaternion)
    for hinge in body.hinges:
        angle = hinge.offset + sum(ratio * positions[joint] for joint, ratio in hinge.terms)
        turn = from_rotation_vector(scaled(angle - hinge.reference, hinge.axis))
        pose = pose.then(subtract(hinge.anchor, rotate(turn, hinge.anchor)), turn)
    return pose


def footprint_in_trunk(left: Vec3, right: Vec3, tilt: Quat) -> Pose:
    """REP 120's footprint: level, midway between the soles, and as high as the lower one.

    The soles are given in the trunk frame, and `tilt` is from there to the heading frame.
    """
    a, b = rotate(tilt, left), rotate(tilt, right)
    between = (0.5 * (a[0] + b[0]), 0.5 * (a[1] + b[1]), min(a[2], b[2]))
    return Pose(rotate(conjugate(tilt), between), conjugate(tilt))
