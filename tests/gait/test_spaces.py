"""The three pose spaces, against MuJoCo's kinematics and each other."""

import shutil
from operator import attrgetter

import mujoco
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from fusedwalk_common import vectors
from fusedwalk_common.model import Model
from fusedwalk_common.robot import load_robot
from fusedwalk_gait import spaces
from fusedwalk_gait.arms import Arms
from fusedwalk_gait.legs import Legs

seeded = settings(derandomize=True, max_examples=60, deadline=None, database=None)
angles = st.floats(-0.5, 0.5)
legs_poses = st.builds(spaces.AbstractLeg, st.floats(0.04, 0.3), *[angles] * 5)
ARM_PARTS = ("extension", "angle_x", "angle_y")
numbers = attrgetter(*ARM_PARTS, "angle_z", "foot_x", "foot_y")
sides = st.sampled_from((0, 1))


@pytest.fixture(scope="module", params=["igus", "op3"])
def robot(request):
    return load_robot(request.param)


@pytest.fixture(scope="module")
def legs(robot):
    return Legs(Model(robot))


@pytest.fixture(scope="module")
def mujoco_sole(robot):
    """Forward kinematics straight from the file, sharing no code with the product."""
    model = mujoco.MjModel.from_xml_path(str(robot.model_path))
    data = mujoco.MjData(model)

    def sole(side, canonical):
        name = ("left", "right")[side]
        for index, angle in zip(robot.leg(name), canonical, strict=True):
            joint = robot.joints[index]
            data.joint(robot.joint_names[index]).qpos = joint.zero + joint.sign * angle
        mujoco.mj_kinematics(model, data)
        geom = data.geom(f"{name}_sole")
        axes = geom.xmat.reshape(3, 3)
        return geom.xpos - axes[:, 2] * model.geom(f"{name}_sole").size[2] - data.xpos[1], axes

    return sole


@seeded
@given(side=sides, leg=legs_poses)
def test_inverse_kinematics_puts_mujocos_sole_where_it_was_asked(legs, mujoco_sole, side, leg):
    wanted = legs.abstract_to_inverse(side, leg)
    centre, axes = mujoco_sole(side, legs.inverse_to_joints(side, wanted))
    assert centre == pytest.approx(wanted.centre, abs=2e-5)
    assert np.array(wanted.axes) == pytest.approx(axes.T, abs=1e-4)


@seeded
@given(side=sides, leg=legs_poses)
def test_joints_round_trip_through_the_inverse_space(legs, side, leg):
    joints = spaces.leg_to_joints(leg)
    back = legs.inverse_to_joints(side, legs.joints_to_inverse(side, joints))
    assert back == pytest.approx(joints, abs=1e-3)


@seeded
@given(side=sides, leg=legs_poses)
def test_abstract_round_trips(legs, side, leg):
    back = spaces.leg_from_joints(spaces.leg_to_joints(leg))
    assert numbers(back) == pytest.approx(numbers(leg), abs=1e-9)
    back = legs.inverse_to_abstract(side, legs.abstract_to_inverse(side, leg))
    assert numbers(back) == pytest.approx(numbers(leg), abs=1e-7)


@seeded
@given(side=sides, leg=legs_poses)
def test_the_abstract_sole_is_turned_as_the_joints_would_turn_it(legs, side, leg):
    yaw, roll, hip, knee, ankle, ankle_roll = spaces.leg_to_joints(leg)
    chain = Rotation.from_euler("ZXY", (yaw, roll, hip + knee + ankle))
    expected = (chain * Rotation.from_euler("x", ankle_roll)).as_matrix()
    assert np.array(legs.abstract_to_inverse(side, leg).axes) == pytest.approx(expected.T)


@seeded
@given(side=sides, leg=legs_poses)
def test_the_footprint_is_that_of_a_level_sole(legs, side, leg):
    level = legs.abstract_to_inverse(side, spaces.AbstractLeg(*numbers(leg)[:4], 0.0, 0.0))
    quick = legs.footprint(side, 1.0 - leg.extension, leg.angle_x, leg.angle_y, leg.angle_z)
    assert quick == pytest.approx(level.centre[:2])


def test_geometry_comes_from_the_model():
    igus = Legs(Model(load_robot("igus")))
    assert (igus.length, igus.hip_width) == pytest.approx((0.4001, 0.11), abs=1e-4)
    assert igus.sole_size == pytest.approx((0.214, 0.132))


def test_models_share_nothing_and_follow_an_edited_file(tmp_path):
    shutil.copytree(load_robot("igus").folder, tmp_path / "robot")
    robot = load_robot(tmp_path / "robot")
    first = Model(robot)
    first.mj.body_mass[:] = 0.0
    assert Model(robot).mass == first.mass
    spec = mujoco.MjSpec.from_file(str(robot.model_path))
    spec.body("trunk").mass += 1.0
    robot.model_path.write_text(spec.to_xml())
    assert Model(robot).mass == pytest.approx(first.mass + 1.0, abs=1e-4)


def test_vector_operations_agree_with_numpy():
    a, b, c, v = (tuple(row) for row in np.random.default_rng(3).normal(size=(4, 3)).tolist())
    columns = np.transpose([a, b, c])
    assert vectors.cross(a, b) == pytest.approx(np.cross(a, b))
    assert vectors.combine(a, b, c, v) == pytest.approx(columns @ v)
    assert vectors.resolve(a, b, c, v) == pytest.approx(np.linalg.solve(columns, v))
    with pytest.raises(ZeroDivisionError):
        vectors.resolve(a, b, b, v)


def test_a_sole_out_of_reach_is_drawn_back_smoothly(legs):
    sole = legs.abstract_to_inverse(0, spaces.AbstractLeg(0.1, 0.0, 0.0, 0.0, 0.0, 0.0))
    drops = np.linspace(0.0, 0.5 * legs.length, 400)
    knees = [legs.inverse_to_joints(0, legs.moved(0, sole, 0.0, 0.0, -z))[3] for z in drops]
    assert min(knees) > 0.1
    assert np.abs(np.diff(knees)).max() < 0.02


@seeded
@given(arm=st.builds(spaces.AbstractArm, st.floats(0.0, 0.6), angles, angles))
def test_abstract_arms_round_trip(arm):
    back, parts = spaces.arm_from_joints(spaces.arm_to_joints(arm)), attrgetter(*ARM_PARTS)
    assert parts(back) == pytest.approx(parts(arm), abs=1e-7)


@seeded
@given(pitch=st.floats(-1.2, 0.8), roll=st.floats(0.0, 1.0), elbow=st.floats(-2.0, -0.5))
def test_a_hand_goes_where_it_is_asked(pitch, roll, elbow):
    arms = Arms(Model(load_robot("igus")))
    hand = arms.joints_to_inverse(0, (pitch, roll, elbow))
    reached = arms.joints_to_inverse(0, arms.inverse_to_joints(0, tuple(hand)))
    assert reached == pytest.approx(hand, abs=1e-3)


def test_the_hanging_hand_is_where_the_igus_figures_put_it():
    hand = Arms(Model(load_robot("igus"))).joints_to_inverse(0, (0.0, 0.0, 0.0))
    elbow = np.array((-0.0205 + 0.027, 0.0745 + 0.048, 0.1075 - 0.01 - 0.159))
    assert hand == pytest.approx(elbow + 2.0 * np.array((0.001742, 0.0, -0.059095)), abs=2e-4)
