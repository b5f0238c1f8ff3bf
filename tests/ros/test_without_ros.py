"""The parts of the bridge that need no ROS."""

import sys
import threading
from math import inf, nan

import mujoco
import numpy as np
import pytest
from robots.humanoids import imported
from robots.odd_legs import ODD
from scipy.spatial.transform import Rotation
from typer.testing import CliRunner

from fusedwalk import FusedwalkError, RefusedError
from fusedwalk._cli import load_commands
from fusedwalk._runtime import poses
from fusedwalk._runtime.ros import diagnostics, steering
from fusedwalk._runtime.ros.options import read_options
from fusedwalk_api.geometry import measure
from fusedwalk_api.shapes import Health, JointInfo, LiveState, RobotInfo, ServiceHealth
from fusedwalk_common.robot import load_robot
from fusedwalk_common.state import Fault


class Api:
    """Stands in for the client and for the clock, and notes what was sent."""

    def __init__(self):
        self.sent, self.complaints, self.now = [], [], 0.0

    def velocity(self, vx, vy, wz, ttl):
        self.sent.append((vx, vy, wz, round(ttl, 6)))

    def walk_to(self, x, y, yaw, ttl):
        self.sent.append("goal")

    def stop(self):
        self.sent.append("stop")

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds


@pytest.fixture
def api(monkeypatch):
    api = Api()
    monkeypatch.setattr(steering, "time", api)
    api.steering = steering.Steering(api, 0.5, api.complaints.append)
    return api


def command(api, *velocity, **age):
    api.steering.velocity(*velocity, **age)
    api.steering.send(0.0)


def test_the_odometry_is_not_given_as_certain():
    options = read_options({})
    assert min(options.pose_variance, options.twist_variance) > 1e-3


def test_only_the_newest_velocity_is_sent_with_the_time_that_it_has_left(api):
    api.steering.velocity(0.1, 0.0, 0.0)
    api.steering.velocity(0.2, -0.1, 0.3, age=0.1)
    api.now += 0.15
    for _ in range(2):
        api.steering.send(0.0)
    assert api.sent == [(0.2, -0.1, 0.3, 0.25)]


def test_a_command_that_is_old_or_from_the_future_is_not_sent(api):
    command(api, 0.1, 0.0, 0.0, age=0.6)
    command(api, 0.1, 0.0, 0.0, age=-0.6)
    api.steering.goal(1.0, 0.0, 0.0)
    api.now += 0.6
    api.steering.send(0.0)
    assert (api.sent, len(api.complaints)) == ([], 3)


@pytest.mark.parametrize(("value", "age"), [(0.0, 0.0), (0.0, 9.0), (nan, 0.0), (inf, 0.0)])
def test_zero_or_nonsense_stops_our_own_walk_once_and_no_other(api, value, age):
    command(api, value, 0.0, 0.0, age=age)
    assert api.sent == []
    api.steering.goal(1.0, 0.0, 0.0)
    api.steering.send(0.0)
    for _ in range(3):
        command(api, 0.0, value, 0.0, age=age)
    api.steering.close()
    assert api.sent == ["goal", "stop"]


def test_a_refusal_is_told_and_the_end_of_the_bridge_stops_the_robot(api):
    def refuse(*_, **__):
        raise RefusedError("the robot has fallen", status=409)

    api.velocity = refuse
    command(api, 0.1, 0.0, 0.0)
    api.steering.close()
    assert (api.complaints, api.sent) == (["the robot has fallen"], ["stop"])


def test_no_velocity_overtakes_a_stop(api):
    stopper = threading.Thread(target=api.steering.stop)

    def slow_velocity(*_, **__):
        api.steering.velocity(0.2, 0.0, 0.0)
        stopper.start()
        stopper.join(0.05)
        api.sent.append("velocity")

    api.velocity = slow_velocity
    command(api, 0.1, 0.0, 0.0)
    stopper.join()
    api.steering.send(0.0)
    assert api.sent == ["velocity", "stop"]


def levels(**fields):
    joints = [JointInfo(name, "held", "MX-64", -1.0, 1.0) for name in ("knee", "hip")]
    robot = RobotInfo("igus", False, "realtime", 100.0, 14.8, joints)
    services = {"gait": ServiceHealth(1, alive=True), "imu": ServiceHealth()}
    health = Health(False, "", "standing", [], services, 0)
    found = diagnostics.statuses(robot, LiveState(mode="standing", **fields), health)
    return {status.name: status.level for status in found if status.level != diagnostics.OK}


def test_each_fault_shows_on_its_own_part():
    assert levels() == {"service imu": 2}
    faults = [Fault("low_battery", "low", "warn"), Fault("servo_alarm", "overload", joint="knee")]
    assert levels(faults=faults) == {"robot": 2, "battery": 1, "servo knee": 2, "service imu": 2}
    assert levels(faults=[Fault("bus_silent", "")]) == {"robot": 2, "bus": 2, "service imu": 2}
    assert levels(stop_latched=True)["robot"] == 1
    silent = levels(stale=True, faults=[Fault("sensors_missing", "")])
    assert silent["robot"] == silent["battery"] == silent["servo hip"] == 3


@pytest.mark.parametrize("name", ["igus", "op3", "parallelogram"])
def test_the_soles_and_the_footprint_are_where_mujoco_puts_them(name, tmp_path):
    robot = load_robot(imported(ODD[name][0], tmp_path) if name in ODD else name)
    angles = np.random.default_rng(1).uniform(-0.6, 0.6, len(robot.joints)).tolist()
    tilt = Rotation.from_rotvec([0.2, -0.3, 0.0])
    model = mujoco.MjModel.from_xml_path(str(robot.model_path))
    model.body_pos[1], model.body_quat[1] = 0.0, tilt.as_quat(scalar_first=True)
    data = mujoco.MjData(model)
    for joint, angle in zip(robot.hinge_names, robot.hinge_angles(angles), strict=True):
        data.joint(joint).qpos = angle
    mujoco.mj_kinematics(model, data)
    geometry, ours, true = measure(robot), [], []
    for side in ("left", "right"):
        box = data.geom(f"{side}_sole")
        axes, sole = box.xmat.reshape(3, 3), poses.sole_in_trunk(geometry, side, angles)
        true.append(box.xpos - axes[:, 2] * model.geom(box.id).size[2])
        ours.append(sole.position)
        turned = tilt * Rotation.from_quat(sole.rotation, scalar_first=True)
        assert turned.as_matrix() == pytest.approx(axes, abs=1e-5)
    assert tilt.apply(ours) == pytest.approx(np.array(true), abs=1e-5)
    footprint = poses.footprint_in_trunk(*ours, tuple(model.body_quat[1].tolist()))
    expected = [*np.mean(true, axis=0)[:2], min(true[0][2], true[1][2])]
    assert tilt.apply(footprint.position) == pytest.approx(expected, abs=1e-5)
    assert (tilt * Rotation.from_quat(footprint.rotation, scalar_first=True)).magnitude() < 1e-6


@pytest.mark.parametrize(("flags", "advice"), [([], "setup.bash"), (["--rate=5"], "--ros-args")])
def test_the_command_says_what_it_needs(monkeypatch, flags, advice):
    monkeypatch.setitem(sys.modules, "rclpy", None)
    with pytest.raises(FusedwalkError, match=advice):
        CliRunner().invoke(load_commands(), ["ros", *flags], catch_exceptions=False)
