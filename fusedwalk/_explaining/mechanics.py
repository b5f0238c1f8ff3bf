"""What the joints and the IMU, taken together, say of the forces and of the feet.

Vectors are in level axes that do not turn with the robot. Arrays run over the history's times.
"""

from itertools import product
from math import sqrt

import numpy as np

from fusedwalk._explaining.history import History, size
from fusedwalk_common.model import Array, Model
from fusedwalk_common.rotations import GRAVITY

_BLUR = 0.16  # s. A heel strike is over within it, and a push is not.
_BEARINGS = np.linspace(0.0, 2.0 * np.pi, 24, endpoint=False)
_WAYS = np.column_stack((np.cos(_BEARINGS), np.sin(_BEARINGS)))
_CORNERS = np.array([(x, y, -1.0) for x, y in product((-1.0, 1.0), repeat=2)])
_DRIFT_TIME = 1.5  # s over which the integrated accelerometer is trusted
_STOOD = 0.3  # s before the onset, since a robot soon steps out of a push
_LIFTED = 0.03  # Of the height.
_DELAYS = 0.25  # s, the longest that is looked for


class Mechanics:
    """The signals that the causes are judged by.

    Attributes:
        height: Of the centre of mass over the soles, as a rule (m). It is the scale of lengths.
        pace: √(g · height), the scale of speeds (m/s).
        clearance: Of each sole's lowest corner over the other's (m). One of them is negative.
        outside_force: The least level force at that height that explains the motion (N).
        leverage: The share of that force which would do as much on the highest link.
        traction: The level force on the robot over the vertical one.
        mismatch: The velocity of the lowest corner, by the integrated IMU and the joints (m/s). It
            is constant while that corner grips and the sensors are right.
        sole_velocity: Of each sole's lowest corner over the floor (m/s).
        delay: From a read until its goals move the joints (s).
        effort: Each servo's torque as its lag implies it, in stall torques and without a limit.
    """

    def __init__(self, history: History, model: Model) -> None:
        h = self._history = history
        self._model, self.robot = model, model.robot
        self.legs = self.robot.leg("left") + self.robot.leg("right")
        bodies, inertias, corners = self._pose(h.positions)
        masses = model.mj.body_mass[1:]
        bodies = self._level(bodies)
        centre = masses @ bodies / model.mass
        corners = self._level(corners)
        lowest = corners[..., 2].reshape(-1, 2, 4).min(axis=2)
        self.clearance: Array = lowest - lowest[:, ::-1]
        self.mass, self.height = model.mass, float(np.median(centre[:, 2] - lowest.min(axis=1)))
        self.leverage = self.height / float(np.median(bodies[..., 2].max(1) - lowest.min(axis=1)))
        self.pace = sqrt(GRAVITY * self.height)

        accel = self._level(h.accel)
        force = model.mass * h.smoothed(accel + h.rate(h.rate(centre)), _BLUR)
        arms = bodies - centre[:, None]
        spin = masses @ np.cross(arms, h.rate(arms))
        spin += self._level(np.einsum("tij,tj->ti", inertias, h.gyro))
        torque = h.smoothed(h.rate(spin), _BLUR)
        self.outside_force = self._beyond_the_soles(force, torque, corners - centre[:, None])

        self.traction: Array = size(force[:, :2]) / np.maximum(force[:, 2], 0.1 * self.mass)

        velocity = np.cumsum(accel - (0.0, 0.0, GRAVITY), axis=0) * h.period
        moving = (velocity[:, None] + h.rate(corners))[..., :2].reshape(-1, 2, 4, 2)
        which = corners[..., 2].reshape(-1, 2, 4).argmin(axis=2)
        soles = np.take_along_axis(moving, which[..., None, None], axis=2)[:, :, 0]
        self.mismatch: Array = soles[np.arange(len(soles)), lowest.argmin(axis=1)]
        self.sole_velocity: Array = soles - h.running_median(self.mismatch, _DRIFT_TIME)[:, None]
        self.delay = self._delay()
        self.effort = self._effort()

    def _pose(self, angles: Array) -> tuple[Array, Array, Array]:
        """In the trunk frame: the links' centres, their summed own inertia, the soles' corners."""
        model, data, soles = self._model, self._model.data, self._model.sole_ids
        parts: list[tuple[Array, ...]] = []
        for row in angles.tolist():
            model.pose(row)
            links = data.xipos[1:].copy(), data.ximat[1:].copy()
            parts.append((*links, data.geom_xpos[soles], data.geom_xmat[soles]))
        centres, axes, boxes, box_axes = map(np.array, zip(*parts, strict=True))
        axes = axes.reshape(len(angles), -1, 3, 3)
        inertias = (axes * model.mj.body_inertia[1:, None] @ axes.swapaxes(2, 3)).sum(axis=1)
        offsets = _CORNERS * model.mj.geom_size[soles, None]
        corners = boxes[:, :, None] + offsets @ box_axes.reshape(-1, 2, 3, 3).swapaxes(2, 3)
        return centres, inertias, corners.reshape(-1, 8, 3)

    def _level(self, in_trunk: Array) -> Array:
        level: Array = np.einsum("tij,t...j->t...i", self._history.to_world, in_trunk)
        return level

    def _beyond_the_soles(self, force: Array, torque: Array, corners: Array) -> Array:
        """The floor can only push, and only within the outline of the two soles.

        If it gave the whole measured force and torque, it would act at the zero-moment point. What
        that point lies outside the outline must have been done by a force higher up.
        """
        floor = corners[..., 2].min(axis=1, keepdims=True)  # From the centre of mass, as they are.
        moment = np.column_stack((-torque[:, 1], torque[:, 0])) + floor * force[:, :2]
        outline = corners[..., :2] @ _WAYS.T
        # A foot that steps may be on a ledge. One that stood has left the floor where it is higher.
        if self._history.ticks_between(_STOOD)[0].state.mode == "standing":
            outline[corners[..., 2] > floor + _LIFTED * self.height] = -np.inf
        excess = moment @ _WAYS.T - np.maximum(force[:, 2:], 0.0) * outline.max(axis=1)
        least = np.maximum(excess.max(axis=1), 0.0) / self.height
        outside: Array = -least[:, None] * _WAYS[excess.argmax(axis=1)]
        return outside

    def _delay(self) -> float:
        """That at which the servos' lag best explains their speed, in the last two seconds."""
        h, legs = self._history, self.legs
        most = min(h.samples(_DELAYS), len(h.t) // 2)
        now = np.arange(max(most, len(h.t) - h.samples(2.0)), len(h.t))
        speed, angles = h.rate(h.positions)[now][:, legs], h.positions[now][:, legs]
        fits = []
        for shift in range(most + 1):
            lag = h.goals[now - shift][:, legs] - angles
            lag -= lag.mean(axis=0)
            fits.append(np.sum(lag * speed) / (np.linalg.norm(lag) + 1e-9))
        return float(np.argmax(fits)) * h.period

    def _effort(self) -> Array:
        h, robot = self._history, self.robot
        pairs = list(zip(robot.servos, robot.p_gains, strict=True))
        stiffness = np.array([servo.stiffness(gain, robot.voltage) for servo, gain in pairs])
        damping = np.array([servo.back_emf_damping + servo.viscous for servo, _ in pairs])
        stall = np.array([servo.stall_torque(robot.voltage) for servo, _ in pairs])
        goals = h.goals[np.maximum(0, np.arange(len(h.t)) - h.samples(self.delay))]
        effort: Array = (stiffness * (goals - h.positions) - damping * h.rate(h.positions)) / stall
        return effort
