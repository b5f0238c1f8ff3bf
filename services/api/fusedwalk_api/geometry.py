"""Prints a robot's bodies and shapes as JSON, and why it cannot sit, if it cannot.

The API runs `python -m fusedwalk_api.geometry FOLDER` once, so that MuJoCo's memory is given back.
"""

import os
import sys
from typing import Any

import msgspec
import mujoco

from fusedwalk_api.shapes import Body, Frame, Geometry, Hinge, Shape
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.model import Model
from fusedwalk_common.motions.built_in import why_it_cannot_sit
from fusedwalk_common.robot import Robot, load_robot
from fusedwalk_common.rotations import rotate

_PRIMITIVES = ("sphere", "capsule", "ellipsoid", "cylinder", "box")


def measure(robot: Robot) -> Geometry:
    model = Model(robot).mj
    bodies = [
        Body(
            name=model.body(body).name,
            parent=int(model.body_parentid[body]) - 1 if model.body_parentid[body] else None,
            position=_floats(model.body_pos[body]),
            quaternion=_floats(model.body_quat[body]),
            mass=float(model.body_mass[body]),
            com=_floats(model.body_ipos[body]),
            hinges=[
                _hinge(robot, model, joint)
                for joint in range(model.njnt)
                if model.jnt_bodyid[joint] == body
            ],
            shapes=[_shape(model, g) for g in range(model.ngeom) if model.geom_bodyid[g] == body],
            frames=[
                Frame(site.name, _floats(site.pos), _floats(site.quat))
                for site in map(model.site, range(model.nsite))
                if site.name and site.bodyid[0] == body
            ],
        )
        for body in range(1, model.nbody)
    ]
    return Geometry(bodies)


def _hinge(robot: Robot, model: Any, hinge: int) -> Hinge:
    name, reference = model.joint(hinge).name, float(model.qpos0[hinge])
    axis, anchor = _floats(model.jnt_axis[hinge]), _floats(model.jnt_pos[hinge])
    for linked in robot.linked:
        if linked.name == name:
            return Hinge(None, axis, anchor, reference, linked.terms, linked.offset)
    joint = robot.joint_names.index(name)
    return Hinge(joint, axis, anchor, reference, ((joint, 1.0),))


def _shape(model: Any, geom: int) -> Shape:
    kind: Any = mujoco.mjtGeom(model.geom_type[geom]).name.removeprefix("mjGEOM_").lower()
    size, position = model.geom_size[geom], model.geom_pos[geom]
    quaternion = _floats(model.geom_quat[geom])
    if kind not in _PRIMITIVES:  # A mesh is shown as the box around it.
        kind, size = "box", model.geom_aabb[geom, 3:]
        position = position + rotate(quaternion, _floats(model.geom_aabb[geom, :3]))
    material = model.geom_matid[geom]
    colour = model.mat_rgba[material] if material >= 0 else model.geom_rgba[geom]
    name = model.geom(geom).name
    return Shape(name, kind, _floats(size), _floats(position), quaternion, _floats(colour))


def _floats(values: Any) -> Any:
    return tuple(round(float(value), 7) for value in values)


if __name__ == "__main__":
    os.nice(5)  # A robot may be walking on these cores.
    try:
        subject = load_robot(sys.argv[1])
        sys.stdout.buffer.write(msgspec.json.encode((measure(subject), why_it_cannot_sit(subject))))
    except FusedwalkError as error:
        sys.exit(str(error))
