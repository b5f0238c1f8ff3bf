"""A starting gait for any robot: the tuned igus gait, scaled to its size, mass and servos.

That gait leans on ankles that turn both ways. A robot without them starts from the paper's values,
and from what its model says about how it must walk.
"""

from math import cosh, sqrt
from pathlib import Path

from fusedwalk._measuring.walk.size import Size
from fusedwalk._measuring.walk.speed import DIRECTIONS
from fusedwalk._tuning.starting_values import WITH_ANKLES
from fusedwalk_common.filters import clamp
from fusedwalk_common.leg_layout import ANKLE_PITCH, ANKLE_ROLL, KNEE, SQUAT, LegLayout
from fusedwalk_common.model import Model
from fusedwalk_common.parameters import Parameters, storage
from fusedwalk_common.parameters.tree import fields, flatten, patched
from fusedwalk_common.robot import Robot, load_robot
from fusedwalk_common.rotations import GRAVITY
from fusedwalk_gait.core import Gait
from fusedwalk_gait.legs import Legs

# The powers of length and of time in each unit.
_DIMENSIONS = {
    "m": (1, 0), "m/rad": (1, 0), "1/m": (-1, 0), "rad/m": (-1, 0),
    "s": (0, 1), "1/s": (0, -1), "steps/s": (0, -1), "rad/s": (0, -1),
    "m/s": (1, -1), "m/(rad·s)": (1, -1), "m·s/rad": (1, 1), "rad·s/m": (-1, 1),
    "s/m": (-1, 1),
}  # fmt: skip
# These suit people, sensors and servos, whatever the body.
_UNSCALED = (
    "safety.",
    "imu.",
    "feed_forward.",
    "gait.handover_lag",
    "kick.ball_radius",
    "speed.ramp_time",
    "speed.smoothing",
)
_ROOM_TO_BEND = 0.17  # rad that a stride needs beyond the halt pose, above all in the ankle
_LEAST_CROUCH = 0.04  # With straighter legs, a stride would run out of reach instead.
_DEEPEST_CROUCH = 0.3
_CROUCHES_IN_A_WALK = ("gait.crouch_at_speed", "gait.crouch_unplanned", "stepping.crouch")
_MORE_CROUCH = 0.12  # In leg lengths, the most that one of these adds to the halt pose's.
_LEAST_SHARE = 0.25  # Of them. A long step needs some, to reach the floor.
_PLANES = ("sagittal", "lateral")
# Standing still, the knees then carry about half of their lasting load. On straighter legs the
# robot rocks as it stands up, and its gyro's bias is learnt badly.
_IDLE_EXTENSION = 0.06
_BLEND_STEPS = 1.5  # The planner takes a quicker start for a push.
_END_STEPS = 0.9  # A step starts within a tick, so a whole one would leave a rest for a second.
_LONGEST_STEP = 0.4  # m on the reference robot: its leg's length, and so no bound on its speed
_SLOW_ROLL = 0.2
# Without an ankle to correct, the legs must lift quickly, which they do best when well bent. This
# is their extension with knees as strong as the igus's, and its bounds for others.
_CROUCH, _CROUCHES = 0.08, (0.05, 0.14)


def scale_of(path: str, size: Size) -> float:
    """The factor from the reference robot's value of a parameter to this robot's."""
    length, time = _DIMENSIONS.get(fields()[path].unit, (0, 0))
    return 1.0 if path.startswith(_UNSCALED) else size.length**length * size.time**time


def with_values(parameters: Parameters, values: dict[str, float]) -> Parameters:
    """Set numbers by path, each held to its range and rounded to what a person would write."""
    rounded = {path: fields()[path].nearest(float(f"{x:.4g}")) for path, x in values.items()}
    return patched(parameters, rounded)


def crouched_pose(robot: Robot, parameters: Parameters) -> list[float]:
    """The halt pose as the walk has it, before the robot has risen to stand tall."""
    crouched = patched(parameters, {"halt.idle_extension": parameters.halt.leg_extension})
    return Gait(robot, crouched).halt_pose(crouched)


def stance(robot: Robot, parameters: Parameters) -> tuple[float, float]:
    """In the halt pose: the soles' distance, and how far the centre of mass is ahead of them."""
    model = Model(robot)
    model.pose(crouched_pose(robot, parameters))
    (left, left_to_trunk), (right, _) = model.sole(0), model.sole(1)
    ahead = (model.data.subtree_com[0] - 0.5 * (left + right)) @ left_to_trunk[:, 0]
    return float(left[1] - right[1]), float(ahead)


def _knee(robot: Robot, size: Size) -> tuple[float, float]:
    """The knee's speed (rad/s), and its torque in weights times leg lengths."""
    servo, gear = (
        robot.servo_of("left_knee"),
        float(LegLayout(Model(robot), 0).to_usual[KNEE, KNEE]),
    )
    strength = servo.stall_torque(robot.voltage) / (size.mass * GRAVITY * size.leg)
    return gear * servo.no_load_speed(robot.voltage), strength / gear


