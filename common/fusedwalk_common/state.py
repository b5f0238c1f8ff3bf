"""The robot's state, as `GET /v1/state`, the telemetry, the bus and `Controller.state` give it."""

from typing import Literal

from msgspec import Struct

from fusedwalk_common.rotations import IDENTITY, Quat, Vec3

Mode = Literal[
    "limp", "starting", "standing", "walking", "playing", "sitting", "lifted", "fallen", "estop",
    "fault",
]  # fmt: skip
# Why the robot walks: at a velocity, to a pose, to kick, or to catch itself after a push.
Task = Literal["none", "velocity", "goto", "kick", "recover"]
TimingSource = Literal["feedback", "planner", "external"]


class Fault(Struct, frozen=True):
    """Something wrong, in words. `stop` brings the robot to stand; `relax` cuts the torque."""

    code: str
    message: str
    action: Literal["warn", "stop", "relax"] = "stop"
    joint: str | None = None


class Twist(Struct, frozen=True):
    """m/s and rad/s, in the frame of the robot's heading."""

    vx: float = 0.0
    vy: float = 0.0
    wz: float = 0.0


class Pose2D(Struct, frozen=True):
    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0


class Odometry(Struct, frozen=True):
    """The trunk over the floor. It is frozen, and not `valid`, while the robot is off its feet."""

    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0
    z: float = 0.0
    valid: bool = True


class CentreOfMass(Struct, frozen=True):
    """Seen from the centre of the support sole: level, with x along that foot (m, m/s)."""

    x: float = 0.0
    y: float = 0.0
    z: float = 0.0
    vx: float = 0.0
    vy: float = 0.0


class PlaneFeedback(Struct, frozen=True):
    """The feedback pipeline in one plane. Positive actions work against a positive deviation."""

    expected: float = 0.0  # The limit cycle's fused angle, rad.
    deviation: float = 0.0
    rate: float = 0.0  # Of the deviation, rad/s.
    p: float = 0.0
    i: float = 0.0
    d: float = 0.0
    excitation: float = 0.0
    arm: float = 0.0  # The five corrective actions: rad, and m for `com`.
    hip: float = 0.0
    foot: float = 0.0
    support_foot: float = 0.0
    com: float = 0.0


class Feedback(Struct, frozen=True):
    sagittal: PlaneFeedback = PlaneFeedback()
    lateral: PlaneFeedback = PlaneFeedback()
    timing: float = 0.0  # The change of frequency that timing feedback asks for, steps/s.
    virtual_slope: float = 0.0


class Block(Struct, frozen=True):
    """A raised piece of floor: its centre and heading in the world, and its size (m)."""

    x: float
    y: float
    yaw: float
    length: float
    width: float
    height: float


class Truth(Struct, frozen=True):
    """The simulated trunk in the world."""

    x: float
    y: float
    z: float
    yaw: float
    quaternion: Quat = IDENTITY
    com: Vec3 = (0.0, 0.0, 0.0)
    floor_step: Block | None = None
    ball: Vec3 | None = None  # Its centre, once it has been placed.
    ball_radius: float = 0.07  # m


class State(Struct, kw_only=True):
    t: float = 0.0  # Control time, s.
    tick: int = 0
    mode: Mode = "limp"
    reason: str = ""  # Why it is not walking, unless it was asked to stop.
    faults: list[Fault] = []
    stop_latched: bool = False  # After a latched stop, velocities are refused until `enable`.
    task: Task = "none"
    goal: Pose2D | None = None  # In the odometry frame: the pose to walk to, or the ball to kick.
    kicks: int = 0  # Since the gait started.
    motion: str = ""  # The name of the motion that is playing.

    fused_pitch: float = 0.0
    fused_roll: float = 0.0
    fused_yaw: float = 0.0
    quaternion: Quat = IDENTITY  # Trunk to the IMU's world.
    gyro: Vec3 = (0.0, 0.0, 0.0)
    accel: Vec3 = (0.0, 0.0, 0.0)  # m/s², trunk frame, +9.81 on z when upright and still

    phase: float = 0.0  # The left leg swings in (0, π].
    frequency: float = 0.0  # steps/s
    nominal_frequency: float = 0.0
    step: int = 0  # The number of the step under way; standing, that of the last one.
    timing_source: TimingSource = "feedback"
    support_foot: Literal["left", "right"] = "right"
    time_since_exchange: float = 0.0
    time_to_exchange: float = 0.0
    com: CentreOfMass = CentreOfMass()
    nominal_step: Pose2D = Pose2D()  # Where the swing sole lands without a plan, as `step_size`.
    swing_foot: Pose2D = Pose2D()  # Where it is measured now, in the same frame.

    command: Twist = Twist()  # The accepted command.
    velocity: Twist = Twist()  # The command after the acceleration and jerk limits.
    estimated_velocity: Twist = Twist()  # By odometry, over the last two steps.
    odometry: Odometry = Odometry()
    feedback: Feedback = Feedback()

    positions: list[float] = []  # Measured, in the order of the robot's joints.
    targets: list[float] = []  # The gait's, before feed-forward.
    voltage: float = 0.0
    temperatures: list[float] = []
    truth: Truth | None = None  # Only the API fills this in, and only in simulation.
