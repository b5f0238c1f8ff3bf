"""The simulated servos: their gains, friction, heat and supply, kept up to date in the model."""

from collections.abc import Sequence
from typing import Any, Final

import numpy as np

from fusedwalk_common.copying import Constant, Copyable, copied
from fusedwalk_common.filters import approach
from fusedwalk_common.robot import Robot
from fusedwalk_sim.gears import Gear
from fusedwalk_sim.power import Heat, Supply
from fusedwalk_sim.world import Variation, true_servos

_HEAT_PERIOD: Final = 0.5  # s
_JAMMED: Final = 1e3  # kg·m² of armature, and a hundred times that of damping


class _Views(Constant):
    """Made once, since fetching one of MuJoCo's arrays costs more than most uses of it."""

    def __init__(self, model: Any, data: Any) -> None:
        super().__init__(model, data)
        self.model, self.data = model, data
        self.gain, self.bias = model.actuator_gainprm[:, 0], model.actuator_biasprm[:, 1]
        self.range, self.friction = model.actuator_forcerange, model.dof_frictionloss
        self.stalled, self.speeds = data.actuator_force, data.actuator_velocity
        self.constraint, self.inertial = data.qfrc_constraint, data.qfrc_bias
        self.applied, self.targets, self.angles = data.qfrc_applied, data.ctrl, data.actuator_length


