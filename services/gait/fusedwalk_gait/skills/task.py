"""A task is a reason to walk. Each tick it says at which velocity."""

from fusedwalk_common.commands import Footstep
from fusedwalk_common.copying import Copyable
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.state import Feedback, Pose2D
from fusedwalk_common.state import Task as TaskName
from fusedwalk_common.vectors import Vec3
from fusedwalk_gait.foot_placement import FootPlacement
from fusedwalk_gait.odometry import Odometer
from fusedwalk_gait.stride import Stride
from fusedwalk_gait.velocity import within_limits


class TaskInputs:
    """What a task may look at. `t` is the gait's own clock."""

    def __init__(
        self,
        t: float,
        stride: Stride,
        odometer: Odometer,
        velocity: Vec3,
        signals: Feedback,
        placement: FootPlacement,
    ) -> None:
        self.t = t
        self.stride = stride
        self.odometer = odometer
        self.velocity = velocity  # After the limits on acceleration and jerk.
        self._signals, self._placement = signals, placement

    def is_steady(self, tilt: float, feet: float) -> bool:
        """Whether the fused angles (rad) and the feet (leg lengths) are so near their cycles."""
        signals = self._signals
        deviation = max(abs(signals.sagittal.deviation), abs(signals.lateral.deviation))
        return deviation < tilt and self._placement.apart < feet * self._placement.legs.length


class Task(Copyable):
    """This one walks at a velocity that was commanded. The skills are its subclasses."""

    def __init__(self, name: TaskName, velocity: Vec3) -> None:
        self.name = name
        self.stepping = True  # Once it is false, the task only waits for the robot to stand.
        self.holding = True  # Whether the course hold may act.
        self.done = False  # Whether it has got what it was asked for.
        self._velocity = velocity

    def steer(self, p: Parameters, dt: float, now: TaskInputs) -> Vec3:
        """The velocity to walk at (m/s, rad/s), within the limits."""
        return within_limits(p.speed, self._velocity)

    def start_walk(self, p: Parameters, stride: Stride, velocity: Vec3) -> None:
        """Start the first step. The side that the walk opens leads."""
        stride.start(side=int(velocity[1] + 0.1 * velocity[2] < 0.0))

    def footstep(self, stride: Stride, odometer: Odometer, nominal: Pose2D) -> Footstep | None:
        """Where the step under way should land, if it says. `nominal` is the pattern's."""
        return None

    def goal(self, odometer: Odometer) -> Pose2D | None:
        """What it walks to, in the odometry frame."""
        return None
