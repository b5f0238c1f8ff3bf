"""PlaCo's walk on fusedwalk's simulator, behind the same limits and servo feed-forward.

It is wired as PlaCo's authors show it: repetitive footsteps, a centre-of-mass plan that is renewed
once a step, and whole-body inverse kinematics every tick. That walk reads no sensor.
"""

import copy
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache
from math import inf, tau
from pathlib import Path
from statistics import fmean, median
from typing import Any

import numpy as np
import placo
from as_urdf import as_urdf
from settings import Settings

from fusedwalk._measuring.walk.size import Size
from fusedwalk._measuring.walk.speed import SETTLING_TIME, GaitMeasures
from fusedwalk._measuring.walk.trial import FALL_TILT
from fusedwalk_actuators.goals.arbiter import BOTH_FEET, Arbiter, Source, Support
from fusedwalk_actuators.goals.limiter import GoalLimiter
from fusedwalk_common.filters import approach
from fusedwalk_common.model import Array
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.parameters.tree import patched
from fusedwalk_common.robot import LEG_ROLES, load_robot
from fusedwalk_common.rotations import Vec3, tilt_angle
from fusedwalk_sim.simulation import Simulation

ROBOT = load_robot("igus")
DT = 0.01
STANDING_TICKS = 120

_TIMESTEPS = 10  # of the plan, for each step
_RAMP_TIME = 2.0  # s up to the commanded speed
_ARMS = {"shoulder_pitch": 0.35, "elbow": -0.87}  # rad, as in PlaCo's example


@cache
def _urdf() -> str:
    return as_urdf(ROBOT)


class Pattern:
    """PlaCo alone: joint angles, tick by tick."""

    def __init__(self, settings: Settings, command: Vec3) -> None:
        self._command, self._t, self._replanned = command, 0.0, 0.0
        self._parameters = p = _parameters(settings)
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "robot.urdf").write_text(_urdf())
            self._robot = robot = placo.HumanoidRobot(folder, placo.Flags.ignore_collisions)
        self._solver = placo.KinematicsSolver(robot)
        self._solver.dt = DT
        self._tasks = placo.WalkTasks()
        self._tasks.initialize_tasks(self._solver, robot)
        upper = {}
        for name, joint in zip(ROBOT.joint_names, ROBOT.joints, strict=True):
            part = joint.role.partition("_")[2]
            if part not in LEG_ROLES:
                upper[name] = _ARMS.get(part, 0.0)
            elif part == "knee":
                robot.set_joint(name, 0.6)  # So that it bends the right way.
        posture = self._solver.add_joints_task()
        posture.set_joints(upper)
        posture.configure("upper body", "soft", 1.0)
        self._tasks.reach_initial_pose(
            np.eye(4), p.feet_spacing, p.walk_com_height, p.walk_trunk_pitch
        )
        self._solver.enable_velocity_limits(True)

        self._footsteps = placo.FootstepsPlannerRepetitive(p)
        self._aim()
        feet = map(placo.flatten_on_floor, (robot.get_T_world_left(), robot.get_T_world_right()))
        steps = self._footsteps.plan(placo.HumanoidRobot_Side.left, *feet)
        supports = placo.FootstepsPlanner.make_supports(
            steps, 0.0, True, p.has_double_support(), True
        )
        self._generator = placo.WalkPatternGenerator(robot, p)
        self._plan = self._generator.plan(supports, robot.com_world(), 0.0)

    @property
    def positions(self) -> Array:
        return np.array([self._robot.get_joint(name) for name in ROBOT.joint_names])

    def left_share(self, ahead: float) -> float:
        """How much of the weight the plan has on the left foot, so many seconds from now."""
        t = self._t + ahead
        return (
            0.5
            if self._plan.support_is_both(t)
            else float(str(self._plan.support_side(t)) == "left")
        )

    def step(self) -> Array:
        t, robot, generator = self._t, self._robot, self._generator
        self._tasks.update_tasks_from_trajectory(self._plan, t)
        robot.update_kinematics()
        self._solver.solve(True)
        due = t - self._replanned > self._parameters.single_support_duration
        if due and generator.can_replan_supports(self._plan, t):
            self._aim()
            supports = generator.replan_supports(self._footsteps, self._plan, t, self._replanned)
            self._plan = generator.replan(supports, self._plan, t)
            self._replanned = t
        self._t += DT
        return self.positions

    def _aim(self) -> None:
        p = self._parameters
        period = p.single_support_duration + p.double_support_duration()
        share = min(1.0, 0.25 + self._t / _RAMP_TIME)
        vx, vy, wz = (share * period * part for part in self._command)
        self._footsteps.configure(vx, 2.0 * vy, wz, 10)  # Only every other step goes sideways.


