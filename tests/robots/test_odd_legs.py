"""The gait, the actuators and the simulator on legs that are not the usual six joints."""

import dataclasses
from math import radians

import mujoco
import numpy as np
import pytest
from msgspec.structs import replace
from robots.humanoids import Build, disguised, humanoid, imported
from robots.odd_legs import BIRDS, ODD
from robots.test_kinematics import Original
from scipy.spatial.transform import Rotation

from fusedwalk._measuring.walk.size import Size
from fusedwalk._measuring.walk.trial import Setup
from fusedwalk._tuning.start import starting_gait
from fusedwalk_actuators.goals.dynamics import InverseDynamics
from fusedwalk_common.commands import Lift, Velocity
from fusedwalk_common.model import Model
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.robot import load_robot
from fusedwalk_common.state import Feedback, PlaneFeedback
from fusedwalk_gait.legs import Legs
from fusedwalk_gait.pattern import Adjustment, Pattern, Swing
from fusedwalk_gait.spaces import AbstractLeg
from fusedwalk_sim.simulation import Simulation
from fusedwalk_sim.world import Variation


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    """By name: a robot in disguise, and its file."""
    made = {}

    def make(name):
        if name not in made:
            source = disguised(ODD[name][0], len(name), root=Rotation.identity())[0]
            knees = "backward" if name in BIRDS else None
            folder = imported(
                source, tmp_path_factory.mktemp("odd"), forward=(1, 0, 0), knees=knees
            )
            made[name] = load_robot(folder), source
        return made[name]

    return make


class FileSoles:
    """Forward kinematics from the user's file and its own mimic tags, as 4 × 4 matrices."""

    def __init__(self, robot, source):
        self._robot, self._original = robot, Original(source)
        self._mimics = {j.get("name"): j.find("mimic") for j in source.findall("joint[mimic]")}
        model, self._in_link = Model(robot), []
        self._pose([0.0] * len(robot.joints))
        knee = robot.joint_names[robot.index("left_knee")]
        self._origin = self._original.data.joint(knee).xanchor - model.data.joint(knee).xanchor
        for side, sole in enumerate(model.sole_ids):
            last = model.mj.joint(model.mj.body_jntadr[model.mj.geom_bodyid[sole]]).name
            link = self._original.model.joint(last).bodyid[0]
            centre, axes = model.sole(side)
            self._in_link.append((link, np.linalg.inv(self._frame(link)) @ frame(axes, centre)))

    def _pose(self, canonical):
        data = self._original.data
        for name, joint, angle in zip(
            self._robot.joint_names, self._robot.joints, canonical, strict=True
        ):
            data.joint(name).qpos = joint.zero + joint.sign * angle
        for name, tie in self._mimics.items():
            leader = data.joint(tie.get("joint")).qpos
            data.joint(name).qpos = float(tie.get("multiplier")) * leader + float(tie.get("offset"))
        mujoco.mj_kinematics(self._original.model, data)

    def _frame(self, link):
        data = self._original.data
        return frame(data.xmat[link].reshape(3, 3), data.xpos[link] - self._origin)

    def __call__(self, canonical):
        self._pose(canonical)
        return [self._frame(link) @ in_link for link, in_link in self._in_link]


def frame(axes, centre):
    return np.block([[np.array(axes), np.array(centre)[:, None]], [np.zeros(3), 1.0]])


def solved(legs, robot, goals, corrections=None):
    angles = [0.0] * len(robot.joints)
    legs.fill(angles, goals, corrections or [[0.0] * 6, [0.0] * 6])
    return angles


