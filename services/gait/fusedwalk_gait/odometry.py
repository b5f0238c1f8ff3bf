"""Where the trunk and the centre of mass are, from measured joints and the estimated attitude."""

from collections import deque
from math import atan2
from typing import Final

from fusedwalk_common.body import MODEL
from fusedwalk_common.copying import Copyable
from fusedwalk_common.filters import Delay, clamp
from fusedwalk_common.messages import Attitude
from fusedwalk_common.model import Model
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.rotations import Quat, Vec3, rotate, turn, wrap
from fusedwalk_common.state import CentreOfMass, Odometry, Pose2D, Twist
from fusedwalk_common.vectors import ZERO, add_scaled, as_vector, scaled, subtract
from fusedwalk_gait.history import History, Moment
from fusedwalk_gait.localisation import Localisation, placed

_FLAT: Final = 0.03  # rad. A sole tilted more than this stands on its edge.
_AIRBORNE: Final = 0.02  # In trunk heights. A sole this far above the other carries nothing.
_SLOWEST_TURN: Final = 0.05  # rad/s. On planted feet, anything slower is the gyro drifting.
_FRESH_YAW: Final = 0.05  # rad. Less, after a silence, is that of an imu service which restarted.
_VELOCITY_SMOOTHING: Final = 0.015  # s. Differences of 12-bit encoders are too coarse without it.


class _Sole(Copyable):
    """A sole's centre, and the ways from there to its front and left edges."""

    def __init__(self, centre: Vec3, front: Vec3, left: Vec3) -> None:
        self.centre, self.front, self.left = centre, front, left

    @property
    def lowest(self) -> float:
        """The height of its lowest corner."""
        return self.centre[2] - abs(self.front[2]) - abs(self.left[2])

    @property
    def heading(self) -> float:
        return atan2(self.front[1], self.front[0])

    def point(self, ahead: float, left: float) -> Vec3:
        """A point of it. Its edges are at ±1."""
        return add_scaled(add_scaled(self.centre, ahead, self.front), left, self.left)