def starting_gait(robot: Robot) -> Parameters:
    """The tuned igus gait fitted to this robot, or `first_guess` if its ankles lack a servo."""
    if lacks_an_ankle(robot):
        return first_guess(robot)
    return _fitted(robot, storage.robot_defaults(load_robot("igus")))


def first_guess(robot: Robot) -> Parameters:
    """A gait from fixed starting values and the robot's geometry, with nothing of any preset."""
    size, no_ankle = Size.of(robot), lacks_an_ankle(robot)
    usual = patched(Parameters(), {} if no_ankle else WITH_ANKLES)
    parameters = prepared(_scaled(robot, usual, size), size)
    if no_ankle:
        parameters = _crouched(robot, parameters, size)
    parameters = _standing(robot, parameters, size, size.flat_width or 0.95 * size.max_width, 0.0)
    values = _without_an_ankle(robot, parameters, size) if no_ankle else {}
    return patched(with_values(parameters, values), {"recovery.enabled": True})


def _without_an_ankle(robot: Robot, parameters: Parameters, size: Size) -> dict[str, float]:
    """The planner's gains are a linear inverted pendulum's: the foot goes to the capture point."""
    model = Model(robot)
    model.pose(crouched_pose(robot, parameters))
    height = float(model.data.subtree_com[0][2] - model.sole(0)[0][2])
    time_constant = sqrt(height / GRAVITY)
    # A tilt also moves the estimated centre of mass, so each of the two signs gets half the say.
    weights = {"tilt": height, "tilt_rate": 0.5 * height * time_constant}
    weights |= {"position": 1.0, "velocity": time_constant}
    values = {
        f"planner.{plane}.{name}": 0.5 * x for plane in _PLANES for name, x in weights.items()
    }
    values["planner.sagittal.centre"] = 0.0
    legs = Legs(model)
    for plane, takeover in zip(_PLANES, (legs.sagittal, legs.lateral), strict=True):
        if not takeover.foot:
            # No joint can take out a lasting tilt, so its integral would only push the robot over.
            values |= {f"feedback.{plane}.{action}.i": 0.0 for action in ("foot", "com")}
    if legs.lateral.tilts:
        values |= _rocking(parameters, size, stance(robot, parameters)[0], time_constant)
    return values


def prepared(parameters: Parameters, size: Size) -> Parameters:
    """With what every tuning gets, but the parameters' defaults leave off for older files' sake."""
    gait, planner, stepping = parameters.gait, parameters.planner, parameters.stepping
    values = {
        "halt.idle_extension": min(parameters.halt.idle_extension, _IDLE_EXTENSION),
        "gait.blend_steps": max(gait.blend_steps, _BLEND_STEPS),
        "gait.end_steps": min(gait.end_steps, _END_STEPS),
        "gait.crouch_at_speed": gait.crouch_at_speed or 1.0,
        "stepping.slow_roll": min(stepping.slow_roll, _SLOW_ROLL),
        # A bound on the whole step is also one on speed, so it becomes one on the correction.
        "stepping.max_x": max(stepping.max_x, _LONGEST_STEP * size.length),
        "planner.max_ahead": min(planner.max_ahead, stepping.max_x),
        "planner.max_back": min(planner.max_back, stepping.max_x),
    }
    return with_values(parameters, values)


def lacks_an_ankle(robot: Robot) -> bool:
    layout = LegLayout(Model(robot), 0)
    return not (layout.has(ANKLE_PITCH) and layout.has(ANKLE_ROLL))


def stronger(robot: Robot, size: Size) -> float:
    """The knees' strength for the robot's weight and size, in the igus's."""
    reference = load_robot("igus")
    return _knee(robot, size)[1] / _knee(reference, Size.of(reference))[1]


def _crouched(robot: Robot, parameters: Parameters, size: Size) -> Parameters:
    """As deeply as the knees' strength allows."""
    extension = clamp(_CROUCH * stronger(robot, size), *_CROUCHES)
    return with_values(parameters, {"halt.leg_extension": extension})


def deepest_crouch(robot: Robot, parameters: Parameters) -> float:
    """The most `halt.leg_extension` that leaves the joints room to walk."""
    extension = _DEEPEST_CROUCH
    while extension > max(_LEAST_CROUCH, parameters.halt.leg_extension):
        crouched = with_values(parameters, {"halt.leg_extension": extension})
        if room_to_bend(robot, crouched) >= _ROOM_TO_BEND:
            return extension
        extension *= 0.9
    return max(_LEAST_CROUCH, parameters.halt.leg_extension)


