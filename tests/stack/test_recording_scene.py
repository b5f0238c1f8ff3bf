"""The 3D scene, put together as a viewer does, shows the robot where MuJoCo has it."""

import json

import msgspec
import mujoco
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from fusedwalk._runtime.recording.scene import FRAMES, OBJECTS, Scene
from fusedwalk_common.messages import Readings, Report, World
from fusedwalk_common.robot import load_robot
from fusedwalk_common.state import Block, Odometry, State, Truth

TILTED = Rotation.from_euler("ZYX", [0.7, 0.3, -0.2])
PLACE = (1.0, -2.0, 0.5)


def plain(message):
    return json.loads(msgspec.json.encode(message))


def matrix(translation, rotation):
    pose = np.eye(4)
    pose[:3, :3] = Rotation.from_quat([rotation[axis] for axis in "xyzw"]).as_matrix()
    pose[:3, 3] = [translation[axis] for axis in "xyz"]
    return pose


def drawn(update, frames):
    """Each primitive's kind, its pose in the world, and its size."""
    poses = {"world": np.eye(4)}
    for each in plain(frames)["transforms"]:
        local = matrix(each["translation"], each["rotation"])
        poses[each["child_frame_id"]] = poses[each["parent_frame_id"]] @ local
    return [
        (kind, poses[entity["frame_id"]] @ matrix(*shape["pose"].values()), shape["size"])
        for entity in plain(update)["entities"]
        for kind in ("cubes", "spheres", "cylinders")
        for shape in entity[kind]
    ]


def is_drawn(shapes, kind, centre, size, axes=None):
    return any(
        other == kind
        and np.allclose(pose[:3, 3], centre, atol=1e-3)
        and np.allclose([extent[axis] for axis in "xyz"], size, atol=1e-6)
        and (axes is None or np.allclose(pose[:3, :3], axes, atol=2e-3))
        for other, pose, extent in shapes
    )


def simulated(scene, angles, tick=8, **things):
    truth = Truth(*PLACE, 0.7, tuple(TILTED.as_quat(scalar_first=True).tolist()), **things)
    read = Readings(tick=tick, t=0, gyro=(0, 0, 0), accel=(0, 0, 0), positions=angles, voltage=12)
    pair = [read, World(tick=tick, t=0, truth=truth)][:: 1 if tick % 8 else -1]  # In either order.
    return dict(picture for message in pair for picture in scene.show(message, 5))


@pytest.mark.parametrize("name", ["igus", "op3"])
def test_every_shape_of_the_robot_is_where_mujoco_puts_it(name):
    robot = load_robot(name)
    angles = np.random.default_rng(0).uniform(-1, 1, len(robot.joints)).tolist()
    model = mujoco.MjModel.from_xml_path(str(robot.model_path))
    model.body_pos[1], model.body_quat[1] = PLACE, TILTED.as_quat(scalar_first=True)
    data = mujoco.MjData(model)
    for joint, angle in zip(robot.joint_names, angles, strict=True):
        data.joint(joint).qpos = angle
    mujoco.mj_kinematics(model, data)
    scene = Scene(robot, 100.0, simulated=True)
    shapes = drawn(scene.robot(5), simulated(scene, angles)[FRAMES])
    for n in range(model.ngeom):
        kind = mujoco.mjtGeom(model.geom_type[n]).name.removeprefix("mjGEOM_")
        centre, axes = data.geom_xpos[n], data.geom_xmat[n].reshape(3, 3)
        a, b, c = 2 * model.geom_size[n]
        seen_as = {"BOX": "cubes", "SPHERE": "spheres", "ELLIPSOID": "spheres"}
        size = {"BOX": (a, b, c), "SPHERE": (a, a, a), "ELLIPSOID": (a, b, c)}.get(kind, (a, a, b))
        assert is_drawn(shapes, seen_as.get(kind, "cylinders"), centre, size, axes), n
        for end in (-b / 2, b / 2) if kind == "CAPSULE" else ():
            assert is_drawn(shapes, "spheres", centre + end * axes[:, 2], (a, a, a))


def test_the_ball_and_the_step_come_and_go():
    scene, angles = Scene(load_robot("igus"), 100.0, simulated=True), [0.0] * 20
    assert OBJECTS not in simulated(scene, angles)
    step = Block(x=2.0, y=0.0, yaw=0.0, length=1.0, width=3.0, height=0.02)
    things = {"floor_step": step, "ball_radius": 0.07}
    update = simulated(scene, angles, 12, ball=(0.3, 0.1, 0.07), **things)[OBJECTS]
    later = simulated(scene, angles, 16, ball=(0.9, 0.1, 0.07), **things)
    assert OBJECTS not in later
    shapes = drawn(update, later[FRAMES])
    assert is_drawn(shapes, "spheres", (0.9, 0.1, 0.07), (0.14, 0.14, 0.14))
    assert is_drawn(shapes, "cubes", (2.0, 0.0, 0.01), (1.0, 3.0, 0.02))
    gone = plain(simulated(scene, angles, 20)[OBJECTS])
    assert (gone["entities"], gone["deletions"][0]["type"]) == ([], 1)


def test_a_real_robot_has_the_odometrys_heading_and_the_imus_tilt():
    tilt = Rotation.from_rotvec([0.1, 0.2, 0.0])
    by_imu = (Rotation.from_euler("z", 2.0) * tilt).as_quat(scalar_first=True)
    odometry = Odometry(1.0, -2.0, -0.4, 0.5)
    state = State(quaternion=tuple(by_imu.tolist()), odometry=odometry, positions=[0.0] * 20)
    scene = Scene(load_robot("igus"), 100.0, simulated=False)
    ((_, frames),) = scene.show(Report(tick=4, t=0.04, state=state), 1_500_000_000)
    trunk = plain(frames)["transforms"][0]
    pose = matrix(trunk["translation"], trunk["rotation"])
    assert trunk["timestamp"] == {"sec": 1, "nsec": 500_000_000}
    assert pose[:3, 3] == pytest.approx(PLACE)
    expected = (Rotation.from_euler("z", -0.4) * tilt).as_matrix()
    assert pose[:3, :3] == pytest.approx(expected, abs=1e-3)
