"""What must hold at each sample of a walk, and how much each equation counts.

1. Each servo gives the torque that the links' motion needs. The floor's wrench on both soles
   together follows from that motion. While one foot swings, the other takes it all; else how they
   share it is unknown, and that takes six of the legs' equations away.
2. A sole that carries the robot alone lies flat, unless the floor pushes near its edge.
3. Two soles that both carry it stand equally high.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fusedwalk._measuring.walk.size import Size
from fusedwalk._tuning.fit.mechanics import Mechanics, Motion
from fusedwalk._tuning.fit.servo_law import ServoLaw
from fusedwalk._tuning.fit.windows import Windows, samples
from fusedwalk_common.body import Body
from fusedwalk_common.model import Array
from fusedwalk_common.robot import LEG_ROLES, Robot
from fusedwalk_common.rotations import GRAVITY
from fusedwalk_sim.world import SLACK_ROLES

_SWINGING = 0.5  # Of the feet's usual lift. A foot that is higher has been free for a while.
_LEAST_LIFT = 0.01  # leg lengths
_FLAT_WITHIN = 0.75  # Of the way from a sole's centre to its edge.
_BOTH_CARRY = 0.25  # How far from half of the force each sole may take, for both to be down.
_MOVING = 0.1  # rad/s, RMS. A slower joint outside the legs only shows its friction.
_TAKES_UP_PLAY = 0.02  # Of its stall torque, which presses a joint to one side of its backlash.
# The errors of one sample, which count only in proportion to each other.
_TORQUE_ERROR = 0.005  # Of the stall torque.
_FORCE_ERROR = 0.01  # Of the weight.
_MOMENT_ERROR = 0.003  # Of the weight times the leg's length.


class Contacts(NamedTuple):
    """What the present estimate says of each sample. One round of the fit holds it fixed."""

    left_share: Array  # 0 or 1 while a foot swings.
    pressed: Array  # The side of its backlash that each joint is on, from −1 to 1.
    held: Array  # The torque that friction may hide, with the sign of the joint's load.
    standing: Array  # The same without a sign, while the joint's leg carries the robot.
    on_floor: NDArray[np.bool_]  # Which of the soles' tilts, and the step between them, must be 0.
    whitening: Array  # Makes a sample's torque errors independent, and alike in size.


class Equations:
    """`robot` has no body."""

    def __init__(self, robot: Robot, windows: Windows) -> None:
        self.mechanics = Mechanics(robot, windows)
        self.in_leg = np.array([joint.role.endswith(LEG_ROLES) for joint in robot.joints])
        self._slack = np.array([joint.role.endswith(SLACK_ROLES) for joint in robot.joints])
        self._on_right = np.array([joint.role.startswith("right") for joint in robot.joints])
        signals = (windows.goals, windows.positions, windows.voltage)
        self._law = ServoLaw(robot.servos, robot.p_gains, self.in_leg.tolist(), *signals)
        self.used = self.in_leg | (self._law.speed[:, 1:-1].std(axis=(0, 1)) > _MOVING)
        self.stall = np.array([servo.stall_torque(robot.voltage) for servo in robot.servos])
        self.play = np.array([servo.backlash for servo in robot.servos])
        self.length = Size.of(robot).leg

    def given(self, body: Body) -> tuple[Array, Array]:
        """The torques that the servos gave (N·m), and how hard the legs and the others drove."""
        given, _, drive = self._law.torques(body)
        squares = np.einsum("wkj,wkj->j", drive, drive)
        return samples(given), np.sqrt(np.bincount(self.in_leg, squares, 2) + 1e-9)

    def needed(self, body: Body, slope: Array, contacts: Contacts) -> tuple[Array, Array]:
        """The torques that the motion needed, and how far the soles are off the floor.

        The latter are each sole's two tilts (rad), and the step between them (leg lengths).
        """
        motion = self._motion(body, contacts.pressed)
        tilts = motion.floor_in_soles(slope)[..., :2].reshape(-1, 4)
        step = np.diff(motion.heights(slope, self.mechanics.sole_size)) / self.length
        return motion.needed(contacts.left_share), np.hstack([tilts, step])

    def contacts(self, body: Body, slope: Array) -> Contacts:
        given, doubt = map(samples, self._law.torques(body)[:2])
        pressed = np.tanh(given / (_TAKES_UP_PLAY * self.stall)) * self._slack
        motion, size = self._motion(body, pressed), self.mechanics.sole_size
        left, right = motion.heights(slope, size).T
        lift = max(_SWINGING * np.percentile(abs(left - right), 90), _LEAST_LIFT * self.length)
        left_share = np.clip(0.5 + 0.5 * (right - left) / lift, 0.0, 1.0)
        alone = np.column_stack([left_share == 1.0, left_share == 0.0])
        flat = alone[..., None] & (abs(motion.pressure_centres()) < _FLAT_WITHIN * size)

        weight = GRAVITY * self.mechanics.masses.sum()
        errors = weight * np.repeat([_FORCE_ERROR, _MOMENT_ERROR * self.length], 3)
        unknown = weight * np.repeat([1.0, self.length], 3) * (left_share % 1.0 > 0.0)[:, None]
        shifting = (motion.jacobians[:, 0] - motion.jacobians[:, 1]) * unknown[:, None]
        causes = np.concatenate([motion.carried(left_share) * errors, shifting], axis=-1)
        own = (doubt**2 + (_TORQUE_ERROR * self.stall) ** 2)[..., None] * np.eye(len(self.used))
        whitening = np.linalg.inv(np.linalg.cholesky(causes @ causes.transpose(0, 2, 1) + own))

        # The share of the force that the left sole takes by the servos' torques.
        surplus = whitening @ (motion.needed(left_share) - given)[..., None]
        shifted = ((whitening @ shifting) * surplus).sum(axis=1) * unknown
        force = motion.wrench[:, :3]
        felt = left_share + (shifted[:, :3] * force).sum(axis=1) / (force**2 + 1e-9).sum(axis=1)
        on_floor = np.column_stack([flat.reshape(-1, 4), abs(felt - 0.5) < _BOTH_CARRY])
        standing = doubt * abs(self._on_right - left_share[:, None])
        return Contacts(
            left_share, pressed, doubt * pressed, standing, on_floor, whitening[:, self.used]
        )

    def _motion(self, body: Body, pressed: Array) -> Motion:
        return self.mechanics.motion(body, -0.5 * (self.play + body.backlash) * pressed)
