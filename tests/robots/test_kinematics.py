"""Inverse kinematics against forward kinematics that MuJoCo reads from the original file."""

import copy
from xml.etree import ElementTree

import mujoco
import numpy as np
import pytest
from robots.humanoids import BUILDS, REAL, disguised, humanoid, imported, real_file
from scipy.spatial.transform import Rotation

from fusedwalk_common.model import Model
from fusedwalk_common.robot import load_robot
from fusedwalk_gait.legs import Legs
from fusedwalk_gait.spaces import AbstractLeg


class Original:
    """The user's file as MuJoCo's own reader sees it, without its shapes."""

    def __init__(self, root):
        root = copy.deepcopy(root)
        for element in root.iter():
            element[:] = [
                e
                for e in element
                if e.tag
                not in ("visual", "collision", "geom", "asset", "freejoint", "inertial", "gazebo")
            ]
        spec = mujoco.MjSpec.from_string(ElementTree.tostring(root, encoding="unicode"))
        spec.compiler.boundmass = spec.compiler.boundinertia = 0.01
        self.model = spec.compile()
        self.data = mujoco.MjData(self.model)

    def foot(self, angles):
        """The frame of the link that the lowest of these joints moves."""
        for name, angle in angles.items():
            self.data.joint(name).qpos = angle
        mujoco.mj_kinematics(self.model, self.data)
        body = max(self.model.joint(name).bodyid[0] for name in angles)
        return self.data.xpos[body].copy(), self.data.xmat[body].reshape(3, 3).copy()


def assert_soles_arrive(folder, source, poses=60):
    """The file's trunk must be upright. Each sole's corners are within 0.1 mm of their goals."""
    robot, original, random = load_robot(folder), Original(source), np.random.default_rng(0)
    legs = Legs(Model(robot))
    corners = 0.5 * np.array([(x, y, 0) for x in (1, -1) for y in (1, -1)]) * (*legs.sole_size, 0)
    for side, indices in enumerate(legs.indices):

        def foot(canonical, indices=indices):
            angles = zip(indices, canonical, strict=True)
            return original.foot(
                {
                    robot.joint_names[i]: robot.joints[i].zero + robot.joints[i].sign * q
                    for i, q in angles
                }
            )

        rest = np.array(legs.joints_to_inverse(side, np.zeros(6)).centre)
        rest_at, rest_axes = foot(np.zeros(6))
        # The import may have moved the trunk's origin; a joint's anchor shows by how much.
        knee = robot.joint_names[indices[3]]
        shift = original.data.joint(knee).xanchor - legs._model.data.joint(knee).xanchor
        correction = [0.0] * 6
        for k in range(poses):
            leg = AbstractLeg(
                random.uniform(0.06, 0.3), *random.uniform(-1, 1, 5) * (0.25, 0.5, 0.5, 0.2, 0.3)
            )
            goal = legs.moved(side, legs.abstract_to_inverse(side, leg), 0.0, 0.0, 0.0)
            # From a cold start, and from a warm one that is far off.
            at, axes = foot(legs.inverse_to_joints(side, goal, correction if k % 2 else None))
            reached = at + (rest + shift + corners - rest_at) @ rest_axes @ axes.T
            wanted = goal.centre + shift + corners @ np.array(goal.axes)
            assert np.linalg.norm(reached - wanted, axis=1).max() < 1e-4, (side, leg)


@pytest.mark.parametrize("name", BUILDS)
def test_generated_legs(name, tmp_path):
    variant, _ = disguised(humanoid(BUILDS[name]), len(name), root=Rotation.identity())
    assert_soles_arrive(imported(variant, tmp_path), variant)


@pytest.mark.parametrize("name", REAL)
def test_real_legs(name, tmp_path):
    path = real_file(name)
    assert_soles_arrive(imported(path, tmp_path), ElementTree.parse(path).getroot())


@pytest.mark.parametrize("name", list(BUILDS)[1::2])
def test_a_stretching_leg_stays_smooth_and_its_knee_never_turns_over(name, tmp_path):
    legs = Legs(Model(load_robot(imported(humanoid(BUILDS[name]), tmp_path))))
    for side in (0, 1):
        for leg in (
            AbstractLeg(0.1, 0.3, -0.4, 0.4, 0.1, 0.0),
            AbstractLeg(0.1, -0.3, 0.4, -0.4, 0.0, 0.2),
        ):
            pose, correction = legs.abstract_to_inverse(side, leg), [0.0] * 6
            drops = 0.25 * legs.length * np.sin(np.linspace(0, np.pi, 120))
            path = np.array(
                [
                    legs.inverse_to_joints(side, legs.moved(side, pose, 0, 0, -d), correction)
                    for d in drops
                ]
            )
            assert path[:, 3].min() > 0.0
            assert np.abs(np.diff(path, axis=0)).max() < 0.15
            assert path[-1] == pytest.approx(path[0], abs=1e-3)


def test_out_of_reach_an_odd_leg_keeps_its_sole_level_and_recovers_from_nonsense(tmp_path):
    legs = Legs(Model(load_robot(imported(humanoid(BUILDS["splayed hip"]), tmp_path))))
    assert not legs.closed_form
    near, correction = (
        legs.abstract_to_inverse(0, AbstractLeg(0.1, 0.1, -0.2, 0.3, 0, 0)),
        [0.0] * 6,
    )
    far = near.at((*near.centre[:2], near.centre[2] - 0.2))
    reached = legs.joints_to_inverse(0, legs.inverse_to_joints(0, far, correction))
    assert np.array(reached.axes) == pytest.approx(np.array(far.axes), abs=1e-4)
    legs.inverse_to_joints(0, near.at((np.nan, 0.0, 0.0)), correction)
    reached = legs.joints_to_inverse(0, legs.inverse_to_joints(0, near, correction))
    assert reached.centre == pytest.approx(near.centre, abs=1e-4)
