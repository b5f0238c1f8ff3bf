"""The robot's state, as `GET /v1/state`, the telemetry, the bus and `Controller.state` give it.

Each field's comment goes into docs/python.md.
"""

from typing import Literal

from msgspec import Struct

from fusedwalk_common.rotations import IDENTITY, Quat, Vec3

Mode = Literal[
    "limp", "starting", "standing", "walking", "playing", "sitting", "lifted", "fallen", "estop",
    "fault",
]  # fmt: skip
Task = Literal["none", "velocity", "goto", "kick", "footsteps", "recover"]
TimingSource = Literal["feedback", "planner", "external"]
ResultTask = Literal["goto", "kick", "footsteps", "motion"]
Outcome = Literal["running", "done", "replaced", "expired", "stopped", "fell"]


class Fault(Struct, frozen=True):
    """Something that is wrong now."""

    code: str  # A fixed name for programs, such as "slow_loop".
    message: str  # The cause and the way out, for people.
    # What the robot does about it: `warn` only tells, `stop` brings it to stand, and `relax`
    # switches the torque off.
    action: Literal["warn", "stop", "relax"] = "stop"
    joint: str | None = None  # The joint's name, if the fault is one joint's.


class Result(Struct, frozen=True):
    """How a goal, a kick, a list of steps or a motion has ended."""

    task: ResultTask  # Which of those it is: `goto`, `kick`, `footsteps` or `motion`.
    number: int  # As in the answer to its command. It is 0 for a motion.
    # `running` until it ends, and then `done`, `replaced`, `expired`, `stopped` or `fell`.
    outcome: Outcome = "running"
    reason: str = ""  # Why it ended early, for people.


class Twist(Struct, frozen=True):
    """A velocity over the floor, seen from the robot's heading."""

    vx: float = 0.0  # Forward, in m/s.
    vy: float = 0.0  # To the left, in m/s.
    wz: float = 0.0  # Turning left, in rad/s.


class Pose2D(Struct, frozen=True):
    """A place and a heading on the floor. The field that holds it names the frame."""

    x: float = 0.0  # Along the frame's x axis, in m.
    y: float = 0.0  # Along its y axis, which points left, in m.
    yaw: float = 0.0  # From its x axis to the left, in rad.


class Odometry(Struct, frozen=True):
    """Where the robot reckons its trunk is, from its steps and its gyro. It drifts slowly.

    The odometry frame is fixed to the floor. It begins under the robot, with x pointing ahead.
    """

    x: float = 0.0  # In m.
    y: float = 0.0  # In m.
    yaw: float = 0.0  # The heading, from −π to π rad.
    z: float = 0.0  # The trunk's height above the floor, in m.
    valid: bool = True  # False while the robot is off its feet. The place is then frozen.


class CentreOfMass(Struct, frozen=True):
    """The centre of mass in the support frame: level, at the support sole's centre, x along it."""

    x: float = 0.0  # Ahead, in m.
    y: float = 0.0  # To the left, in m.
    z: float = 0.0  # Above, in m.
    vx: float = 0.0  # Forward, in m/s.
    vy: float = 0.0  # To the left, in m/s.


class PlaneFeedback(Struct, frozen=True):
    """Balance feedback in one plane. Positive actions work against a positive deviation."""

    expected: float = 0.0  # The fused angle of an undisturbed walk at this phase, in rad.
    deviation: float = 0.0  # The measured fused angle minus that, in rad.
    rate: float = 0.0  # How fast the deviation grows, in rad/s.
    p: float = 0.0  # The P term: the smoothed deviation beyond a deadband, in rad.
    i: float = 0.0  # The I term: the deviation's leaky integral, in rad·s.
    d: float = 0.0  # The D term: the rate beyond a deadband, in rad/s.
    excitation: float = 0.0  # The test signal that `excite` adds to the P term, in rad.
    arm: float = 0.0  # How far the arms swing to correct, in rad.
    hip: float = 0.0  # How far the trunk leans at the hips to correct, in rad.
    foot: float = 0.0  # How far both soles tilt to correct, in rad.
    support_foot: float = 0.0  # How much further the support sole tilts, in rad.
    com: float = 0.0  # How far the trunk shifts over the feet to correct, in m.


class Feedback(Struct, frozen=True):
    """What the balance feedback senses, and how it answers."""

    sagittal: PlaneFeedback = PlaneFeedback()  # Forward and back, from the fused pitch.
    lateral: PlaneFeedback = PlaneFeedback()  # Sideways, from the fused roll.
    timing: float = 0.0  # The change of step rate that the timing feedback asks for, in steps/s.
    virtual_slope: float = 0.0  # The slope that the swing foot is lifted for, as rise over run.


