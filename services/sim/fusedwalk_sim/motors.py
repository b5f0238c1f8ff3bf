"""The simulated servos: their gains, friction, heat and supply, kept up to date in the model."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np

from fusedwalk_common.model import Array
from fusedwalk_common.robot import Robot
from fusedwalk_sim.gears import Gears, under_load
from fusedwalk_sim.power import Heat, Supply
from fusedwalk_sim.world import Variation, true_servos

_HEAT_PERIOD = 0.5  # s
_JAMMED = 1e3  # kg·m² of armature, and a hundred times that of damping


class Motors:
    """Arrays are in the order of the robot's joints, and torques in N·m at the output shaft."""

    def __init__(self, robot: Robot, variation: Variation, model: Any, data: Any) -> None:
        servos = self._servos = true_servos(robot, variation)
        self._variation = variation
        self.dofs = np.array([model.joint(name).dofadr[0] for name in robot.joint_names])
        self._stall_per_volt = np.array([(-1.0, 1.0)]) * [[s.stall_torque(1.0)] for s in servos]
        self._viscous = variation.joint_friction * np.array([servo.viscous for servo in servos])
        self._jammed = np.zeros(len(servos))
        self._gears = None
        if variation.load_friction:
            self._gears = Gears([under_load(s) for s in robot.servos], variation.joint_friction)
            model.dof_frictionloss[self.dofs] = self._gears.friction(*np.zeros((3, len(servos))))
        self.voltage = variation.voltage or robot.voltage
        self.supply: Supply | None = None
        if variation.battery is not None:
            self.supply = Supply(variation.battery, self.voltage, servos)
            self.voltage = self.supply.voltage
        self.heat = Heat(servos)
        # The integral of each motor's torque squared, since the start (N²·m²·s).
        self.squares: Array = np.zeros(len(servos))
        self._heated_squares, self._unheated_time = self.squares, 0.0
        self.torque: bool | Sequence[bool] = False
        self.p_gains: Sequence[float] = robot.p_gains
        self._attach(model, data)
        self.switch(False)

    def _attach(self, model: Any, data: Any) -> None:
        """Views are made once, since fetching one costs more than most uses of it."""
        self._model, self._data = model, data
        self._gain, self._bias = model.actuator_gainprm[:, 0], model.actuator_biasprm[:, 1]
        self._range, self._friction = model.actuator_forcerange, model.dof_frictionloss
        self._stalled, self._speeds = data.actuator_force, data.actuator_velocity
        self._constraint, self._inertial = data.qfrc_constraint, data.qfrc_bias
        self._applied = data.qfrc_applied

    def copy_for(self, model: Any, data: Any) -> "Motors":
        """The same servos in a copy of the simulation."""
        twin = copy.copy(self)
        twin.heat, twin.supply = copy.copy(self.heat), copy.copy(self.supply)
        twin._attach(model, data)
        return twin

    def switch(self, torque: bool | Sequence[bool]) -> None:
        """Set the torque of all servos or of each, and take up `p_gains` and `voltage`."""
        self.torque, servos = torque, self._servos
        on = np.broadcast_to(torque, len(servos)) & ~self.heat.cut_out
        stiffness = [s.stiffness(p, 1.0) for s, p in zip(servos, self.p_gains, strict=True)]
        self._gain_per_volt = on * np.array(stiffness) * self._variation.stiffness
        self._back_emf = on * np.array([servo.back_emf_damping for servo in servos])
        self._model.dof_damping[self.dofs] = self._viscous + self._back_emf + 100.0 * self._jammed
        self._apply_voltage()

    def jam(self, index: int, jammed: bool) -> None:
        self._jammed = self._jammed.copy()
        self._jammed[index] = _JAMMED * jammed
        self._model.dof_armature[self.dofs[index]] = self._servos[index].armature + _JAMMED * jammed
        self._data.qvel[self.dofs[index]] = 0.0
        self.switch(self.torque)

    def _apply_voltage(self) -> None:
        np.multiply(self._gain_per_volt, self.voltage, out=self._gain)
        np.negative(self._gain, out=self._bias)
        np.multiply(self._stall_per_volt, self.voltage, out=self._range)

    def motor_torques(self) -> Array:
        """What the currents give: the duty's torque at rest, less the back-EMF's."""
        torques: Array = self._stalled - self._back_emf * self._speeds
        return torques

    def load_gears(self) -> None:
        """Give each gear the friction that suits the load of the last physics step."""
        data = self._data
        if self._gears is None or data.nf != len(self.dofs):
            return
        external = self._constraint - self._inertial + self._applied
        # The constraint forces include friction itself, whose rows follow the equalities'.
        rows = slice(data.ne, data.ne + data.nf)
        external[data.efc_id[rows]] -= data.efc_force[rows]
        friction = self._gears.friction(self._speeds, self.motor_torques(), external[self.dofs])
        self._friction[self.dofs] = friction

    def run(self, dt: float) -> None:
        """Count the last `dt` seconds at the present torques, towards heat and the battery."""
        torques = self.motor_torques()
        self.squares = self.squares + torques * torques * dt
        if (supply := self.supply) is not None:
            supply.draw(self._stalled, torques, dt)
            self.voltage = supply.voltage
            self._apply_voltage()
        self._unheated_time += dt
        if (time := self._unheated_time) >= _HEAT_PERIOD:
            before = self.heat.cut_out
            self.heat.step((self.squares - self._heated_squares) / time, time)
            self._heated_squares, self._unheated_time = self.squares, 0.0
            if (before != self.heat.cut_out).any():
                self.switch(self.torque)
