"""The simulator's core: a robot that is read and written like a real one."""

import copy
from collections import deque
from collections.abc import Sequence
from math import ceil, cos, floor, sin
from random import Random
from typing import Any

import mujoco
import numpy as np

from fusedwalk_common.commands import Ball, FloorStep, Lift, Push, Reset, SimCommand
from fusedwalk_common.messages import Readings
from fusedwalk_common.model import Array
from fusedwalk_common.robot import SIDES, Robot
from fusedwalk_common.rotations import Quat, conjugate, fused_yaw, rotate
from fusedwalk_common.servo_families import encoder_step
from fusedwalk_common.state import Block, Fault, Truth
from fusedwalk_sim import ball
from fusedwalk_sim.bumps import Bumps
from fusedwalk_sim.handler import Handler
from fusedwalk_sim.motors import Motors
from fusedwalk_sim.posing import set_pose
from fusedwalk_sim.power import CUT_OUT
from fusedwalk_sim.sensors import Encoders, NoisyImu, imu_ranges
from fusedwalk_sim.world import BLOCK_SIZE, Variation, build, true_mounting

PUSH_TIME = 0.1  # s

_TRUNK = 1  # Its body id.


class Simulation:
    """Each tick: `read`, then `step` with the goals that answer it.

    At start and after a reset the robot waits on straight legs, as if held by a person, until its
    torque first comes on. From then on nothing but the floor holds it, unless it is lifted.

    Args:
        robot: The robot to simulate.
        seed: Draws the sensors' noise and bias, and the places of any bumps.
        variation: How the robot and its floor differ from the model. None is the reference robot.
        rate: Ticks a second.
    """

    def __init__(
        self, robot: Robot, seed: int = 0, variation: Variation | None = None, rate: float = 100.0
    ) -> None:
        self.robot = robot
        self.variation = variation = (variation or Variation()).on(robot)
        self.period = 1.0 / rate
        self._seed = seed
        self._substeps = ceil(self.period / variation.timestep - 1e-9)
        self._timestep = self.period / self._substeps
        self.model = build(robot, variation, self._timestep)
        self._attach(mujoco.MjData(self.model))
        self.motors = Motors(robot, variation, self.model, self.data)
        self._imu = NoisyImu(variation, seed, *imu_ranges(robot))
        self._joints = np.array([self.model.joint(name).qposadr[0] for name in robot.joint_names])
        self._zero_errors = list(variation.zero_errors or [0.0] * len(robot.joints))
        steps = [encoder_step(robot, index) for index in range(len(robot.joints))]
        self._encoders = Encoders(self._joints.tolist(), steps, self._zero_errors)
        self._soles = [self.model.geom(f"{side}_sole").id for side in SIDES]
        self._delay = round(variation.delay / self._timestep)
        # What changes from one physics step to the next has to be done from here, between them.
        stepwise = (self.motors.has_load_friction or variation.imu_lag) and not variation.coarse
        self._steps_at_once = 1 if stepwise else self._substeps
        self._reported: tuple[list[float], list[float], list[Fault]] = ([], [], [])
        self.tick = 0
        self._resets = -1
        self._block: Block | None = None
        self._has_ball = False
        self.reset()
        self._standing_height = float(self._qpos[2])

    def _attach(self, data: Any) -> None:
        self.data = data
        self._qpos, self._sensors = data.qpos, data.sensordata

    @property
    def t(self) -> float:
        return self.tick * self.period

    @property
    def voltage(self) -> float:
        """At the servos."""
        return self.motors.voltage

    @property
    def temperatures(self) -> list[float]:
        """Of each servo, in whole °C as its register gives them."""
        return self._report_heat()[0]

    def reset(self, pose: Sequence[float] | None = None) -> None:
        """Put the robot on its feet at the origin, and take the floor step and the ball away.

        Time goes on, and so the servos stay as hot and the battery as empty as they are.
        """
        if self._has_ball:
            self._change_model(*self._same_moment(with_ball=False), with_ball=False)
        data, variation = self.data, self.variation
        mujoco.mj_resetData(self.model, data)
        set_pose(self.robot, data, pose)
        self.motors.set_goals(self._qpos[self._joints].tolist(), at_once=True)
        mujoco.mj_kinematics(self.model, data)
        self._qpos[2] -= min(self.sole_heights())
        self._bumps = Bumps(self._seed, variation.bumps, first=1) if variation.bumps else None
        mujoco.mj_forward(self.model, data)
        x, y, z = (0.0 - self.model.opt.gravity).tolist()  # On a slope it is tilted.
        up = rotate(conjugate(true_mounting(self.robot, variation)), (x, y, z))
        self._imu.settle([0.0, 0.0, 0.0, *up])
        self._pending: deque[tuple[int, list[float]]] = deque()  # Goals, by their substep.
        self._forces: list[tuple[int, float, float]] = []  # The tick each ends on, and its x and y.
        self._handler: Handler | None = None
        self.model.dof_damping[:6] = 0.0
        self._block = None
        self._held = True
        self._resets += 1
        self.set_servos(torque=False)

    def set_servos(
        self,
        torque: bool | Sequence[bool],
        p_gains: Sequence[float] | None = None,
        voltage: float | None = None,
    ) -> None:
        """Switch torque, for all servos or each, and optionally change registers and supply.

        With a battery, `voltage` is the one that it has when full and without load.
        """
        motors = self.motors
        if p_gains is not None:
            motors.p_gains = p_gains
        if voltage is not None and motors.supply is not None:
            motors.supply.full = voltage
        elif voltage is not None:
            motors.voltage = voltage
        motors.switch(torque)
        self._held = self._held and not np.any(torque)

    def block_joint(self, index: int, blocked: bool = True) -> None:
        """Jam a joint where it is, or free it again."""
        self.motors.jam(index, blocked)

    def read(self) -> Readings:
        """Read the sensors, with their noise and errors.

        Returns:
            The gyro (rad/s) and accelerometer (m/s²) in the IMU's frame, and the joints (rad).
        """
        t, motors = self.t, self.motors
        gyro, accel = self._imu.sample(t)
        temperatures, faults = self._report_heat()
        return Readings(
            tick=self.tick,
            t=t,
            gyro=gyro,
            accel=accel,
            positions=self._encoders.read(self._qpos.tolist()),
            voltage=motors.voltage
            if motors.supply is None
            else floor(10.0 * motors.voltage + 0.5) / 10.0,
            imu_temperature=self.variation.imu_temperature,
            temperatures=temperatures,
            faults=faults,
            resets=self._resets,
        )

    def _report_heat(self) -> tuple[list[float], list[Fault]]:
        heat, names = self.motors.heat, self.robot.joint_names
        if self._reported[0] is not heat.temperatures:
            why = f"has switched itself off at {CUT_OUT:.0f} °C; let it cool, then enable"
            cut_out = [names[index] for index in np.flatnonzero(heat.cut_out)]
            faults = [Fault("servo_shutdown", f"{n} {why}", "relax", n) for n in cut_out]
            self._reported = (heat.temperatures, np.floor(heat.temperatures).tolist(), faults)
        return self._reported[1:]

    def step(self, goals: Sequence[float] | Array | None, torque: bool | None = True) -> None:
        """Run one tick.

        Args:
            goals: The servos' goals (rad), which act after the delay. None keeps the last ones.
            torque: Whether the servos are on. None leaves them as they are.
        """
        motors = self.motors
        if torque is not None and torque is not motors.torque:
            self.set_servos(torque)
        now, pending = self.tick * self._substeps, self._pending
        self.tick += 1
        if self._held:
            self._forces.clear()
            motors.run(self.period)
            return
        if goals is not None:
            listed = goals if type(goals) is list else np.asarray(goals, float).tolist()
            due = now + self._delay
            if share := self.variation.late_goals:  # Drawn from the tick, so that copies agree.
                due += self._substeps * (Random(f"{self._seed} {self.tick}").random() < share)
            pending.append((due, self._encoders.true_goals(listed)))
        if self._forces or self._handler or self._bumps or self._has_ball:
            self._disturb()
        end = now + self._substeps
        while now < end:
            while pending and pending[0][0] <= now:
                motors.set_goals(pending.popleft()[1])
            steps = min(self._steps_at_once, end - now, (pending[0][0] if pending else end) - now)
            motors.slew(steps * self._timestep)
            mujoco.mj_step(self.model, self.data, steps)
            now += steps
            if now == end or not self.variation.coarse:
                motors.load_gears()
            self._imu.follow(self._sensors.tolist(), steps * self._timestep)
        motors.run(self.period)

    def _disturb(self) -> None:
        data = self.data
        if self._forces:
            self._forces = [force for force in self._forces if force[0] >= self.tick]
            data.xfrc_applied[_TRUNK, :2] = [sum(f[k] for f in self._forces) for k in (1, 2)]
        if self._handler is not None and not self._handler.step(self.model, data, self.period):
            self._handler = None
        if self._bumps is not None:
            self._bumps.follow(data)
        if self._has_ball:
            ball.resist_rolling(self.model, data, self.period)

    def handle(self, command: SimCommand) -> None:
        """Change the world between two ticks.

        Args:
            command: A push, a floor step, a lift, a place for the ball, or a reset.

        Raises:
            RefusedError: With status 409, for a ball that would be inside the robot.
        """
        match command:
            case Push():
                self.apply_force(command.x / PUSH_TIME, command.y / PUSH_TIME, PUSH_TIME)
            case FloorStep():
                self.place_step(command.height, command.distance)
            case Lift():
                self.lift(command.height)
            case Ball():
                self.place_ball(command.x, command.y)
            case Reset():
                self.reset()

    def lift(self, height: float) -> None:
        """Hold the robot upright, `height` (m) above where it stands. 0 puts it down."""
        if height and self._handler is None:
            self._handler, self._held = Handler(self.model, self.data, self._standing_height), False
        if self._handler is not None:
            self._handler.height = height

    def apply_force(self, x: float, y: float, seconds: float) -> None:
        """A level force (N, world frame) on the trunk's centre of mass."""
        ticks = max(1, round(seconds / self.period))
        scale = seconds / (ticks * self.period)  # The impulse is exact at any rate.
        self._forces.append((self.tick + ticks, scale * x, scale * y))

    def place_step(self, height: float, distance: float) -> None:
        truth = self.truth()
        length, width, thickness = BLOCK_SIZE
        reach = distance + 0.5 * length
        x, y = truth.x + reach * cos(truth.yaw), truth.y + reach * sin(truth.yaw)
        self._block = Block(x, y, truth.yaw, length, width, height) if height > 0.0 else None
        self.data.mocap_pos[0] = (x, y, height - 0.5 * thickness if self._block else -100.0)
        self.data.mocap_quat[0] = (cos(0.5 * truth.yaw), 0.0, 0.0, sin(0.5 * truth.yaw))

    def place_ball(self, x: float, y: float) -> None:
        """Rest the ball on the floor at this place in the world (m)."""
        if self._has_ball:
            ball.place(self.model, self.data, x, y)
            return
        model, data = self._same_moment(with_ball=True)
        ball.place(model, data, x, y)
        self._change_model(model, data, with_ball=True)

    def prepare_ball(self) -> None:
        """Compile the model with a ball now, so that placing one later does not stall a tick."""
        build(self.robot, self.variation, self._timestep, with_ball=True)

    def _same_moment(self, with_ball: bool) -> tuple[Any, Any]:
        model = build(self.robot, self.variation, self._timestep, with_ball)
        return model, ball.carry_over(self.model, self.data, model)

    def _change_model(self, model: Any, data: Any, with_ball: bool) -> None:
        self.model, self._has_ball = model, with_ball
        self._attach(data)
        self.motors = self.motors.copy_for(model, data)

    def joint_positions(self) -> Array:
        """The servos' true angles, before the encoders."""
        positions: Array = self._qpos[self._joints]
        return positions

    def encoder_angles(self) -> Array:
        """The angles that the encoders would give with endless resolution."""
        angles: Array = self._qpos[self._joints] + self._zero_errors
        return angles

    def trunk_to_world(self) -> Quat:
        w, x, y, z = self._qpos[3:7].tolist()
        return (w, x, y, z)

    def truth(self) -> Truth:
        x, y, z = self._qpos[:3].tolist()
        attitude = self.trunk_to_world()
        com_x, com_y, com_z = self.data.subtree_com[_TRUNK].tolist()
        yaw, com = fused_yaw(attitude), (com_x, com_y, com_z)
        centre = ball.centre(self.data) if self._has_ball else None
        lift = 0.0 if self._handler is None else float(self._handler.height)
        return Truth(x, y, z, yaw, attitude, com, self._block, centre, ball.RADIUS, lift)

    def sole_heights(self) -> list[float]:
        """The height of each sole's lowest corner, left and right."""
        data, sizes = self.data, self.model.geom_size
        return [
            float(data.geom_xpos[sole, 2] - np.abs(data.geom_xmat[sole, 6:]) @ sizes[sole])
            for sole in self._soles
        ]

    def sole_distance(self) -> float:
        left, right = self.data.geom_xpos[self._soles, :2]
        return float(np.hypot(*(left - right)))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._attach(self.data)  # A pickle turns views into arrays of their own.

    def __deepcopy__(self, memo: dict[int, Any]) -> "Simulation":
        twin = copy.copy(self)
        twin.model = copy.copy(self.model)
        twin._attach(mujoco.MjData(twin.model))
        mujoco.mj_copyData(twin.data, twin.model, self.data)
        twin.motors, twin._imu = (
            self.motors.copy_for(twin.model, twin.data),
            copy.deepcopy(self._imu),
        )
        twin._handler, twin._bumps = copy.deepcopy(self._handler), copy.copy(self._bumps)
        twin._pending, twin._forces = self._pending.copy(), list(self._forces)
        return twin
