"""Which of a robot's shapes can touch each other."""

from itertools import combinations
from typing import Any

import mujoco
import numpy as np

from fusedwalk_common.robot import SIDES

# Two shapes collide if the `contype` of either shares a bit with the `conaffinity` of the other.
FLOOR, _BODY = 1, 2

_ONE_JOINT = 0.08  # Hinges within this share of the robot's height make one hip, ankle or shoulder.
_OVERLAP = 0.001  # m
_SOLES = tuple(f"{side}_sole" for side in SIDES)


def collide_whole_body(spec: Any, zero_pose: dict[str, float]) -> None:
    """Let every shape meet the floor and every other shape, with two exceptions.

    Links on either side of one joint are left to that joint's stops, and shapes that overlap with
    the joints at `zero_pose` (rad) only stand for parts that fit into each other. The soles always
    collide.
    """
    for geom in spec.geoms:
        geom.contype, geom.conaffinity = _BODY, FLOOR | _BODY
    for number, body in enumerate(spec.bodies):
        body.name = body.name or f"fusedwalk_body_{number}"
    model = spec.compile()
    data = mujoco.MjData(model)
    for name, angle in zero_pose.items():
        data.joint(name).qpos = angle
    mujoco.mj_kinematics(model, data)
    mujoco.mj_collision(model, data)
    body_of = model.geom_bodyid.tolist()
    pairs = {
        tuple(sorted(body_of[geom] for geom in contact.geom))
        for contact in data.contact
        if contact.dist < -_OVERLAP
    }
    height = float(np.ptp(data.geom_xpos[:, 2]))
    hinges = {body: _hinges_above(model, body) for body in set(body_of)}
    for first, second in combinations(sorted(hinges), 2):
        between = data.xanchor[sorted(hinges[first] ^ hinges[second])]
        if not between.size or np.linalg.norm(np.ptp(between, axis=0)) < _ONE_JOINT * height:
            pairs.add((first, second))
    pairs.discard(tuple(sorted(body_of[model.geom(name).id] for name in _SOLES)))
    for first, second in sorted(pairs):
        spec.add_exclude(bodyname1=model.body(first).name, bodyname2=model.body(second).name)


def collide_soles_only(spec: Any) -> None:
    """Drop every shape but the soles, which meet the floor and each other."""
    for geom in list(spec.geoms):
        if geom.name in _SOLES:
            geom.contype, geom.conaffinity = _BODY, FLOOR | _BODY
        else:
            spec.delete(geom)


def _hinges_above(model: Any, body: int) -> set[int]:
    """The joints on the way from the trunk to a body."""
    hinges: set[int] = set()
    while body:
        first = int(model.body_jntadr[body])
        hinges.update(range(first, first + int(model.body_jntnum[body])))
        body = int(model.body_parentid[body])
    return hinges