class Block(Struct, frozen=True):
    """A raised piece of the simulated floor."""

    x: float  # Its centre in the world, in m.
    y: float  # Likewise.
    yaw: float  # Its heading in the world, in rad.
    length: float  # Along that heading, in m.
    width: float  # Across it, in m.
    height: float  # Above the floor, in m.


class Truth(Struct, frozen=True):
    """Where things really are in the simulated world. No controller reads it."""

    x: float  # The trunk's place, in m.
    y: float  # Likewise.
    z: float  # The trunk's height, in m.
    yaw: float  # The trunk's heading, in rad.
    quaternion: Quat = IDENTITY  # The rotation from the trunk frame to the world, (w, x, y, z).
    com: Vec3 = (0.0, 0.0, 0.0)  # The robot's centre of mass, in m.
    floor_step: Block | None = None  # The raised floor, if there is one.
    ball: Vec3 | None = None  # The ball's centre in m, once it has been placed.
    ball_radius: float = 0.07  # In m.
    lift: float = 0.0  # How high `sim/lift` holds the robot, in m. 0 once it is told to let go.


class State(Struct, kw_only=True):
    """Everything that the robot knows of itself after one tick."""

    t: float = 0.0  # The robot's clock, in s.
    tick: int = 0  # The number of this control cycle.
    mode: Mode = "limp"  # What the robot is doing.
    reason: str = ""  # Why it is not walking, unless it was asked to stop.
    faults: list[Fault] = []  # What is wrong now.
    stop_latched: bool = False  # Whether a latched stop refuses velocities, goals and kicks.
    task: Task = "none"  # Why it walks. `recover` means that it is stepping out of a push.
    # In the odometry frame: the pose to walk to, or the ball and the direction to kick it in. It
    # stays after success, and is None after a stop, an expiry or a fault.
    goal: Pose2D | None = None
    result: Result | None = None  # Of the goal, kick, list of steps or motion that began last.
    kicks: int = 0  # How often it has kicked or dribbled the ball, since the gait service started.
    motion: str = ""  # The name of the motion that is playing.

    fused_pitch: float = 0.0  # How far the trunk leans forward, in rad.
    fused_roll: float = 0.0  # How far it leans to the right, in rad.
    fused_yaw: float = 0.0  # How far it has turned left since the start, by the gyro, in rad.
    quaternion: Quat = IDENTITY  # The same attitude, from the trunk frame to a level frame.
    gyro: Vec3 = (0.0, 0.0, 0.0)  # The angular velocity in the trunk frame, without bias, in rad/s.
    accel: Vec3 = (0.0, 0.0, 0.0)  # In the trunk frame, in m/s². Upright and still, z is +9.81.

    phase: float = 0.0  # The gait's phase, in rad. The left leg swings in (0, π], the right below.
    frequency: float = 0.0  # The present step rate, in steps/s.
    nominal_frequency: float = 0.0  # That of an undisturbed walk, in steps/s.
    step: int = 0  # The number of the step under way; standing, that of the last one.
    timing_source: TimingSource = "feedback"  # Who times this step. `external` is your own planner.
    # How old your planner's last plan was when it came, in s. None if that is unknown, or long ago.
    plan_age: float | None = None
    support_foot: Literal["left", "right"] = "right"  # The foot that carries the robot.
    time_since_exchange: float = 0.0  # Since this step began, in s.
    time_to_exchange: float = 0.0  # Until it ends as things stand, in s.
    com: CentreOfMass = CentreOfMass()  # As estimated from the joints and the IMU.
    # Where the swing sole would land without a plan, in the support frame.
    nominal_step: Pose2D = Pose2D()
    swing_foot: Pose2D = Pose2D()  # Where that sole is measured now, in the support frame.

    command: Twist = Twist()  # The velocity that is asked for, within the speed limits.
    velocity: Twist = Twist()  # The same after the acceleration and jerk limits.
    estimated_velocity: Twist = Twist()  # By odometry, over the last two steps.
    odometry: Odometry = Odometry()  # Where the robot reckons it is.
    feedback: Feedback = Feedback()  # The signals of the balance feedback.

    positions: list[float] = []  # The measured joint angles, in rad and the robot's joint order.
    targets: list[float] = []  # The angles that the gait wants, before feed-forward, in rad.
    voltage: float = 0.0  # The servos' supply, in V.
    temperatures: list[float] = []  # Of each servo, in °C. Empty if they do not tell.
    truth: Truth | None = None  # Only the API fills this in, and only in simulation.