def _rocking(
    parameters: Parameters, size: Size, width: float, time_constant: float
) -> dict[str, float]:
    """For a robot without an ankle roll, which rocks from the inner edge of one sole to the other.

    On edges that lie d from the middle, a linear inverted pendulum with steps of time T sways by
    d·(1 − 1/cosh(T / 2τ)). The hips make about half of that, and the robot's roll the rest. The
    further it sways, the further it also falls towards the swing foot, which must lift higher.
    """
    edge = 0.5 * (width - size.sole[1])
    orbit = edge * (1.0 - 1.0 / cosh(0.5 / (parameters.gait.frequency * time_constant)))
    sway = 0.55 * orbit / size.leg
    return {
        "gait.sway": sway,
        "gait.sway_lead": 0.55,  # The weight must be over a foot before the other lifts.
        "gait.lift": 0.045 + 0.75 * sway,
        "feedback.lateral.cycle.sine": 0.04,
        # The hip would make these, and turn the trunk without moving the weight.
        "feedback.lateral.support_foot.p": 0.0,
        "feedback.lateral.support_foot.d": 0.0,
        "planner.lateral.centre": 0.5 * size.sole[1],
        "stepping.max_y": max(parameters.stepping.max_y, width + 0.4 * size.leg),
        "feed_forward.pendulum_y": 2.0 * edge / width,  # The floor pushes from that edge.
    }


def _fitted(robot: Robot, tuned: Parameters) -> Parameters:
    reference, size = load_robot("igus"), Size.of(robot)
    width, ahead = stance(reference, tuned)
    ahead *= size.sole[0] / Size.of(reference).sole[0]
    return _standing(robot, _scaled(robot, tuned, size), size, width * size.length, ahead)


def _scaled(robot: Robot, tuned: Parameters, size: Size) -> Parameters:
    """From values that suit a robot of the igus's size and servos."""
    reference = load_robot("igus")
    values = {
        path: value * scale_of(path, size)
        for path, value in flatten(tuned).items()
        if isinstance(value, float)
    }
    speed, strength = _knee(robot, size)
    reference_speed, reference_strength = _knee(reference, Size.of(reference))
    # The step rate must suit the body's own rocking, even if the servos are slow for its size.
    # Those get shorter steps instead.
    values["gait.frequency"] = min(values["gait.frequency"], size.safe_frequency)
    slower = min(1.0, (speed * size.time / reference_speed) ** 0.5)
    for name in DIRECTIONS:  # From the cautious defaults; tuning raises what it can.
        path = f"speed.max_{name}"
        values[path] = getattr(Parameters().speed, f"max_{name}") * scale_of(path, size) * slower
    if not Legs(Model(robot)).can_turn:
        values["speed.max_turn"] = 0.0
    # A bent knee's load grows with the square root of the extension.
    weaker = min(1.0, sqrt(strength / reference_strength))
    values["halt.leg_extension"] *= max(0.5, weaker)
    return with_values(tuned, values)


def _standing(
    robot: Robot, parameters: Parameters, size: Size, width: float, ahead: float
) -> Parameters:
    """With a halt pose of about this `stance`, and a crouch that the joints have room for."""
    width = clamp(width, 1.25 * size.sole[1], size.max_width)
    while True:
        parameters = placed(robot, parameters, size, width, ahead)
        extension = parameters.halt.leg_extension
        if extension <= _LEAST_CROUCH or room_to_bend(robot, parameters) >= _ROOM_TO_BEND:
            break
        parameters = with_values(parameters, {"halt.leg_extension": 0.85 * extension})
    # Legs that hang wide apart stand turned inward, and their soft limit has to go along.
    inward = parameters.limits.leg_x_min + min(0.0, parameters.halt.leg_angle_x)
    # A joint that has no room for a deeper crouch has none for these either.
    spare = deepest_crouch(robot, parameters) - extension
    share, values = clamp(spare / _MORE_CROUCH, _LEAST_SHARE, 1.0), flatten(parameters)
    crouches = {path: share * values[path] for path in _CROUCHES_IN_A_WALK}
    return with_values(parameters, {"limits.leg_x_min": inward} | crouches)


def placed(
    robot: Robot, parameters: Parameters, size: Size, width: float, ahead: float
) -> Parameters:
    """With a halt pose of this `stance`."""
    for _ in range(4):
        width_now, ahead_now = stance(robot, parameters)
        halt = parameters.halt
        parameters = with_values(
            parameters,
            {
                "halt.leg_angle_x": halt.leg_angle_x + 0.55 * (width - width_now) / size.leg,
                "halt.sagittal.com": halt.sagittal.com - 1.2 * (ahead - ahead_now),
            },
        )
    return parameters


def room_to_bend(robot: Robot, parameters: Parameters) -> float:
    """In the halt pose: the least way (rad) from a leg joint to the limit that a crouch nears."""
    pose, model, rooms = crouched_pose(robot, parameters), Model(robot), []
    for layout in (LegLayout(model, 0), LegLayout(model, 1)):
        for index, turn in zip(layout.slots, layout.bend * layout.to_slots @ SQUAT, strict=True):
            if index is not None and abs(turn) > 0.01:
                joint, angle = robot.joints[index], pose[index]
                rooms.append(joint.upper - angle if turn * joint.sign > 0 else angle - joint.lower)
    return min(rooms)


def write_starting_gait(folder: Path) -> None:
    robot = load_robot(folder)
    storage.save(robot.parameters_path, starting_gait(robot), None)