class Odometer(Copyable):
    """Pins each sole's loaded point to the floor. Vectors start at the trunk, in world axes."""

    def __init__(self, model: Model, period: float) -> None:
        self._late = max(0.0, model.robot.body.delay - MODEL.delay)  # s, on a fitted body
        # The pin must change feet when the weight really does. Then the backlash that one leg takes
        # up cancels what the other lets go, where otherwise each step would add it to the way.
        self._support = Delay(period, longest=0.15 + self._late, start=0.5)
        self._model = model
        self._half_sizes = [as_vector(model.mj.geom_size[geom]) for geom in model.sole_ids]
        self._soles: list[_Sole] = []
        self._com = ZERO
        self._com_velocity = (0.0, 0.0)
        self._last: Attitude | None = None
        self._height = 0.0
        self._valid = False
        self.localisation, self.history = Localisation(), History(period)
        self._t = 0.0
        self._recent: deque[tuple[float, Vec3]] = deque(maxlen=2000)
        self._travelled = (0.0, 0.0, 0.0)
        # Neither is ever reset, and their yaw is not wrapped. The course hold goes by the first,
        # so that calibrating the second does not change the walk.
        self.pose = Pose2D()  # As the legs measure it.
        self.on_floor = ZERO  # x, y and yaw, corrected by the `odometry` parameters

    def was(self, age: float | None) -> Vec3:
        """`on_floor`, so many seconds before the last tick."""
        return self.history.ago(age).on_floor if age else self.on_floor

    def reset(self, to: Vec3, age: float | None, weight: float) -> None:
        self.localisation.fix(self.was(age), to, weight, self._t)

    def step(
        self,
        p: Parameters,
        estimate: Attitude,
        left_support: float,
        walking: bool,
        sideways: float,
        valid: bool,
        dt: float,
    ) -> None:
        """`sideways` (m/s) is the gait's own speed that way, which has no sway in it."""
        model, attitude = self._model, estimate.trunk_to_world
        model.pose(estimate.sensors.readings.positions)
        left_support = self._support.step(left_support, p.gait.handover_lag + self._late)
        before, com_before = self._soles, self._com
        soles = self._soles = [self._sole(0, attitude), self._sole(1, attitude)]
        com = self._com = rotate(attitude, model.centre_of_mass())
        heights = (soles[0].lowest, soles[1].lowest)
        self._height = -min(heights[0], heights[1])
        moving, self._valid = valid and self._valid, valid
        dx = dy = 0.0
        dyaw = self._turned(p, estimate, moving)
        if not walking and abs(dyaw) < _SLOWEST_TURN * dt:
            dyaw = 0.0
        if moving:
            # The gait's own idea of the support decides, unless one foot is plainly off the floor.
            higher = (heights[0] - heights[1]) / (_AIRBORNE * max(self._height, 0.01))
            left_share = clamp(left_support - higher, 0.0, 1.0)
            for side, share in enumerate([left_share, 1.0 - left_share]):
                if share > 0.0:
                    x, y, _ = self._slide(side, before[side], soles[side])
                    dx, dy = dx - share * x, dy - share * y
            share = dt / (_VELOCITY_SMOOTHING + dt)
            vx, vy = self._com_velocity
            self._com_velocity = (
                vx + share * ((dx + com[0] - com_before[0]) / dt - vx),
                vy + share * ((dy + com[1] - com_before[1]) / dt - vy),
            )
        else:
            self._com_velocity = (0.0, 0.0)
        ahead, left = turn(dx, dy, -estimate.fused_yaw)
        if walking and moving:  # Backlash ratchets the robot along.
            ahead += p.gait.creep * dt
        pose, scales = self.pose, p.odometry
        heading = pose.yaw + dyaw
        dx, dy = turn(ahead, left, heading)
        self.pose = Pose2D(pose.x + dx, pose.y + dy, heading)
        ahead *= scales.scale_forward if ahead > 0.0 else scales.scale_backward
        ahead += scales.creep_sideways * abs(sideways) * dt
        left = scales.scale_sideways * left + (scales.creep_turning * dyaw if moving else 0.0)
        dx, dy = turn(ahead, left, heading)
        self.on_floor = (self.on_floor[0] + dx, self.on_floor[1] + dy, heading)
        self._t += dt
        x, y, _ = self._travelled
        self._travelled = (x + ahead, y + left, heading)
        self._recent.append((self._t, self._travelled))
        positions = estimate.sensors.readings.positions
        self.history.add(Moment(estimate.t, self.on_floor, self._height, attitude, positions))

    def _turned(self, p: Parameters, now: Attitude, on_its_feet: bool) -> float:
        """The turn since the last tick. It is the gyro's, so a slipping foot does not add to it."""
        last, self._last = self._last, now
        if last is None:
            return 0.0
        counts = on_its_feet
        if p.odometry.every_turn > 0.5:
            counts = now.t - last.t < p.safety.silence or abs(now.fused_yaw) > _FRESH_YAW
        return wrap(now.fused_yaw - last.fused_yaw) if counts else 0.0

    def _sole(self, side: int, attitude: Quat) -> _Sole:
        forward, left, up = self._model.sole_axes(side)
        length, width, depth = self._half_sizes[side]
        return _Sole(
            rotate(attitude, add_scaled(self._model.sole_box(side), -depth, up)),
            rotate(attitude, scaled(length, forward)),
            rotate(attitude, scaled(width, left)),
        )

    def _slide(self, side: int, before: _Sole, now: _Sole) -> Vec3:
        """How far the sole's lowest point has moved; feet roll, so that is not its centre."""
        length, width, _ = self._half_sizes[side]
        ahead = clamp(-now.front[2] / (length * _FLAT), -1.0, 1.0)
        left = clamp(-now.left[2] / (width * _FLAT), -1.0, 1.0)
        return subtract(now.point(ahead, left), before.point(ahead, left))

    def odometry(self) -> Odometry:
        x, y, yaw = placed(self.localisation.origin, self.on_floor)
        return Odometry(x, y, wrap(yaw), self._height, self._valid)

    def steady_pose(self, p: Parameters) -> Vec3:
        """The pose in the odometry frame, without the noise of a team's localisation."""
        frame = self.localisation
        origin = frame.steady(self._t) if p.goto.smooth_fixes > 0.5 else frame.origin
        x, y, yaw = placed(origin, self.on_floor)
        return (x, y, wrap(yaw))

    def jitter(self, p: Parameters) -> tuple[float, float]:
        """The noise that is left in its place (m) and its heading (rad)."""
        return self.localisation.jitter(self._t) if p.goto.smooth_fixes > 0.5 else (0.0, 0.0)

    def velocity(self, window: float) -> Twist:
        recent = self._recent
        while len(recent) > 2 and self._t - recent[0][0] > window:
            recent.popleft()
        t, travelled = recent[0]
        vx, vy, wz = scaled(1.0 / max(self._t - t, 1e-3), subtract(self._travelled, travelled))
        return Twist(vx, vy, wz)

    def footprint(self, side: int) -> Vec3:
        """That sole's x, y and yaw, in the frame of `on_floor`."""
        sole, (x, y, yaw) = self._soles[side], self.on_floor
        yaw -= 0.0 if self._last is None else self._last.fused_yaw
        dx, dy = turn(sole.centre[0], sole.centre[1], yaw)
        return (x + dx, y + dy, self.on_floor[2] + wrap(sole.heading + yaw - self.on_floor[2]))

    def over(self, side: int) -> tuple[CentreOfMass, Pose2D]:
        """The centre of mass and the other sole, seen from the sole of `side`."""
        sole, other = self._soles[side], self._soles[1 - side]
        yaw = sole.heading
        com, foot = subtract(self._com, sole.centre), subtract(other.centre, sole.centre)
        x, y = turn(com[0], com[1], -yaw)
        vx, vy = turn(self._com_velocity[0], self._com_velocity[1], -yaw)
        foot_x, foot_y = turn(foot[0], foot[1], -yaw)
        return CentreOfMass(x, y, com[2], vx, vy), Pose2D(foot_x, foot_y, wrap(other.heading - yaw))
