"""An imported robot keeps its file's frames. MuJoCo's reading of that file is the truth."""

import xml.etree.ElementTree as ET

import mujoco
import numpy as np
import pytest
from robots.humanoids import imported, real_file
from scipy.spatial.transform import Rotation

from fusedwalk._runtime import poses
from fusedwalk_api.geometry import measure
from fusedwalk_common.model import Model
from fusedwalk_common.robot import load_robot

CAMERA = '<camera name="eye" pos="0.1 0 0.05" euler="0 -1.2 -1.57" fovy="40"/>'


def matrix(position, rotation):
    found = np.eye(4)
    found[:3, 3] = position
    quaternion = len(rotation) == 4
    found[:3, :3] = (
        Rotation.from_quat(np.roll(rotation, -1)).as_matrix()
        if quaternion
        else np.reshape(rotation, (3, 3))
    )
    return found


def compare(source, folder, base, names):
    """Each named frame of the file's model, seen from `base`, in a random pose."""
    robot, data = load_robot(folder), mujoco.MjData(source)
    angles = np.random.default_rng(0).uniform(-0.5, 0.5, len(robot.joints)).tolist()
    for name, angle in zip(robot.joint_names, angles, strict=True):
        data.joint(name).qpos = angle
    mujoco.mj_kinematics(source, data)
    mujoco.mj_camlight(source, data)
    model = Model(robot)
    model.pose(angles)
    published = poses.frames_in_trunk(measure(robot), "*", angles)
    true_base = matrix(data.body(base).xpos, data.body(base).xmat)
    for name, kind in names.items():
        part = getattr(data, kind)(name)
        true = np.linalg.solve(true_base, matrix(part.xpos, part.xmat))
        ours = matrix(*model.frame(name))
        assert np.linalg.solve(matrix(*model.frame(base)), ours) == pytest.approx(true, abs=1e-4)
        assert matrix(*published[name]) == pytest.approx(ours, abs=1e-5)


def test_the_sites_and_cameras_of_an_mjcf_file(tmp_path):
    text = load_robot("igus").model_path.read_text()
    file = tmp_path / "robot.xml"
    file.write_text(text.replace('<site name="camera" ', CAMERA + '<site name="camera" '))
    names = {"eye": "camera", "camera": "site", "camera_optical": "site", "neck": "body"}
    compare(mujoco.MjModel.from_xml_path(str(file)), imported(file, tmp_path), "trunk", names)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["wolfgang", "sigmaban"])
def test_every_link_of_a_real_urdf(name, tmp_path):
    urdf = ET.parse(real_file(name)).getroot()
    for link in urdf.findall("link"):
        link[:] = []
    spec = mujoco.MjSpec.from_string(ET.tostring(urdf, encoding="unicode"))
    spec.compiler.fusestatic, spec.compiler.boundmass, spec.compiler.boundinertia = False, 0.1, 0.1
    links = {link.get("name"): "body" for link in urdf.findall("link")}
    assert "camera" in links
    compare(spec.compile(), imported(real_file(name), tmp_path), "camera", links)