@pytest.mark.parametrize("name", ODD)
def test_soles_get_as_near_to_their_goals_as_the_joints_allow(name, build):
    (robot, source), lacking = build(name), ODD[name][1].split()
    legs, soles, random = Legs(Model(robot)), FileSoles(robot, source), np.random.default_rng(0)
    corners = [
        (x * legs.sole_size[0], y * legs.sole_size[1], 0, 2) for x in (1, -1) for y in (1, -1)
    ]
    shared, corrections = any(role.endswith("_hip_yaw") for role in lacking), [[0.0] * 6, [0.0] * 6]
    for _ in range(25):
        spans = (0.15, 0.3, 0.3 * legs.can_turn, 0.1, 0.1)
        abstract = [AbstractLeg(0.15, *random.uniform(-1, 1, 5) * spans) for _ in range(2)]
        goals = [legs.abstract_to_inverse(side, leg) for side, leg in enumerate(abstract)]
        reached = soles(solved(legs, robot, goals, corrections))
        wanted = [frame(np.transpose(goal.axes), goal.centre) for goal in goals]
        if shared:  # The trunk may face any way, so compare the soles after one turn of both.
            x, y, _ = (reached[0] - reached[1])[:3, 3]
            u, v, _ = (wanted[0] - wanted[1])[:3, 3]
            turn = Rotation.from_euler("z", np.arctan2(v, u) - np.arctan2(y, x)).as_matrix()
            reached = [frame(turn, np.zeros(3)) @ sole for sole in reached]
        for sole, goal in zip(reached, wanted, strict=True):
            miss = np.linalg.inv(goal) @ sole  # The sole, as seen from its goal.
            lowest = (0.5 * np.array(corners) @ miss.T)[:, 2].min()
            tilts = "ankle_roll" in lacking or "ankle_pitch" in lacking
            assert miss[:2, 3] == pytest.approx((0, 0), abs=1e-3 if shared and tilts else 1e-4)
            # The change from one edge to the other is rounded off, which lets it dip a little.
            assert -(5e-3 if tilts else 1e-4) < lowest < 2e-4
            roll, pitch, yaw = Rotation.from_matrix(miss[:3, :3]).as_rotvec()
            errors = {"ankle_roll": roll, "ankle_pitch": pitch, "hip_yaw": yaw}
            kept = [angle for role, angle in errors.items() if role not in lacking]
            assert np.abs(kept).max(initial=0.0) < (0.02 if len(kept) < 3 else 3e-4)
        if "ankle_pitch" in lacking:
            assert abs(reached[0][2, 0]) < 1e-5, "the sole stays parallel to the trunk in pitch"


@pytest.mark.parametrize("name", ["bird", "slanted bird", "parallelogram with a block"])
def test_a_stretching_leg_stays_smooth_and_its_knee_keeps_its_side(name, build):
    robot, _ = build(name)
    legs, corrections = Legs(Model(robot)), [[0.0] * 6, [0.0] * 6]
    poses = [legs.abstract_to_inverse(k, AbstractLeg(0.1, 0.1, -0.3, 0.2, 0, 0)) for k in (0, 1)]
    path = []
    for drop in 0.2 * legs.length * np.sin(np.linspace(0, np.pi, 100)):
        goals = [legs.moved(side, pose, 0.0, 0.0, -drop) for side, pose in enumerate(poses)]
        path.append(solved(legs, robot, goals, corrections))
    knees = np.array(path)[:, robot.index("left_knee")]
    if "parallelogram" in name:
        knees -= np.array(path)[:, robot.index("left_hip_pitch")]
    assert (knees * (-1 if name in BIRDS else 1)).min() > 0.0
    assert np.abs(np.diff(path, axis=0)).max() < 0.2
    assert path[-1] == pytest.approx(path[0], abs=1e-3)


def _body_over_sole(robot, **actions):
    """The centre of mass in the left sole's frame, and that sole's up, with corrective actions."""
    model = Model(robot)
    legs = Legs(model)
    feedback = Feedback(**{plane: PlaneFeedback(**values) for plane, values in actions.items()})
    pose = Pattern(legs).pose(Parameters(), 0.0, 0.0, Swing(), feedback, Adjustment())
    angles = solved(legs, robot, pose.soles)
    model.pose([j.zero + j.sign * angle for j, angle in zip(robot.joints, angles, strict=True)])
    centre, axes = model.sole(0)
    return (model.centre_of_mass() - centre) @ axes, axes[:, 2]


def test_a_shift_of_the_trunk_takes_over_the_ankle_pitch(build, tmp_path):
    def moved_by_the_foot_action(robot):
        return _body_over_sole(robot, sagittal={"foot": 0.05})[0][0] - _body_over_sole(robot)[0][0]

    usual = moved_by_the_foot_action(load_robot(imported(humanoid(), tmp_path)))
    assert usual < -0.01
    assert moved_by_the_foot_action(build("parallelogram")[0]) == pytest.approx(usual, rel=0.25)


