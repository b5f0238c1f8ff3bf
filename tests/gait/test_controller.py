"""`Controller` as a team would use it: on their own simulator, which shares no code with ours."""

from collections import deque

import mujoco
import numpy as np
import pytest

from fusedwalk import Controller, FusedwalkError, RefusedError, Simulator
from fusedwalk_common.robot import PRESETS

STILL = ((0.0, 0.0, 0.0), (0.0, 0.0, 9.81))


class OwnRobot:
    """Explicit motor torques, MuJoCo's default contacts, and a late, weak and heavy build."""

    def __init__(self, controller, mass=1.08, delay=2, voltage=13.2, period=0.01):
        spec = mujoco.MjSpec.from_file(str(PRESETS / "igus" / "model.xml"))
        for geom in spec.geoms:
            geom.contype = geom.conaffinity = int(geom.name.endswith("sole"))
        for body in spec.bodies[1:]:
            body.mass *= mass
        trunk = spec.body("trunk")
        trunk.pos = (0.0, 0.0, 0.565)
        trunk.add_freejoint()
        trunk.add_site(name="imu", pos=(0.01, 0.0, 0.04))
        spec.worldbody.add_geom(type=mujoco.mjtGeom.mjGEOM_PLANE, size=(0, 0, 1))
        for kind in (mujoco.mjtSensor.mjSENS_GYRO, mujoco.mjtSensor.mjSENS_ACCELEROMETER):
            spec.add_sensor(type=kind, objtype=mujoco.mjtObj.mjOBJ_SITE, objname="imu")
        self.model = spec.compile()
        self.data = mujoco.MjData(self.model)
        self.dofs = np.array([self.model.joint(n).dofadr[0] for n in controller.joint_names])
        leg = np.array(
            [any(p in n for p in ("hip", "knee", "ankle")) for n in controller.joint_names]
        )
        self.kt, self.ohms = np.where(leg, 2.1914, 1.6225), np.where(leg, 2.965, 3.9494)
        self.model.dof_armature[self.dofs] = np.where(leg, 0.02661, 0.01195)
        self.model.dof_frictionloss[self.dofs] = np.where(leg, 0.10352, 0.09039)
        self.model.dof_damping[self.dofs] = np.where(leg, 0.0352, 0.01169)
        self.controller, self.voltage, self.period = controller, voltage, period
        self.goals = deque([np.zeros(20)] * delay)
        self.random = np.random.default_rng(0)
        mujoco.mj_forward(self.model, self.data)

    def run(self, seconds):
        data, gains = self.data, 0.158 * self.controller.p_gains
        for _ in range(round(seconds / self.period)):
            gyro = data.sensordata[:3] + 0.008 + self.random.normal(0.0, 0.005, 3)
            accel = data.sensordata[3:] + self.random.normal(0.0, 0.1, 3)
            positions = data.qpos[self.dofs + 1]
            self.goals.append(self.controller.step(data.time, gyro, accel, positions, self.voltage))
            goals = self.goals.popleft()
            for _ in range(round(self.period / 0.002)):
                duty = np.clip(gains * (goals - data.qpos[self.dofs + 1]), -0.9625, 0.9625)
                volts = self.voltage * duty - self.kt * data.qvel[self.dofs]
                data.qfrc_applied[self.dofs] = self.kt * volts / self.ohms
                mujoco.mj_step(self.model, data)


@pytest.mark.parametrize(("rate", "delay"), [(100.0, 2), (125.0, 1), (50.0, 1)])
def test_it_walks_on_another_simulator_at_any_rate(rate, delay):
    controller = Controller("igus", rate=rate)
    robot = OwnRobot(controller, delay=delay, period=1.0 / rate)
    robot.run(3.0)
    assert controller.state.mode == "standing"
    assert robot.data.qpos[robot.dofs + 1] == pytest.approx(controller.halt_pose, abs=0.05)
    controller.walk(vx=0.21)
    robot.run(2.0)
    start = robot.data.qpos[0]
    robot.run(5.0)
    assert (robot.data.qpos[0] - start) / 5.0 == pytest.approx(0.21, rel=0.1)
    controller.stop()
    robot.run(3.0)
    assert controller.state.mode == "standing"


def test_it_ramps_from_the_measured_pose_and_then_obeys_an_early_walk():
    controller, pose = Controller("igus"), np.full(20, 0.15)
    controller.walk(vx=0.1)
    controller.set_parameters({"feedback": {"enabled": False}})
    goals = [controller.step(0.01 * k, *STILL, pose, 14.8) for k in range(299)]
    assert goals[0] == pytest.approx(pose)
    assert np.abs(np.diff(goals[:285], axis=0)).max() < 0.02
    assert controller.state.mode == "walking"


