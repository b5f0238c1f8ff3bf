"""Judges a body by the simulator itself, on windows that the fit has not seen.

A simulated walk leaves the real one within seconds. So the simulated robot is put into the measured
state, gets the recorded goals, and runs freely for less than half a second.
"""

from typing import NamedTuple

import mujoco
import numpy as np
from scipy.spatial.transform import Rotation

from fusedwalk._tuning.fit.windows import LEAD_IN, PERIOD, Windows
from fusedwalk_common.model import Array
from fusedwalk_common.robot import SIDES, Robot
from fusedwalk_sim.posing import set_pose
from fusedwalk_sim.simulation import Simulation
from fusedwalk_sim.world import Variation

TICKS = 40  # Of each free run.

_STARTS = (LEAD_IN, LEAD_IN + 75)  # In each window.
_HELD = 14  # Ticks in the measured state first, which fill the delay and take up the backlash.
_MOST_WINDOWS = 10
_ON_EDGE = 0.02  # rad of tilt, from which a sole turns about its edge
# m. Whether a sole at a height of exactly 0 touches the floor would be decided by rounding.
_LEAST_SINKING = 1e-4
# Speeds from encoders are coarse, and miss what moves in the backlash. So at each held tick, the
# centre of mass goes only this share of the way from its simulated velocity to the measured one.
_MEASURED_SHARE = 0.2


class Runs(NamedTuple):
    """Runs by TICKS, and then by joints or axes."""

    positions: Array
    gyro: Array

    def errors(self, measured: "Runs", robot: Robot) -> tuple[float, float]:
        """A run's mean RMS error of the legs' angles (rad), and roll and pitch rates (rad/s)."""
        legs = [index for side in SIDES for index in robot.leg(side)]
        both = (
            (self.positions - measured.positions)[..., legs],
            (self.gyro - measured.gyro)[..., :2],
        )
        joints, gyro = (float(np.sqrt(np.mean(e**2, axis=(1, 2))).mean()) for e in both)
        return joints, gyro


def _spread(windows: Windows) -> list[Windows]:
    places = np.unique(np.linspace(0, len(windows) - 1, _MOST_WINDOWS).round().astype(int))
    return [windows[place : place + 1] for place in places]


def measured(windows: Windows) -> Runs:
    spans = [
        (w, slice(start + 1, start + 1 + TICKS)) for w in _spread(windows) for start in _STARTS
    ]
    return Runs(
        np.array([w.positions[0, span] for w, span in spans]),
        np.array([w.gyro[0, span] for w, span in spans]),
    )


def simulated(robot: Robot, windows: Windows, slope: Array) -> Runs:
    """`slope` is the floor's, as in `Estimate`."""
    x, y = slope.tolist()
    exact = Variation(floor_slope=(x, y), gyro_noise=0.0, gyro_bias=0.0)
    sim, to_floor = Simulation(robot, 0, exact, 1.0 / PERIOD), Rotation.from_rotvec((-y, x, 0.0))
    runs = [_run(sim, w, start, to_floor) for w in _spread(windows) for start in _STARTS]
    return Runs(*(np.array(part) for part in zip(*runs, strict=True)))


def _run(sim: Simulation, window: Windows, start: int, to_floor: Rotation) -> tuple[Array, Array]:
    body, positions, reads = sim.robot.body, window.positions[0], []
    to_trunk, lag = Rotation.from_rotvec((*body.imu_tilt, 0.0)), round(body.imu_lag / PERIOD)
    sim.reset(positions[start - _HELD].tolist())
    sim.set_servos(True, voltage=float(window.voltage.mean()))
    for k in range(start - _HELD, start + TICKS):
        if k <= start:
            attitude = Rotation.from_matrix(window.imu_to_world[0, k + lag]) * to_trunk.inv()
            speeds = (positions[k + 1] - positions[k - 1]) / (2.0 * PERIOD)
            gyro, own = to_trunk.apply(window.gyro[0, k + lag]), _com_velocity(sim)
            _place(sim, positions[k], speeds, to_floor * attitude, gyro)
            if k > start - _HELD:
                sim.data.qvel[:3] += (1.0 - _MEASURED_SHARE) * (own - _com_velocity(sim))
        sim.step(window.goals[0, k].tolist())
        reads.append(sim.read())
    return np.array([r.positions for r in reads[_HELD:]]), np.array([r.gyro for r in reads[_HELD:]])


def _com_velocity(sim: Simulation) -> Array:
    for stage in (mujoco.mj_kinematics, mujoco.mj_comPos, mujoco.mj_comVel, mujoco.mj_subtreeVel):
        stage(sim.model, sim.data)
    return np.array(sim.data.subtree_linvel[1])


def _place(sim: Simulation, angles: Array, speeds: Array, attitude: Rotation, gyro: Array) -> None:
    """With the lower sole on the floor, and its lowest side at rest."""
    robot, model, data = sim.robot, sim.model, sim.data
    sunk = min(-_LEAST_SINKING, *sim.sole_heights())
    set_pose(robot, data, angles.tolist())
    rates = np.subtract(
        robot.hinge_angles(speeds.tolist()), robot.hinge_angles([0.0] * len(speeds))
    )
    data.qvel[[model.joint(name).dofadr[0] for name in robot.hinge_names]] = rates
    data.qpos[3:7], data.qvel[3:6] = np.roll(attitude.as_quat(), 1), gyro
    mujoco.mj_kinematics(model, data)
    mujoco.mj_comPos(model, data)
    heights = sim.sole_heights()
    sole = model.geom(f"{SIDES[int(np.argmin(heights))]}_sole")
    axes, jacobian = data.geom_xmat[sole.id].reshape(3, 3), np.zeros((3, model.nv))
    pivot = data.geom_xpos[sole.id] - axes @ (np.tanh(axes[2] / _ON_EDGE) * sole.size)
    mujoco.mj_jac(model, data, jacobian, None, pivot, sole.bodyid[0])
    data.qvel[:3] -= jacobian @ data.qvel
    data.qpos[2] += sunk - min(heights)