def test_the_hip_takes_over_the_ankle_roll(build):
    robot, _ = build("no ankle roll")
    before, after = _body_over_sole(robot)[1], _body_over_sole(robot, lateral={"foot": 0.05})[1]
    assert before[1] - after[1] == pytest.approx(0.05, rel=0.2)


@pytest.mark.parametrize("name", ["parallelogram with a block", "NAO", "double knee"])
def test_feed_forward_torques_are_the_slope_of_the_potential_energy(name, build):
    robot, _ = build(name)
    model, count = Model(robot), len(robot.joints)
    pose = np.array(model.zero_pose) + np.random.default_rng(1).uniform(-0.4, 0.4, count)

    def energy(angles):
        model.pose(angles.tolist())
        return model.mass * 9.81 * model.centre_of_mass()[2]

    slopes = [(energy(pose + 1e-5 * e) - energy(pose - 1e-5 * e)) / 2e-5 for e in np.eye(count)]
    rest, hanging = [0.0] * count, [1.0, 0.0, 0.0, 0.0, 0.0, 0.0]
    dynamics = InverseDynamics(Model(robot))
    torques = dynamics.torques(Parameters().feed_forward, pose.tolist(), rest, rest, hanging)
    assert torques == pytest.approx(slopes, abs=1e-6)


@pytest.mark.parametrize("variation", [Variation(), Variation(coarse=True, timestep=0.005)])
def test_simulated_rods_keep_a_loaded_sole_parallel_to_the_trunk(variation, build):
    robot, _ = build("parallelogram")
    trial, pitches = Setup(robot, starting_gait(robot), variation=variation)(0), []
    sole, trunk = trial.sim.data.geom("left_sole"), trial.sim.data.xmat[1]
    trial.walk(0.15)
    assert trial.run(1.5, lambda: pitches.append(sole.xmat[::3] @ trunk[2::3]))
    assert len(trial.goals) == len(robot.joints) == trial.sim.model.nu
    assert np.abs(pitches).max() < 0.003  # Half of one servo's play.


def test_a_robot_without_a_hip_yaw_accepts_no_turn(build):
    robot, _ = build("no hip yaw")
    gait = Setup(robot, starting_gait(robot))(0).pipeline.gait
    assert gait.handle(Velocity(0.1, 0.0, 1.0)) == {"vx": 0.1, "vy": 0.0, "wz": 0.0, "ttl": 1.0}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["parallelogram", "bird"])
def test_being_picked_up_is_noticed(name, build):
    robot, _ = build(name)
    trial = Setup(robot, starting_gait(robot))(0)
    trial.walk()
    assert trial.run(2.5)
    assert trial.state.mode == "walking"
    trial.sim.handle(Lift(0.1))
    trial.run(2.5, lambda: trial.state.mode == "lifted")
    assert trial.state.mode == "lifted"


def test_only_feet_that_cannot_roll_may_stand_as_wide_as_they_are_built(build, tmp_path):
    usual = Size.of(load_robot(imported(humanoid(Build()), tmp_path)))
    assert usual.flat_width is Size.of(build("level both ways")[0]).flat_width is None
    assert Size.of(build("no ankle roll")[0]).flat_width == pytest.approx(0.126, abs=1e-4)
    assert dataclasses.replace(usual, flat_width=0.3).max_width == pytest.approx(0.33)


@pytest.mark.parametrize(
    ("servo", "step"),
    [("AX-12A", 300 / 1023), ("XL-320", 300 / 1023), ("LX-16A", 0.24), ("MX-28", 360 / 4096)],
)
def test_simulated_encoders_have_their_servos_steps(servo, step):
    igus = load_robot("igus")
    robot = dataclasses.replace(igus, joints=tuple(replace(j, servo=servo) for j in igus.joints))
    sim = Simulation(robot)
    sim.reset(np.linspace(0.0, radians(1.2), 20).tolist())
    steps = np.diff(np.unique(sim.read().positions))
    assert np.degrees(steps) == pytest.approx(np.full(len(steps), step))
    assert len(steps) == round(1.2 / step)