class Motors(Copyable):
    """Lists are in the order of the robot's joints, and torques in N·m at the output shaft."""

    def __init__(self, robot: Robot, variation: Variation, model: Any, data: Any) -> None:
        servos = self._servos = true_servos(robot, variation)
        self._views = _Views(model, data)
        self._stiffness, self._joint_friction = variation.stiffness, variation.joint_friction
        self.dofs = [int(model.joint(name).dofadr[0]) for name in robot.joint_names]
        self._jammed = [0.0] * len(servos)
        self._slewing = [i for i, servo in enumerate(servos) if servo.goal_speed > 0.0]
        self._goals = [0.0] * len(servos)
        # The joints whose friction follows their load, in the order of MuJoCo's constraint rows.
        rubbing = [i for i, dof in enumerate(self.dofs) if model.dof_frictionloss[dof] > 0.0]
        body = robot.body if robot.body.has_load_friction else None
        self.has_load_friction = variation.load_friction or body is not None
        self._loaded = sorted(rubbing, key=self.dofs.__getitem__) if self.has_load_friction else []
        self._gears = [Gear(robot.servos[i], variation.joint_friction, body) for i in self._loaded]
        self._friction: list[float] = model.dof_frictionloss.tolist()
        self.voltage = float(variation.voltage or robot.voltage)
        self.supply: Supply | None = None
        if (battery := variation.battery) is not None:
            self.supply = Supply(battery.resistance, battery.capacity, self.voltage, servos)
            self.voltage = self.supply.voltage
        self.heat = Heat(servos)
        # The integral of each motor's torque squared, since the start (N²·m²·s).
        self.squares = [0.0] * len(servos)
        self._heated_squares, self._unheated_time = list(self.squares), 0.0
        self._back_emf = [0.0] * len(servos)
        self._gain_per_volt: Any = None
        self._stall_per_volt: Any = np.outer([s.stall_torque(1.0) for s in servos], (-1.0, 1.0))
        self.torque: bool | Sequence[bool] = False
        self.p_gains: Sequence[float] = robot.p_gains
        self.switch(False)

    def copy_for(self, model: Any, data: Any) -> "Motors":
        """The same servos in a copy of the simulation."""
        twin: Motors = copied(self, {id(self._views): _Views(model, data)})
        twin._friction = model.dof_frictionloss.tolist()  # A ball adds coordinates.
        return twin

    def switch(self, torque: bool | Sequence[bool]) -> None:
        """Set the torque of all servos or of each, and take up `p_gains` and `voltage`."""
        self.torque, damping = torque, self._views.model.dof_damping
        gains = [0.0] * len(self._servos)
        for i, servo in enumerate(self._servos):
            on = (torque if isinstance(torque, bool) else torque[i]) and not self.heat.cut_out[i]
            gains[i] = self._stiffness * servo.stiffness(self.p_gains[i], 1.0) if on else 0.0
            self._back_emf[i] = servo.back_emf_damping if on else 0.0
            viscous = self._joint_friction * servo.viscous
            damping[self.dofs[i]] = viscous + self._back_emf[i] + 100.0 * self._jammed[i]
        self._gain_per_volt = np.array(gains)
        self._apply_voltage()

    def set_goals(self, goals: list[float], at_once: bool = False) -> None:
        """A servo with a `goal_speed` leaves its target where it is, for `slew` to move."""
        targets = self._views.targets
        kept = [] if at_once else [(i, float(targets[i])) for i in self._slewing]
        targets[:] = self._goals = goals
        for i, target in kept:
            targets[i] = target

    def slew(self, dt: float) -> None:
        """Move those targets for `dt` seconds. That of a limp servo stays with its shaft."""
        views = self._views
        for i in self._slewing:
            start = float(views.targets[i] if self._back_emf[i] else views.angles[i])
            views.targets[i] = approach(start, self._goals[i], self._servos[i].goal_speed * dt)

    def jam(self, index: int, jammed: bool) -> None:
        dof, views = self.dofs[index], self._views
        self._jammed[index] = _JAMMED if jammed else 0.0
        views.model.dof_armature[dof] = self._servos[index].armature + self._jammed[index]
        views.data.qvel[dof] = 0.0
        self.switch(self.torque)

    def _apply_voltage(self) -> None:
        views = self._views
        np.multiply(self._gain_per_volt, self.voltage, views.gain)
        np.negative(views.gain, views.bias)
        np.multiply(self._stall_per_volt, self.voltage, views.range)

    def load_gears(self) -> None:
        """Give each gear the friction that suits the load of the last physics step."""
        if not self._loaded:
            return
        views, friction = self._views, self._friction
        stalled: list[float] = views.stalled.tolist()
        speeds: list[float] = views.speeds.tolist()
        external: list[float] = (views.constraint - views.inertial + views.applied).tolist()
        # The constraint forces include friction itself, whose rows follow the equalities'.
        first = int(views.data.ne)
        rubbed: list[float] = views.data.efc_force[first : first + len(self._loaded)].tolist()
        for row, i in enumerate(self._loaded):
            dof, motor = self.dofs[i], stalled[i] - self._back_emf[i] * speeds[i]
            friction[dof] = self._gears[row].friction(speeds[i], motor, external[dof] - rubbed[row])
        views.friction[:] = friction

    def run(self, dt: float) -> None:
        """Count the last `dt` seconds at the present torques, towards heat and the battery."""
        stalled: list[float] = self._views.stalled.tolist()
        torques: list[float] = self._views.speeds.tolist()
        squares, supply = self.squares, self.supply
        for i in range(len(torques)):
            # What the current gives: the duty's torque at rest, less the back-EMF's.
            torques[i] = torque = stalled[i] - self._back_emf[i] * torques[i]
            squares[i] += torque * torque * dt
        if supply is not None:
            supply.draw(stalled, torques, dt)
            self.voltage = supply.voltage
            self._apply_voltage()
        self._unheated_time += dt
        if self._unheated_time >= _HEAT_PERIOD:
            self._run_slowly(self._unheated_time)

    def _run_slowly(self, dt: float) -> None:
        before, squares = self.heat.cut_out, self._heated_squares
        self.heat.step([(now - squares[i]) / dt for i, now in enumerate(self.squares)], dt)
        self._heated_squares, self._unheated_time = list(self.squares), 0.0
        if before != self.heat.cut_out:
            self.switch(self.torque)
        if self.supply is not None:
            self.supply.discharge()