def test_samples_that_are_not_finite_never_reach_the_goals():
    controller = Controller("igus")
    pose = controller.halt_pose
    for k in range(400):
        bad = np.nan if k % 7 == 0 else np.inf if k % 11 == 0 else 0.0
        goals = controller.step(0.01 * k, (bad, 0, 0), (0, 0, 9.81), pose + bad, 14.8 + bad)
        assert np.abs(goals).max() < 2.0
    assert controller.state.mode == "standing"
    assert goals == pytest.approx(pose, abs=0.1)


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda c: c.walk(vx=float("nan")), "vx"),
        (lambda c: c.walk(wz="fast"), "wz"),
        (lambda c: c.step(0.0, *STILL, [0.0] * 19, 14.8), "positions"),
        (lambda c: c.set_parameters({"gait": {"frequency": 2.0, "lfit": 0.1}}), "'gait.lift'"),
        (lambda c: c.set_parameters({"feedback": {"enabled": 0}}), "true or false"),
        (lambda c: c.step_timing(0, 0.3), "not walking"),
        (lambda c: c.walk_to(1.0, float("inf")), "y"),
        (lambda c: c.kick(0.5, 0.0, strength=2.0), "strength"),
        (lambda c: c.play("sit_dwon"), "'sit_down'"),
        (lambda c: c.stop(latch="yes"), "latch"),
        (lambda c: c.arms(left={"hand": (0.1, 0.1, 0.0), "elbow": -1.0}), "one or the other"),
        (lambda _: Simulator(wear="feild"), "'field'"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(call, named):
    controller = Controller("igus")
    before = controller.parameters
    with pytest.raises(RefusedError, match=named):
        call(controller)
    assert controller.parameters == before


def run(controller, robot, seconds):
    for _ in range(round(100 * seconds)):
        robot.step(controller.step(*robot.read()), controller.torque)
    return controller.state


def test_a_latched_stop_holds_from_before_the_start_until_enable():
    controller = Controller("igus")
    controller.stop(latch=True)
    controller.set_parameters({"feedback": {"enabled": False}})
    assert run(controller, Simulator("igus"), 0.1).stop_latched
    with pytest.raises(RefusedError, match="latched"):
        controller.walk(vx=0.1)
    assert controller.enable()
    assert controller.walk(vx=0.1)["vx"] == 0.1


def test_enabling_a_robot_that_lies_does_not_end_the_callers_loop():
    controller, robot = Controller("igus"), Simulator("igus")
    run(controller, robot, 0.5)
    robot.push(x=30.0)
    assert run(controller, robot, 2.0).mode == "fallen"
    assert not controller.enable()
    with pytest.raises(RefusedError, match="on its feet") as refused:
        controller.enable(check=True)
    assert (refused.value.status, run(controller, robot, 0.1).mode) == (409, "fallen")


def test_under_a_latched_stop_it_takes_no_goal_and_may_only_sit_down():
    controller, robot = Controller("igus"), Simulator("igus")
    assert {"get_up", "sit_down"} <= set(controller.motions)
    controller.stop(latch=True)
    while run(controller, robot, 0.1).mode != "standing":
        assert robot.t < 5.0
    for command, arguments in [("walk_to", (1, 0)), ("kick", (1, 0)), ("play", ["get_up"])]:
        with pytest.raises(RefusedError, match="latched"):
            getattr(controller, command)(*arguments)
    assert controller.play("sit_down")["name"] == "sit_down"
    assert run(controller, robot, 0.1).motion == "sit_down"


def test_its_kick_does_not_expire_and_moves_the_simulators_ball():
    controller, robot = Controller("igus"), Simulator("igus")
    robot.ball(0.5, 0.0)
    assert "ttl" not in controller.kick(0.5, 0.0)  # It stands up first, which takes over a second.
    while not run(controller, robot, 0.5).kicks:
        assert robot.t < 20.0
    run(controller, robot, 0.5)
    assert robot.truth.ball[0] > 0.6


def test_the_simulator_wears_and_lifts():
    controller, new, worn = Controller("igus"), Simulator("igus"), Simulator("igus", wear="field")
    errors = np.degrees(np.abs(worn.read()[3] - new.read()[3]))
    assert 0.75 < errors.max() < 1.6  # Each joint's zero is off by up to 1.5°.
    height = worn.truth.z  # On straight legs.
    run(controller, worn, 3.0)
    worn.lift(0.2)
    run(controller, worn, 2.0)
    assert worn.truth.z == pytest.approx(height + 0.2, abs=0.05)


def test_an_unknown_robot_lists_the_presets():
    with pytest.raises(FusedwalkError, match="igus, op3"):
        Controller("nao")