def _parameters(settings: Settings) -> Any:
    p = placo.HumanoidParameters()
    double = int(settings.double_support_ratio * _TIMESTEPS) / _TIMESTEPS  # In whole timesteps.
    p.single_support_duration = settings.step_time / (1.0 + double)
    p.single_support_timesteps = _TIMESTEPS
    p.double_support_ratio = double + 1e-6 if double else 0.0
    p.startend_double_support_ratio = 1.5
    p.planned_timesteps = 48
    p.walk_com_height, p.walk_trunk_pitch = settings.com_height, settings.trunk_pitch
    p.walk_foot_height, p.walk_foot_rise_ratio = settings.foot_height, settings.foot_rise_ratio
    p.foot_length, p.foot_width = _size().sole
    p.feet_spacing, p.zmp_margin = settings.feet_spacing, settings.zmp_margin
    p.foot_zmp_target_x, p.foot_zmp_target_y = settings.zmp_x, settings.zmp_y
    # Wide, so that the command alone sets the step.
    p.walk_max_dx_forward = p.walk_max_dx_backward = p.walk_max_dy = 0.5
    p.walk_max_dtheta = tau / 4
    return p


@cache
def _size() -> Size:
    return Size.of(ROBOT)


class Driver:
    """Stands the robot up, then turns the pattern into the servos' goals."""

    def __init__(self, settings: Settings, command: Vec3) -> None:
        self.pattern = Pattern(settings, command)
        self._settings, self._tick, self._left = settings, 0, 0.5
        gains = ("speed_gain", "gravity_gain", "inertia_gain")
        patch = {"feed_forward": {name: getattr(settings, name) for name in gains}}
        self._parameters = patched(Parameters(), patch)
        self._motion, self._source = GoalLimiter(ROBOT), Source()
        self._arbiter, self._zeros = Arbiter(ROBOT, self._source), [0.0] * len(ROBOT.joints)
        ramp = 0.7 * STANDING_TICKS * DT
        self._arbiter.hand_over(self._source, self._motion.positions, self._zeros, ramp)

    def step(self) -> list[float]:
        self._tick += 1
        if self._tick <= STANDING_TICKS:
            return self._follow(self.pattern.positions, BOTH_FEET)
        return self.goals_for(self.pattern.step())

    def goals_for(self, positions: Array) -> list[float]:
        shift = self._settings.weight_shift
        self._left = approach(self._left, self.pattern.left_share(0.5 * shift), DT / shift)
        return self._follow(positions, (0.0, self._left, 1.0 - self._left, 0.0, 0.0, 0.0))

    def _follow(self, positions: Array, support: Support) -> list[float]:
        arbiter, zeros = self._arbiter, self._zeros
        arbiter.step(self._source, positions.tolist(), support, DT)
        # At full stiffness, the measured angles play no part.
        self._motion.step(self._parameters, arbiter, inf, zeros, zeros, ROBOT.voltage, DT)
        return self._motion.goals


class _Tape:
    """PlaCo's objects cannot be copied. Its goals depend on time alone, so twins share a record."""

    def __init__(self, settings: Settings, command: Vec3) -> None:
        self._driver = Driver(settings, command)
        self._goals: list[list[float]] = []

    def __getitem__(self, tick: int) -> list[float]:
        while len(self._goals) <= tick:
            self._goals.append(self._driver.step())
        return self._goals[tick]


_tape = lru_cache(maxsize=4)(_Tape)


class PlacoTrial:
    """A `Walker` for the push and speed tests. It takes one `walk`, straight after standing up."""

    def __init__(self, settings: Settings, seed: int) -> None:
        self.sim = Simulation(ROBOT, seed)
        self._settings, self._command, self._fallen = settings, (0.0, 0.0, 0.0), False
        self.run(STANDING_TICKS * DT)

    def walk(self, vx: float = 0.0, vy: float = 0.0, wz: float = 0.0) -> None:
        if self.sim.tick > STANDING_TICKS:
            raise ValueError("the command cannot change once it walks")
        self._command = (vx, vy, wz)

    def run(self, seconds: float, watch: Callable[[], object] | None = None) -> bool:
        tape = _tape(self._settings, self._command)
        for _ in range(round(seconds / DT)):
            if self._fallen:
                break
            self.sim.step(tape[self.sim.tick])
            self._fallen = tilt_angle(self.sim.trunk_to_world()) >= FALL_TILT
            if watch is not None and watch():
                break
        return not self._fallen

    def fork(self) -> "PlacoTrial":
        return copy.deepcopy(self)


@dataclass(frozen=True)
class PlacoSetup:
    settings: Settings

    def __call__(self, seed: int) -> PlacoTrial:
        return PlacoTrial(self.settings, seed)


def measure_gait(
    settings: Settings, seed: int, seconds: float = 10.0, settling: float = SETTLING_TIME
) -> GaitMeasures:
    """Over two steps each foot swings once, so its highest point in that time is one peak."""
    trial = PlacoTrial(settings, seed)
    trial.run(settling)
    heights, widths = [], []

    def note() -> None:
        heights.append(trial.sim.sole_heights())
        widths.append(trial.sim.sole_distance())

    if not trial.run(seconds, note):
        return GaitMeasures(0.0, 0.0, 0.0)
    stride = round(2.0 * settings.step_time / DT)
    starts = range(0, len(heights) - stride + 1, stride)
    peaks = np.array([np.max(heights[k : k + stride], axis=0) for k in starts])
    return GaitMeasures(1.0 / settings.step_time, fmean(widths), float(median(peaks.ravel())))
